"""Recourse evaluation: the steps that solve a piece's parts, and sum their duals to cuts."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..... import tuning
from .....clock import Clock
from .....problem.arrays import Floats, Ints, Matrix
from .....problem.problem import Problem
from .....structure.parts import UnlikeParts, linear_part
from .....subsolvers.base import Outcome
from .....subsolvers.batch import Batch, Solved
from ....pieces import Piece

_ROUNDOFF = 1e-13  # a slope this small beside its terms is a sum that cancels


@dataclass(frozen=True, eq=False)
class Sweep:
    """What the parts say of one point x of the core, with an entry or a row for each group.

    At any point z, `values + slopes @ (z - x)` is at most the group's least cost. If the weights
    are Farkas certificates, it is at most zero wherever the group is feasible.
    """

    outcome: Outcome
    values: Floats
    slopes: Matrix
    cost: float = 0.0  # without the penalties
    violation: float = 0.0
    residual: float = 0.0

    @classmethod
    def joined(cls, sweeps: list["Sweep"]) -> "Sweep":
        """If one has an infeasible part, the others' cuts are not wanted."""
        outcome = _worst(each.outcome for each in sweeps)
        return cls(
            outcome,
            np.concatenate([each.values * (each.outcome is outcome) for each in sweeps]),
            sparse.vstack([each.slopes for each in sweeps], format="csr"),
            sum(each.cost for each in sweeps),
            max(each.violation for each in sweeps),
            float(np.hypot.reduce([each.residual for each in sweeps])),
        )


class State(NamedTuple):
    """What a piece remembers. `weights` has, by sweep, each group's multipliers of its rows."""

    recourse: "Recourse"
    point: Floats
    weights: dict[int, Matrix]


class Request(NamedTuple):
    """Without a `penalty`, the parts minimise their violations and not their costs."""

    number: int
    point: Floats
    penalty: float | None
    wanted: Ints  # the earlier sweeps whose cuts the master still holds
    threads: int
    clock: Clock | None  # a worker is stopped by its cluster


def sweep(
    piece: Piece, state: State | None, groups: int, ask: Request
) -> tuple[State | None, Sweep]:
    """A step. The warm models move on in place, but what a state says of its sweeps stays."""
    if not piece.parts:
        return None, Sweep(Outcome.OPTIMAL, np.zeros(0), sparse.csr_array((0, len(ask.point))))
    state = state or State(Recourse(piece.problem, piece.parts, groups), np.zeros(0), {})
    found, point, weights = state.recourse.solve(ask)
    kept = {number: state.weights[number] for number in ask.wanted.tolist()}
    point = state.point if ask.penalty is None else point
    return State(state.recourse, point, {**kept, ask.number: weights}), found


def fill(
    piece: Piece, state: State | None, point: Floats, multipliers: Floats, shares: dict[int, Floats]
) -> None:
    """A `Completion`. `shares` has, by sweep, the multiplier of each group's cut.

    Those of a group's optimality cuts add up to 1, and a mean of dual solutions is one itself.
    """
    if state is None:
        return
    point[state.recourse.columns] = state.point
    for number, of_groups in shares.items():
        multipliers[state.recourse.rows] += of_groups @ state.weights[number]


class Recourse:
    """A problem's parts in batches. `rows` and `columns` are theirs, in the order of the parts."""

    def __init__(self, problem: Problem, parts: UnlikeParts, groups: int) -> None:
        self.rows, self.columns = _by_part(parts.of_rows), _by_part(parts.of_columns)
        of_rows, of_columns = parts.of_rows[self.rows], parts.of_columns[self.columns]
        self._count, runs = groups, parts.in_runs(groups)
        self._row_groups, self._column_groups = runs[of_rows], runs[of_columns]
        self._own = own = linear_part(problem, self.rows, self.columns)
        self._technology = problem.matrix[:, parts.core_columns][self.rows]

        # Each part's costs get a size of their own, as some scenarios are far less likely.
        largest = np.zeros(len(parts))
        np.maximum.at(largest, of_columns, np.abs(own.cost))
        scales = np.exp2(-np.round(np.log2(np.where(largest > 0, largest / 16, 1))))
        # Rows of one variable become bounds, which cost next to nothing.
        work = np.count_nonzero(np.diff(own.matrix.indptr) > 1) / tuning.PART_BATCH_ROWS
        work += own.columns / tuning.PART_BATCH_COLUMNS
        firsts = [*range(0, len(parts), max(1, round(len(parts) / work))), len(parts)]
        self._spans, widths = (
            [slice(*ends) for ends in pairwise(np.searchsorted(owners, firsts))]
            for owners in (of_rows, of_columns)
        )
        moves = np.diff(self._technology.indptr) > 0
        self._batches = [
            Batch(
                linear_part(own, rows, columns),
                moves[rows],
                (scales[of_rows[rows]], scales[of_columns[columns]]),
            )
            for rows, columns in zip(self._spans, widths, strict=True)
        ]
        self._is_warm = False

    def solve(self, ask: Request) -> tuple[Sweep, Floats, Matrix]:
        """The sweep, the parts' own point, and each group's multipliers."""
        shift, clock = self._technology @ ask.point, ask.clock or Clock()

        def solve(at: int) -> Solved:
            batch, own_shift = self._batches[at], shift[self._spans[at]]
            if ask.penalty is None:
                return batch.least_violation(own_shift, clock)
            return batch.solve(own_shift, ask.penalty, clock)

        def solve_all(places: Iterable[int]) -> list[Solved]:
            if ask.threads == 1:
                return list(map(solve, places))
            runs = [_pool(os.getpid(), ask.threads).submit(solve, at) for at in places]
            try:
                return [run.result() for run in runs]
            finally:  # after an error, no thread may still be at work on a batch
                wait([run for run in runs if not run.cancel()])

        if not self._is_warm:
            self._share_bases(solve_all)
        solved = solve_all(range(len(self._batches)))
        return self._summed(solved, shift, ask.penalty is not None)

    def start_like(self, other: "Recourse") -> None:
        """Begin at the bases of the same parts with other numbers."""
        for batch, earlier in zip(self._batches, other._batches, strict=False):
            if batch.shape == earlier.shape:
                batch.start_like(earlier)

    def _share_bases(self, solve: Callable[[Iterable[int]], object]) -> None:
        """Solve the first batch of each shape, whose basis is a good start for the others."""
        firsts: dict[tuple[int, ...], int] = {}
        leaders = [firsts.setdefault(batch.shape, at) for at, batch in enumerate(self._batches)]
        solve(firsts.values())
        for batch, leader in zip(self._batches, leaders, strict=True):
            batch.start_like(self._batches[leader])
        self._is_warm = True

    def _summed(
        self, solved: list[Solved], shift: Floats, has_costs: bool
    ) -> tuple[Sweep, Floats, Matrix]:
        own, outcome = self._own, _worst(each.outcome for each in solved)
        point = np.concatenate([each.point for each in solved])
        excess = np.concatenate([each.excess for each in solved])
        multipliers = np.concatenate(
            [each.multipliers * (each.outcome is outcome) for each in solved]
        )
        rows = np.flatnonzero(multipliers).astype(np.int32)
        prices, groups = multipliers[rows], self._row_groups[rows]
        starts = np.searchsorted(groups, np.arange(self._count + 1)).astype(np.int32)
        weights = sparse.csr_array((prices, rows, starts), (self._count, own.rows))

        # The values are those of the Lagrangian, which the point minimises.
        beyond = (own.matrix @ point + shift)[rows] - own.limits(rows, prices)
        values = np.bincount(groups, prices * beyond, self._count).astype(float)
        costs = np.bincount(self._column_groups, own.cost * point, self._count)
        values += costs * (has_costs and outcome is Outcome.OPTIMAL)
        slopes = weights @ self._technology
        is_real = abs(slopes) > _ROUNDOFF * (abs(weights) @ abs(self._technology))
        # np.linalg.norm would wake the threads of BLAS, which then spin on the next sweep's cores.
        measures = float(costs.sum()), float(excess.max()), float(np.square(excess).sum() ** 0.5)
        return Sweep(outcome, values, slopes.multiply(is_real).tocsr(), *measures), point, weights


@lru_cache(maxsize=1)
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """New threads for each sweep would cost a fifth of it. A forked process needs its own."""
    return ThreadPoolExecutor(threads)


def _worst(outcomes: Iterable[Outcome]) -> Outcome:
    order = (Outcome.INFEASIBLE, Outcome.UNBOUNDED, Outcome.FAILED, Outcome.OPTIMAL)
    return min(outcomes, key=order.index)


def _by_part(owners: Ints) -> Ints:
    members = np.flatnonzero(owners >= 0)
    return members[np.argsort(owners[members], kind="stable")]
