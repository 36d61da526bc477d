"""Small convex subproblems that follow one another closely, by warm Newton steps.

This is sequential quadratic programming without a line search. From the last solution it needs a
few steps, where a general solver would spend longer on being set up. It answers only with a point
that meets the KKT conditions, and leaves all else to that solver.
"""

from typing import NamedTuple

import numpy as np

from .. import tuning
from ..problem.arrays import Floats, Ints, sums_by
from ..problem.dense import DenseFunctions
from ..problem.problem import Problem
from .base import Aggregates, Objective, Outcome, Subsolution
from .least_distance import least_distance

_KKT = 1e-10  # relative to the terms of each condition
_RIDGE = 1e-6


class _Rows(NamedTuple):
    """`matrix @ x + weights @ g(x) <= upper`."""

    matrix: Floats
    weights: Floats
    upper: Floats


class _Expansion(NamedTuple):
    """A subproblem around a point. The rows must have `heights + jacobian @ move <= 0`."""

    objective: float
    gradient: Floats
    heights: Floats
    jacobian: Floats
    hessian: Floats  # of the Lagrangian


class WarmSqp:
    """Minimises over a box, the kept rows, and the aggregates of each call."""

    def __init__(self, problem: Problem, kept: Ints, box: tuple[Floats, Floats]) -> None:
        self._problem, self._box, self._kept_count = problem, box, len(kept)
        curve, curves = problem.nonlinear_objective, problem.nonlinear_rows
        self._curve, self._curves = (each and DenseFunctions(each) for each in (curve, curves))

        # Each finite limit of a kept row and each finite bound is one inequality.
        picks, identity = np.zeros((len(kept), problem.rows)), np.eye(problem.columns)
        picks[np.arange(len(kept)), kept] = 1
        matrix = np.vstack([problem.matrix[kept].toarray(), identity])
        weights = np.vstack([picks, np.zeros((problem.columns, problem.rows))])
        upper = np.concatenate([problem.row_upper[kept], box[1], -problem.row_lower[kept], -box[0]])
        sides = np.flatnonzero(np.isfinite(upper))
        self._owners, self._signs = sides % len(matrix), np.where(sides < len(matrix), 1.0, -1.0)
        matrix, weights = (self._signs[:, None] * each[self._owners] for each in (matrix, weights))
        self._fixed = _Rows(matrix, weights, upper[sides])

        self._point = np.clip(problem.initial_point(), *box)
        self._multipliers: Floats = np.zeros(0)
        self._failures = 0.0

    @staticmethod
    def suits(problem: Problem, kept: Ints) -> bool:
        parts = filter(None, (problem.nonlinear_objective, problem.nonlinear_rows))
        inputs = sum(len(layer.constant) for part in parts for layer in part.layers)
        return (
            problem.convexity.proven
            and problem.columns + len(kept) <= tuning.LARGEST_SQP
            and (inputs + problem.rows) * problem.columns <= tuning.MOST_SQP_ENTRIES
        )

    def start_from(self, point: Floats) -> None:
        self._point = point

    def solve(self, aggregates: Aggregates, objective: Objective) -> Subsolution | None:
        """None if the steps do not arrive. It stops trying if they often fail."""
        if len(aggregates) > tuning.LARGEST_SQP or self._failures > tuning.MOST_SQP_FAILURES:
            return None
        weights = aggregates.weights.toarray()
        sizes = np.abs(weights).max(axis=1, initial=0)
        sizes[sizes == 0] = 1
        more = (
            aggregates.matrix.toarray() / sizes[:, None],
            weights * (aggregates.curved / sizes)[:, None],
            aggregates.upper / sizes,
        )
        rows = _Rows(*map(np.concatenate, zip(self._fixed, more, strict=True)))
        with np.errstate(all="ignore"):
            found = self._iterate(rows, objective)
        self._failures = self._failures + 1 if found is None else 0.9 * self._failures
        if found is None:
            return None
        fixed, prices = np.split(self._multipliers, [len(self._signs)])
        kept = sums_by(self._owners, self._signs * fixed, self._kept_count)[: self._kept_count]
        multipliers = np.concatenate([kept, prices / sizes])
        return Subsolution(Outcome.OPTIMAL, self._point, *found, multipliers)

    def _iterate(self, rows: _Rows, objective: Objective) -> tuple[float, float] | None:
        """The optimal value and a bound on it. The point and the multipliers are kept."""
        point, multipliers = self._point, self._multipliers
        if len(multipliers) != len(rows.upper):
            multipliers = np.zeros(len(rows.upper))
        for _ in range(tuning.SQP_STEPS):
            here = self._expanded(rows, objective, point, multipliers)
            if (gap := self._gap(rows, here, objective, point, multipliers)) is not None:
                self._point, self._multipliers = point, multipliers
                return here.objective, here.objective - gap
            try:
                move, multipliers = _newton_step(here, point)
            except (np.linalg.LinAlgError, ValueError, RuntimeError):
                return None
            point = np.clip(point + move, *self._box)
        return None

    def _expanded(
        self, rows: _Rows, objective: Objective, point: Floats, multipliers: Floats
    ) -> _Expansion:
        value, gradient = objective.cost @ point + objective.offset, objective.cost
        heights, jacobian = rows.matrix @ point - rows.upper, rows.matrix
        hessian = objective.proximal * np.eye(len(point))
        if objective.proximal and objective.centre is not None:
            away = point - objective.centre
            value += objective.proximal / 2 * (away @ away)
            gradient = gradient + objective.proximal * away
        if objective.curved and self._curve:
            own = self._curve.at(point, np.ones(1))
            value, gradient = value + own.values[0], gradient + own.jacobian[0]
            hessian += own.hessian
        if self._curves and (objective.prices is not None or rows.weights.any()):
            prices = np.zeros(self._problem.rows) if objective.prices is None else objective.prices
            terms = self._curves.at(point, prices + multipliers @ rows.weights)
            value, gradient = value + prices @ terms.values, gradient + prices @ terms.jacobian
            heights = heights + rows.weights @ terms.values
            jacobian = jacobian + rows.weights @ terms.jacobian
            hessian += terms.hessian
        return _Expansion(float(value), gradient, heights, jacobian, hessian)

    def _gap(
        self, rows: _Rows, here: _Expansion, goal: Objective, point: Floats, multipliers: Floats
    ) -> float | None:
        """How far the objective may be above the least, if the KKT conditions hold."""
        slope, sizes = here.gradient + multipliers @ here.jacobian, np.abs(here.jacobian)
        steepness = (np.abs(here.gradient) + np.abs(goal.cost) + multipliers @ sizes).max()
        steepness += np.abs(here.hessian @ point).max()
        terms = sizes @ np.abs(point) + np.abs(rows.upper)
        if not (np.abs(slope).max() <= _KKT * steepness and (here.heights <= _KKT * terms).all()):
            return None
        if not -(multipliers @ here.heights) <= _KKT * (multipliers @ terms) < np.inf:
            return None
        room = np.where(slope > 0, *self._box) - point
        gap = -(multipliers @ here.heights) - slope @ np.where(np.isfinite(room), room, 0)
        return max(float(gap), 0.0) if np.isfinite(here.objective) else None


def _newton_step(here: _Expansion, point: Floats) -> tuple[Floats, Floats]:
    """The move and the multipliers of the quadratic model: a projection in its own metric."""
    flattest = np.abs(here.gradient).max() / (1 + np.abs(point).max())
    curvatures, axes = np.linalg.eigh(here.hessian)
    ridge = _RIDGE * max(curvatures[-1], flattest) or 1.0
    metric = axes / np.sqrt(np.maximum(curvatures, ridge))
    normals, downhill = here.jacobian @ metric, -here.gradient @ metric
    weights, factor = least_distance(normals, -here.heights - normals @ downhill)
    if factor == np.inf:
        raise ValueError("The linearised rows have no common point.")
    return metric @ (downhill - factor * weights @ normals), factor * weights
