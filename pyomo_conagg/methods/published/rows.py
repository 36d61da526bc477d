"""The complicating rows as the aggregation methods see them: through sums over each group.

Nothing as long as the rows leaves this interface during a run, so the rows may live elsewhere.
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from ... import tuning
from ...problem.arrays import Floats, Ints, Matrix, sums_by
from ...problem.problem import Problem
from ...subsolvers.base import Aggregates
from ..task import Task
from .tangents import points_near


@dataclass(frozen=True, eq=False)
class Weighing:
    """One aggregate for each group, whose weights are the rows' violations at a point, unscaled.

    A group with no violated row gives `0 <= 0`. The weighings of separate sets of rows add up.
    """

    aggregates: Aggregates
    squares: float  # the sum of the squared violations
    violation: float  # the worst one, relative to its limit

    @property
    def residual(self) -> float:
        return math.sqrt(self.squares)

    def __add__(self, other: "Weighing") -> "Weighing":
        """The sum of two weighings with linear aggregates. It has no weights."""
        ours, theirs = self.aggregates, other.aggregates
        total = Aggregates(
            ours.matrix + theirs.matrix,
            ours.upper + theirs.upper,
            sparse.csr_array(ours.weights.shape),
            ours.curved | theirs.curved,
        )
        return Weighing(total, self.squares + other.squares, max(self.violation, other.violation))


class ComplicatingRows(Protocol):
    def weigh(self, point: Floats, linearized: bool) -> Weighing:
        """Make the violations at this point the weights. Tangents at it may stand for the rows."""

    def residual_slope(self, start: Floats, end: Floats, step: float) -> float:
        """The derivative by `step` of half the squared residual at `start + step * (end - start)`.

        The slopes of separate sets of rows add up.
        """

    def average(self, prices: Floats, share: float) -> None:
        """Move the averaged multipliers by `share` towards each group's price times the weights."""

    def multipliers(self) -> Floats | None:
        """The averaged multipliers, one for each row of the task's problem, if they are at hand."""


def rows_of(task: Task) -> ComplicatingRows:
    """The task's complicating rows, wherever they are held."""
    elsewhere: ComplicatingRows | None = getattr(task, "rows", None)
    if elsewhere is not None:
        return elsewhere
    return LocalRows(task.problem, task.plan.complicating, groups_of(task))


def groups_of(task: Task) -> Ints:
    """The group of each complicating row, numbered from zero."""
    rows = task.plan.complicating
    groups = task.plan.partitions[0][rows] if len(rows) else rows
    return (np.cumsum(np.bincount(groups) > 0) - 1)[groups]


class LocalRows:
    """Some rows of a problem in this process. `count` is the number of groups, if some are bare."""

    def __init__(
        self, problem: Problem, rows: Ints, groups: Ints, count: int | None = None
    ) -> None:
        order = np.argsort(groups, kind="stable")
        self._problem, self._rows = problem, rows[order].astype(np.int32)
        self._count = int(groups.max(initial=0)) + 1 if count is None else count
        self._edges = np.searchsorted(groups[order], np.arange(self._count + 1))
        self._is_all = np.array_equal(self._rows, np.arange(problem.rows))
        self._own = problem if self._is_all else only_rows(problem, self._rows)
        self._transposed = self._own.matrix.T
        self._places = np.arange(len(rows), dtype=np.int32)
        own = self._own
        self._has_lower = bool(np.isfinite(own.row_lower).any())
        self._per_upper = 1 / np.maximum(1, np.abs(own.row_upper + own.row_shift))
        self._per_lower = -1 / np.maximum(1, np.abs(own.row_lower + own.row_shift))

        self._weights = sparse.csr_array((self._count, len(rows)))
        # The averages are `_fading * _sums`, which saves a pass over the rows in each update.
        self._sums, self._fading = np.zeros(len(rows)), 1.0
        self._segment: tuple[Floats, Floats, Floats, Floats] | None = None

    def weigh(self, point: Floats, linearized: bool, factors: Floats | None = None) -> Weighing:
        """The weights are the violations, times any `factors`."""
        if self._own.nonlinear_rows is None:
            return self._weigh_linear(point, factors)
        excess = self._own.excess(point)
        for near in points_near(self._problem, point):
            weights = excess if near is point else self._own.excess(near)
            if np.abs(weights).max(initial=0) < 1e150:
                self._set_weights(weights if factors is None else weights * factors)
                found = weighted_sums(self._own, self._weights, near if linearized else None)
                if np.isfinite(found.upper).all() and np.isfinite(found.matrix.data).all():
                    break
        with np.errstate(over="ignore"):
            squares = float(excess @ excess)
        worst = self._worst(excess) if squares < np.inf else np.inf
        return Weighing(replace(found, weights=self._problem_weights()), squares, worst)

    def residual_slope(self, start: Floats, end: Floats, step: float) -> float:
        own = self._own
        if own.nonlinear_rows:
            between = start + step * (end - start)
            with np.errstate(over="ignore", invalid="ignore"):
                return float(own.excess(between) @ (own.jacobian(between) @ (end - start)))
        if self._segment is None or not all(map(np.array_equal, self._segment, (start, end))):
            self._segment = (start, end, own.matrix @ start, own.matrix @ (end - start))
        bodies, rates = self._segment[2:]
        bodies = bodies + step * rates
        return float((bodies - self._within_limits(bodies)) @ rates)

    def average(self, prices: Floats, share: float) -> None:
        self._fading *= 1 - share
        if self._fading < 1e-100:
            self._sums *= self._fading
            self._fading = 1.0
        weights, factors = self._weights, prices * (share / self._fading)
        if self._count == 1 and weights.nnz == len(self._sums) > 0:
            # Not SciPy's axpy: its BLAS threads fight with numpy's, and triple an iteration's time.
            self._sums += factors[0] * weights.data
        else:
            factors = np.repeat(factors, np.diff(weights.indptr))
            np.add.at(self._sums, weights.indices, factors * weights.data)

    def multipliers(self) -> Floats:
        multipliers = np.zeros(self._problem.rows)
        multipliers[self._rows] = self._fading * self._sums
        return multipliers

    def _weigh_linear(self, point: Floats, factors: Floats | None) -> Weighing:
        bodies = self._own.matrix @ point
        nearest = self._within_limits(bodies)
        excess = np.subtract(bodies, nearest, out=bodies)
        weights = excess if factors is None else excess * factors
        if self._count == 1:
            # Picking out the violated rows would cost more than it saves, so the zeros stay in.
            parts = (weights, self._places, np.array([0, len(excess)], dtype=np.int32))
            self._weights = sparse.csr_array(parts, shape=self._weights.shape)
            matrix, upper = as_row(self._transposed @ weights), np.array([weights @ nearest])
        else:
            self._set_weights(weights)
            found = Aggregates.of(self._own, self._weights)
            matrix, upper = found.matrix, found.upper
        flat = np.zeros(self._count, dtype=bool)
        aggregates = Aggregates(matrix, upper, self._problem_weights(), flat)
        return Weighing(aggregates, float(excess @ excess), self._worst(excess, nearest))

    def _within_limits(self, bodies: Floats) -> Floats:
        nearest = np.minimum(bodies, self._own.row_upper)
        return np.maximum(nearest, self._own.row_lower, out=nearest) if self._has_lower else nearest

    def _worst(self, excess: Floats, scratch: Floats | None = None) -> float:
        sides = (self._per_upper, self._per_lower) if self._has_lower else (self._per_upper,)
        return max(float(np.multiply(excess, side, out=scratch).max(initial=0)) for side in sides)

    def _set_weights(self, excess: Floats) -> None:
        violated = np.flatnonzero(excess != 0)
        parts = (excess[violated], violated, np.searchsorted(violated, self._edges))
        self._weights = sparse.csr_array(parts, shape=self._weights.shape)

    def _problem_weights(self) -> Matrix:
        weights = self._weights
        if self._is_all:
            return weights
        rows = self._rows if weights.nnz == len(self._rows) else self._rows[weights.indices]
        parts = (weights.data, rows, weights.indptr)
        return sparse.csr_array(parts, shape=(self._count, self._problem.rows))


def weighted_sums(
    problem: Problem, weights: Matrix, tangent_at: Floats | None = None
) -> Aggregates:
    """`Aggregates.of`. One sum is formed from vectors, which is far quicker on a small model."""
    curves = problem.nonlinear_rows
    if weights.shape[0] != 1 or curves is None or problem.rows > tuning.MOST_ROWS_AS_VECTORS:
        return Aggregates.of(problem, weights, tangent_at)
    rows, shares = weights.indices, weights.data
    every = sums_by(rows, shares, problem.rows)
    row, upper = every @ problem.matrix, shares @ problem.limits(rows, shares)
    if tangent_at is not None:
        here = curves.at(tangent_at)
        with np.errstate(all="ignore"):
            slope = here.gradient(every)
            row, upper = row + slope, upper + slope @ tangent_at - shares @ here.values[rows]
    is_curved = tangent_at is None and not problem.is_linear_row[rows].all()
    return Aggregates(as_row(row), np.array([upper]), weights, np.array([is_curved]))


def only_rows(problem: Problem, rows: Ints) -> Problem:
    """The problem that has these rows alone, renumbered from zero."""
    curves = problem.nonlinear_rows
    is_curved = curves is not None and np.isin(rows, curves.rows).any()
    return replace(
        problem,
        matrix=problem.matrix[rows],
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        row_shift=problem.row_shift[rows],
        families=(),
        nonlinear_rows=curves.take(rows) if curves and is_curved else None,
    )


def as_row(entries: Floats) -> Matrix:
    """A vector as a sparse matrix of one row."""
    columns = np.flatnonzero(entries)
    return sparse.csr_array((entries[columns], columns, [0, len(columns)]), shape=(1, len(entries)))
