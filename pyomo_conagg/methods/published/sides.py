"""Rows in the papers' form: functions h(x) that must be at most zero, or zero."""

import numpy as np
from scipy import sparse

from ...problem.arrays import Floats, Ints
from ...problem.problem import Problem
from ...subsolvers.base import Aggregates
from .rows import as_row, only_rows, weighted_sums


class Sides:
    """Each finite limit of these rows is a side, `sign * (body - limit)`. An equation is one side.

    `places` gives each side's place among the rows, and `own` is the problem of those rows alone.
    """

    def __init__(self, problem: Problem, rows: Ints) -> None:
        self.own = own = only_rows(problem, rows)
        above = np.flatnonzero(np.isfinite(own.row_upper))
        below = np.flatnonzero(np.isfinite(own.row_lower) & (own.row_lower != own.row_upper))
        self.places = np.concatenate([above, below])
        self.rows = rows[self.places].astype(np.int32)
        self.signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        self.limits = own.limits(self.places, self.signs)
        self.is_equation = (own.row_lower == own.row_upper)[self.places]
        self._scales = own.limit_scales(self.places, self.signs)
        self._problem, self._transposed = problem, own.matrix.T
        # The usual case, in which an iteration can skip several passes over the rows.
        self._are_ceilings = len(above) == own.rows and not len(below)
        self._has_equations = bool(self.is_equation.any())

    def __len__(self) -> int:
        return len(self.rows)

    def heights(self, point: Floats) -> Floats:
        """The value of each side."""
        bodies = self.own.bodies(point)
        if self._are_ceilings:
            return np.subtract(bodies, self.limits, out=bodies)
        return self.signs * (bodies[self.places] - self.limits)

    def sizes(self, heights: Floats) -> Floats:
        """How far each side is violated. It is negative for an inequality with slack."""
        if not self._has_equations:
            return heights
        return np.where(self.is_equation, np.abs(heights), heights)

    def violations(self, heights: Floats) -> tuple[float, float]:
        """The residual, and the worst violation relative to its limit."""
        excess = np.maximum(self.sizes(heights), 0)
        with np.errstate(over="ignore"):
            residual = float(np.linalg.norm(excess))
        if not residual < np.inf:
            return np.inf, np.inf
        return residual, float(np.divide(excess, self._scales, out=excess).max(initial=0))

    def linear_sum(self, weights: Floats) -> tuple[Floats, float]:
        """The weighted sum of the sides, without nonlinear terms, as `row @ x - limit`."""
        if self._are_ceilings:
            return self._transposed @ weights, float(weights @ self.limits)
        signed = self.signs * weights
        row = self._transposed @ np.bincount(self.places, signed, self.own.rows)
        return row, float(signed @ self.limits)

    def aggregates(self, weights: Floats, groups: Ints, count: int) -> Aggregates:
        """The weighted sum of the sides of each group."""
        shape = (count, self._problem.rows)
        if count == 1 and self._are_ceilings and not self.own.nonlinear_rows:
            row, limit = self.linear_sum(weights)
            parts = (weights, self.rows, np.array([0, len(weights)], dtype=np.int32))
            matrix, flat = sparse.csr_array(parts, shape), np.zeros(1, dtype=bool)
            return Aggregates(as_row(row), np.array([limit]), matrix, flat)
        used = np.flatnonzero(weights != 0)
        entries = (self.signs[used] * weights[used], (groups[used], self.rows[used]))
        return weighted_sums(self._problem, sparse.csr_array(entries, shape))

    def row_multipliers(self, multipliers: Floats) -> Floats:
        """The sides' multipliers, as one for each row of the whole problem."""
        return np.bincount(self.rows, self.signs * multipliers, self._problem.rows).astype(float)
