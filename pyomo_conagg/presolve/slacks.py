"""Equations that are inequalities in disguise, such as `flow == factors @ output`.

A variable without a cost that is in one equation and nowhere else only takes up its slack. Without
the variable, the equation is a range, with the same multiplier.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Bools, Floats, Ints, entry_rows
from ..problem.problem import Problem
from .reduction import Reduction


@dataclass(frozen=True, eq=False)
class Slacks(Reduction):
    """The variable `columns[i]` had the coefficient `entries[i]` in the equation `rows[i]`."""

    rows: Ints
    columns: Ints
    entries: Floats

    def origins(self) -> Ints:
        return np.delete(np.arange(self.original.columns), self.columns)

    def point(self, point: Floats) -> Floats:
        original, whole = self.original, self._padded(point)
        whole[self.columns] = (original.row_upper - original.bodies(whole))[
            self.rows
        ] / self.entries
        return np.clip(whole, original.lower, original.upper)

    def ray(self, ray: Floats) -> Floats:
        original, whole = self.original, self._padded(ray)
        rates = -(original.matrix @ whole)[self.rows] / self.entries
        bounds = np.where(rates > 0, original.upper[self.columns], -original.lower[self.columns])
        whole[self.columns] = np.where(bounds < np.inf, 0, rates)  # such a rate is roundoff
        return whole

    def _padded(self, others: Floats) -> Floats:
        whole = np.zeros(self.original.columns)
        whole[self.origins()] = others
        return whole


def without_slacks(problem: Problem, among: Bools, fewest: float = 1) -> Slacks | None:
    """Make ranges of those of these equations that have a slack, if there are `fewest` or more."""
    is_open, matrix = among & (problem.row_lower == problem.row_upper), problem.matrix
    if np.count_nonzero(is_open) < fewest:
        return None
    is_open &= (np.diff(matrix.indptr) > 1) & problem.is_linear_row
    is_slack = np.bincount(matrix.indices, minlength=problem.columns) == 1
    is_slack &= (problem.cost == 0) & ~problem.integer & ~problem.is_in_curve
    if not is_slack.any():
        return None
    owners = entry_rows(matrix)
    places = np.flatnonzero(is_slack[matrix.indices] & is_open[owners] & (matrix.data != 0))
    rows, first = np.unique(owners[places], return_index=True)
    if len(rows) < fewest:
        return None
    columns, entries = matrix.indices[places[first]], matrix.data[places[first]]
    ends = entries * np.array([problem.lower[columns], problem.upper[columns]])
    smaller = problem.part(np.arange(problem.rows), np.delete(np.arange(problem.columns), columns))
    smaller.row_lower[rows] -= ends.max(axis=0)
    smaller.row_upper[rows] -= ends.min(axis=0)
    return Slacks(problem, replace(smaller, families=problem.families), rows, columns, entries)
