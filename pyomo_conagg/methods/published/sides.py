"""Rows in the papers' form: functions h(x) that must be at most zero, or zero."""

import numpy as np
from scipy import sparse

from ...problem.arrays import Floats, Ints, Matrix
from ...problem.problem import Problem
from .rows import only_rows


class Sides:
    """Each finite limit of these rows is a side, `sign * (body - limit)`. An equation is one side.

    `places` gives each side's place among the rows, and `own` is the problem of those rows alone.
    """

    def __init__(self, problem: Problem, rows: Ints) -> None:
        self.own = own = only_rows(problem, rows)
        above = np.flatnonzero(np.isfinite(own.row_upper))
        below = np.flatnonzero(np.isfinite(own.row_lower) & (own.row_lower != own.row_upper))
        self.places = np.concatenate([above, below])
        self.rows = rows[self.places]
        self.signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        self.limits = own.limits(self.places, self.signs)
        self.is_equation = (own.row_lower == own.row_upper)[self.places]
        self._scales = own.limit_scales(self.places, self.signs)
        self._all_rows = problem.rows

    def __len__(self) -> int:
        return len(self.rows)

    def heights(self, point: Floats) -> Floats:
        """The value of each side."""
        return self.signs * (self.own.bodies(point)[self.places] - self.limits)

    def violations(self, heights: Floats) -> tuple[float, float]:
        """The residual, and the worst violation relative to its limit."""
        excess = np.where(self.is_equation, np.abs(heights), np.maximum(heights, 0))
        if not excess.max(initial=0) < 1e150:
            return np.inf, np.inf
        return float(np.linalg.norm(excess)), float((excess / self._scales).max(initial=0))

    def row_multipliers(self, multipliers: Floats) -> Floats:
        """The sides' multipliers, as one for each row of the whole problem."""
        return np.bincount(self.rows, self.signs * multipliers, self._all_rows).astype(float)

    def row_weights(self, weights: Floats, groups: Ints, count: int) -> Matrix:
        """The sides' weights, as one row of weights on the whole problem for each group."""
        used = np.flatnonzero(weights != 0)
        entries = (self.signs[used] * weights[used], (groups[used], self.rows[used]))
        return sparse.csr_array(entries, shape=(count, self._all_rows))
