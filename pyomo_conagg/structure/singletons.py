"""Reads rows of one variable as bounds, and hands the bounds' prices back to those rows."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Bools, Floats, Ints
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Singletons:
    """The rows that say `lower <= x[column] <= upper`, once divided by their entry."""

    rows: Ints
    columns: Ints
    entries: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def among(cls, problem: Problem, candidates: Bools) -> "Singletons":
        matrix = problem.matrix
        is_single = candidates & (np.diff(matrix.indptr) == 1)
        if problem.nonlinear_rows:
            is_single[problem.nonlinear_rows.rows] = False
        rows = np.flatnonzero(is_single)
        rows = rows[matrix.data[matrix.indptr[rows]] != 0]
        columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
        ends = np.array([problem.row_lower[rows], problem.row_upper[rows]]) / entries
        return cls(rows, columns, entries, ends.min(axis=0), ends.max(axis=0))

    def tightened(self, problem: Problem) -> Problem:
        """The problem with these rows in its bounds as well."""
        if not len(self.rows):
            return problem
        lower, upper = problem.lower.copy(), problem.upper.copy()
        np.maximum.at(lower, self.columns, self.lower)
        np.minimum.at(upper, self.columns, self.upper)
        return replace(problem, lower=lower, upper=upper)

    def price(self, tightened: Problem, gradient: Floats, multipliers: Floats) -> None:
        """Give each reduced cost to the row that set the bound it pushes on, if a row did."""
        if not len(self.rows):
            return
        reduced = gradient[self.columns] + (multipliers @ tightened.matrix)[self.columns]
        holds = np.where(
            reduced > 0,
            (self.lower == tightened.lower[self.columns]) & np.isfinite(self.lower),
            (self.upper == tightened.upper[self.columns]) & np.isfinite(self.upper),
        )
        first = np.flatnonzero(holds)[np.unique(self.columns[holds], return_index=True)[1]]
        multipliers[self.rows[first]] = -reduced[first] / self.entries[first]
