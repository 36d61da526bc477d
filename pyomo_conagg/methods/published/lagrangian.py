"""The Lagrangian dual of the complicating rows, as a function to minimise."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Floats, row_norms
from ...subsolvers.base import Objective, Subsolution
from .links import Links
from .oracles.cut import Cut
from .run import Progress
from .sides import Sides
from .subproblem import Subproblem
from .tangents import points_near, tangent_objective


@dataclass(frozen=True, eq=False)
class _Primal:
    point: Floats
    objective: float
    residual: float
    violation: float


class Lagrangian:
    """An oracle for minus the dual function. It keeps the best multipliers and the best point."""

    def __init__(self, subproblem: Subproblem) -> None:
        task = subproblem.task
        self._subproblem, self._problem, self._kept = subproblem, task.problem, task.plan.kept
        self._tolerance = task.context.settings.feasibility_tol
        self.sides = Sides(task.problem, task.plan.complicating)
        self.links = Links(task.problem, self.sides)
        self.bounds = (self.links.lower, self.links.upper)
        self.start = np.clip(0.0, *self.bounds)

        point, found = subproblem.start()
        self._primal = self._measured(point, self.sides.heights(point))
        self._record = (0 * self.start, found) if found else None
        self._bound = found.bound if found else -np.inf
        self.cheapest = np.inf  # the least objective of a feasible point
        self.reach = self._reach(point)

    def __call__(self, multipliers: Floats) -> Cut:
        cut, found = self.over(self._subproblem, multipliers)
        self._bound = max(self._bound, found.bound)
        if self._record is None or found.objective > self._record[1].objective:
            self._record = (multipliers, found)
        return cut

    def over(self, subproblem: Subproblem, multipliers: Floats) -> tuple[Cut, Subsolution]:
        """The cut from minimising the Lagrangian over one subproblem's set."""
        point, found = subproblem.solve(None, self._objective(multipliers))
        for near in points_near(self._problem, point):
            if np.isfinite(heights := self.sides.heights(near)).all():
                break
        return Cut(-self._problem.objective(near), -heights, near), found

    def offer(self, point: Floats) -> None:
        """Keep this point, with its links repaired if that makes it feasible, if it is the best."""
        heights = self.sides.heights(point)
        primal = self._measured(point, heights)
        if len(self.links):
            point = self.links.repaired(point, heights)
            repaired = self._measured(point, self.sides.heights(point))
            if repaired.violation <= self._tolerance and np.isfinite(repaired.objective):
                primal = repaired
        if primal.violation <= 1e-3 * self._tolerance:
            self.cheapest = min(self.cheapest, primal.objective)
        if not self._merit(self._primal) <= self._merit(primal):
            self._primal = primal

    def progress(self) -> Progress:
        point, residual, violation = (
            self._primal.point,
            self._primal.residual,
            self._primal.violation,
        )
        proven = self._record[1].bound if self._record else -np.inf
        return Progress(point, residual, violation, self._bound, proven, self._multipliers)

    def _objective(self, multipliers: Floats) -> Objective:
        sides, problem = self.sides, self._problem
        row, limit = sides.linear_sum(multipliers)
        cost = problem.cost + row
        # At the upper bound of its multiplier such a link costs nothing, and not minus roundoff.
        cost[self.links.unlimited] = np.maximum(cost[self.links.unlimited], 0)
        return Objective(
            cost,
            problem.offset - limit,
            curved=problem.nonlinear_objective is not None,
            prices=sides.row_multipliers(multipliers) if sides.own.nonlinear_rows else None,
        )

    def _multipliers(self) -> Floats | None:
        if self._record is None:
            return None
        multipliers, found = self.sides.row_multipliers(self._record[0]), self._record[1]
        if len(self._kept):
            if found.multipliers is None:
                return None
            multipliers[self._kept] = found.multipliers
        return multipliers

    def _measured(self, point: Floats, heights: Floats) -> _Primal:
        return _Primal(point, self._problem.objective(point), *self.sides.violations(heights))

    def _merit(self, primal: _Primal) -> float:
        """An exact penalty function, once the multipliers are about right."""
        size = float(np.linalg.norm(self._record[0])) if self._record else 0.0
        return primal.objective + 2 * max(size, self.reach) * primal.residual

    def _reach(self, point: Floats) -> float:
        """A guess at the size of the optimal multipliers: they balance the objective's gradient."""
        gradients = (
            tangent_objective(self._problem, at).cost
            for at in (point, self._subproblem.region.centre)
        )
        jacobian = self.sides.own.jacobian(point)
        lengths = row_norms(jacobian)
        lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
        steepest = max(float(np.linalg.norm(gradient)) for gradient in gradients)
        return (steepest or 1.0) / (float(np.median(lengths)) if len(lengths) else 1.0)
