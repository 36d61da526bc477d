"""Equations that are inequalities in disguise, such as `flow == factors @ output`.

A variable without a cost that is in one equation and nowhere else only takes up its slack. Without
the variable, the equation is a range.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Bools, Floats, Ints, entry_rows
from .claims import Claim, Infeasible, Iterate, Unbounded
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Slacks:
    """The variable `columns[i]` has the coefficient `entries[i]` in the equation `rows[i]`."""

    problem: Problem
    rows: Ints
    columns: Ints
    entries: Floats

    @classmethod
    def find(cls, problem: Problem, among: Bools) -> "Slacks | None":
        is_open = among & (problem.row_lower == problem.row_upper)
        if not is_open.any():
            return None
        matrix = problem.matrix
        is_open &= np.diff(matrix.indptr) > 1
        is_open[problem.nonlinear_rows.rows if problem.nonlinear_rows else []] = False
        is_slack = np.bincount(matrix.indices, minlength=problem.columns) == 1
        is_slack &= (problem.cost == 0) & ~problem.integer & ~problem.is_in_curve
        if not is_slack.any():
            return None
        owners = entry_rows(matrix)
        places = np.flatnonzero(is_slack[matrix.indices] & is_open[owners] & (matrix.data != 0))
        rows, first = np.unique(owners[places], return_index=True)
        places = places[first]
        return (
            cls(problem, rows, matrix.indices[places], matrix.data[places]) if len(rows) else None
        )

    @cached_property
    def others(self) -> Ints:
        return np.delete(np.arange(self.problem.columns), self.columns)

    def folded(self) -> Problem:
        """The same rows over the other variables."""
        problem = self.problem
        ends = self.entries * np.array([problem.lower[self.columns], problem.upper[self.columns]])
        smaller = problem.part(np.arange(problem.rows), self.others)
        smaller.row_lower[self.rows] -= ends.max(axis=0)
        smaller.row_upper[self.rows] -= ends.min(axis=0)
        return replace(smaller, families=problem.families)

    def unfolded(self, claim: Claim) -> Claim:
        """A claim about the folded problem, as one about the whole. The multipliers carry over."""
        if isinstance(claim, Iterate):
            found = claim.candidate()
            return replace(claim, candidate=lambda: replace(found, point=self._filled(found.point)))
        if isinstance(claim, Infeasible):
            return replace(claim, point=None if claim.point is None else self._filled(claim.point))
        return self._unbounded(claim)

    def _filled(self, others: Floats) -> Floats:
        problem, point = self.problem, self._padded(others)
        wanted = (problem.row_upper - problem.bodies(point))[self.rows] / self.entries
        point[self.columns] = wanted
        return np.clip(point, problem.lower, problem.upper)

    def _unbounded(self, claim: Unbounded) -> Unbounded:
        problem, ray = self.problem, self._padded(claim.ray)
        rates = -(problem.matrix @ ray)[self.rows] / self.entries
        bounds = np.where(rates > 0, problem.upper[self.columns], -problem.lower[self.columns])
        ray[self.columns] = np.where(bounds < np.inf, 0, rates)  # such a rate is roundoff
        return replace(claim, point=self._filled(claim.point), ray=ray)

    def _padded(self, others: Floats) -> Floats:
        whole = np.zeros(self.problem.columns)
        whole[self.others] = others
        return whole
