"""The averaged multipliers of the subproblems, and the bound that they prove."""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import Floats
from ...subsolvers.base import Aggregates, Objective, Subsolution
from ...subsolvers.box import least
from .subproblem import Subproblem

_FLAT = 1e-9


class Minorant(NamedTuple):
    """`intercept + slope @ x`, which is at most the objective at every feasible point."""

    intercept: float
    slope: Floats


class Evidence:
    """Averages the subproblems' minorants, and the kept rows' multipliers in step with them."""

    def __init__(self, subproblem: Subproblem) -> None:
        task = subproblem.task
        self._problem, self._kept = task.problem, task.plan.kept
        self._settings, self._bounds = task.context.settings, subproblem.region.implied
        self._average: Minorant | None = None
        self.kept: Floats | None = np.zeros(len(self._kept))
        self.bound = self.proven = -np.inf

    def replaces_average(self, latest: Minorant, point: Floats) -> bool:
        """Whether this minorant is the first, or is so good as to meet the point's objective."""
        if self._average is None or self._settings.as_published:
            return self._average is None
        objective = self._problem.objective(point)
        gap = abs(objective - self._least(latest))
        return gap <= self._settings.allowed_gap(objective) < np.inf

    def add(self, found: Subsolution, latest: Minorant, share: float) -> None:
        """Give a subproblem this share of the averages."""
        if self._average is None or share == 1:
            self._average = latest
        elif share:
            self._average = Minorant(
                (1 - share) * self._average.intercept + share * latest.intercept,
                (1 - share) * self._average.slope + share * latest.slope,
            )
        self.proven = self._least(self._average)
        self.bound = max(self.bound, self._least(latest), self.proven)
        if self.kept is None or found.multipliers is None:
            self.kept = None
        else:
            self.kept = (1 - share) * self.kept + share * found.multipliers[: len(self._kept)]

    def with_kept(self, multipliers: Floats | None) -> Floats | None:
        """The complicating rows' multipliers, completed by those of the kept rows."""
        if multipliers is None or self.kept is None:
            return None
        multipliers = multipliers.copy()
        multipliers[self._kept] = self.kept
        return multipliers

    def minorant(
        self, found: Subsolution, aggregates: Aggregates, objective: Objective
    ) -> Minorant:
        """A subproblem's value, unless a proximal term makes that no bound."""
        if objective.proximal:
            return self.tangent_minorant(found, aggregates, objective)
        return self.constant(found.bound)

    def tangent_minorant(
        self, found: Subsolution, aggregates: Aggregates, objective: Objective
    ) -> Minorant:
        """The tangent of the Lagrangian at a subproblem's solution, without any proximal term.

        It is valid however inexact the solution, and whatever the box.
        """
        problem, point, multipliers = self._problem, found.point, found.multipliers
        if point is None or multipliers is None:
            return self.constant(-np.inf)
        slope, value = objective.cost, float(objective.cost @ point + objective.offset)
        if objective.curved:
            slope, value = problem.gradient(point), problem.objective(point)
        terms = np.abs(slope) + (0 if problem.is_linear else max(1, abs(value)))

        kept, prices = multipliers[: len(self._kept)], multipliers[len(self._kept) :]
        push = prices @ aggregates.matrix
        value += push @ point - prices @ aggregates.upper
        if aggregates.curved.any() and problem.nonlinear_rows:
            weights = (prices * aggregates.curved) @ aggregates.weights
            rows = np.flatnonzero(weights)
            here = problem.nonlinear_rows.at(point)
            value += weights[rows] @ here.values[rows]
            push = push + here.gradient(weights)
        slope, terms = slope + push, terms + np.abs(push)
        if kept.any():
            limits = problem.limits(self._kept, kept)
            acts = (kept != 0) & np.isfinite(limits)
            rows, weights = self._kept[acts], kept[acts]
            jacobian = problem.jacobian(point)[rows]
            value += weights @ (problem.bodies(point)[rows] - limits[acts])
            slope, terms = slope + weights @ jacobian, terms + np.abs(weights) @ abs(jacobian)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return self.constant(-np.inf)
        # Along an unlimited variable, roundoff alone would make the tangent fall without end.
        is_open = np.isinf(np.where(slope > 0, *self._bounds))
        slope = np.where(is_open & (np.abs(slope) <= _FLAT * terms), 0, slope)
        return Minorant(float(value - slope @ point), slope)

    def constant(self, bound: float) -> Minorant:
        return Minorant(bound, np.zeros(self._problem.columns))

    def _least(self, minorant: Minorant) -> float:
        return minorant.intercept + least(minorant.slope, *self._bounds)
