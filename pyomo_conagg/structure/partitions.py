"""The groups of all complicating rows, as the user gives them or by the rows' likeness."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..problem.arrays import Bools, Ints, Matrix, renumbered
from ..problem.problem import Problem
from .families import as_ranges, pooled, take_rows
from .groups import group_family, in_runs


class Partitions(Sequence[Ints]):
    """They are worked out on first use. A solve that violates few rows never needs them."""

    def __init__(self, problem: Problem, complicating: Bools, groups: int | Ints | None) -> None:
        self._problem, self._complicating, self._groups = problem, complicating, groups

    def __len__(self) -> int:
        return len(self._found[0])

    def __getitem__(self, place: Any) -> Any:
        return self._found[0][place]

    def describe(self, rows: Ints) -> tuple[int, str]:
        """How many groups these rows of one family are in, and what made them."""
        partitions, phrases, phrase_of = self._found
        return sum(_distinct(each[rows]) for each in partitions), phrases[phrase_of[rows[0]]]

    @cached_property
    def _found(self) -> tuple[list[Ints], list[str], Ints]:
        if self._groups is None:
            ranges = as_ranges(self._problem, self._complicating)
            return _by_likeness(ranges, self._complicating)
        partition = np.full(self._problem.rows, -1, dtype=np.int32)
        rows = np.flatnonzero(self._complicating)
        if isinstance(self._groups, int):
            partition[rows] = in_runs(len(rows), self._groups)
        else:
            partition[rows] = np.unique(self._groups[rows], return_inverse=True)[1]
        return [partition], [""], np.zeros_like(partition)


def _by_likeness(problem: Problem, complicating: Bools) -> tuple[list[Ints], list[str], Ints]:
    """The partitions, phrases that describe their groups, and the number of each row's phrase."""
    partitions: list[Ints] = [np.full(problem.rows, -1, dtype=np.int32)]
    phrases: list[str] = []
    phrase_of = np.full(problem.rows, -1, dtype=np.int32)
    gradients = _gradients(problem) if complicating.any() else problem.matrix
    used = 0
    for family in pooled(problem):
        chosen = np.flatnonzero(complicating[family.rows])
        if not len(chosen):
            continue
        rows = family.rows[chosen]
        upward = np.where(np.isfinite(problem.row_upper[rows]), 1.0, -1.0)
        grouping = group_family(family, chosen, take_rows(gradients, rows), upward)
        for place, groups in enumerate(grouping.partitions):
            if place == len(partitions):
                partitions.append(np.full(problem.rows, -1, dtype=np.int32))
            distinct, numbers = renumbered(groups)
            partitions[place][rows] = used + numbers
            used += len(distinct)
        phrase_of[rows] = len(phrases)
        phrases.append(f"; grouped {grouping.words}")
    return partitions, phrases, phrase_of


def _gradients(problem: Problem) -> Matrix:
    if problem.nonlinear_rows is None:
        return problem.matrix
    # Off the start, because at zero many gradients vanish and look alike.
    nudge = np.random.default_rng(0).uniform(0.01, 0.1, problem.columns)
    gradients = problem.jacobian(problem.initial_point() + nudge)
    gradients.data = np.nan_to_num(gradients.data, nan=1.0, posinf=1.0, neginf=-1.0)
    return gradients


def _distinct(groups: Ints) -> int:
    groups = groups[groups >= 0]
    return int(np.count_nonzero(np.bincount(groups - groups.min()))) if len(groups) else 0
