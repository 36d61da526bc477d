"""The aggregation principle, as the four methods that apply it to the model itself share it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...problem.arrays import Floats
from ...subsolvers.base import Objective, Subsolution
from .evidence import Evidence, Minorant
from .links import Links
from .rows import rows_of
from .run import Progress, has_objective
from .sides import Sides
from .subproblem import Subproblem
from .tangents import tangent_objective


class Aggregation:
    """A point, and the aggregates whose weights are the violations there.

    With the option `optimal_value`, the objective becomes one more row, f(x) <= that value, as in
    (5.17) of Ermoliev, Kryazhimskii and Ruszczyński. Its tangent joins the first aggregate.
    """

    def __init__(self, subproblem: Subproblem, *, linearized: bool = False) -> None:
        task = subproblem.task
        self._subproblem, self._problem = subproblem, task.problem
        self._settings = task.context.settings
        self._linearized = linearized or self._settings.variant == "linearized"
        value = self._settings.optimal_value
        self._level = None if value is None else task.problem.sense * value
        self._links = None
        if task.plan.blocks and not self._settings.as_published:
            # Weights of both signs would pay a network's flow to run in circles.
            self._links = Links(task.problem, Sides(task.problem, task.plan.complicating))
            task = replace(task, problem=self._links.one_sided())
        self.rows, self._evidence = rows_of(task), Evidence(subproblem)
        self._latest: tuple[Subsolution, Minorant] | None = None

        self.point, found = subproblem.start()
        self._weigh()
        if found:
            self._evidence.add(found, self._evidence.constant(found.bound), 1.0)
        self.rows.average(np.zeros(len(self._aggregates)), 1.0)  # forget any earlier run

    @property
    def seeks_feasibility(self) -> bool:
        """Whether the subproblems have no objective."""
        return self._level is not None or not has_objective(self._problem)

    @property
    def has_arrived(self) -> bool:
        """Whether the point is feasible and has the known optimal value. No more can be done."""
        if self._level is None or self._weighing.violation > self._settings.feasibility_tol:
            return False
        if self._overshoot(self.point) > self._settings.allowed_gap(self._level):
            return False
        self._subproblem.task.context.note(
            "The point is feasible and reaches 'optimal_value'. "
            "Only that option says that no point is better, so the status is not 'optimal'."
        )
        return True

    def objective(self, *, linearized: bool = False) -> Objective:
        """What the subproblem minimises: the model's objective, or its tangent at the point."""
        if self._level is not None:
            return Objective(np.zeros(self._problem.columns))
        if linearized:
            return tangent_objective(self._problem, self.point)
        return Objective.of(self._problem)

    def relaxed_point(self, objective: Objective) -> Floats:
        """Minimise over the kept rows, the bounds and the aggregates."""
        point, found = self._subproblem.solve(self._aggregates, objective, self.point)
        self._latest = found, self._evidence.minorant(found, self._aggregates, objective)
        return point

    def move(self, point: Floats, share: float) -> None:
        """Go to the next point. The last subproblem gets this share of the averaged multipliers."""
        assert self._latest is not None
        found, minorant = self._latest
        if self._level is None:
            if not self.seeks_feasibility and self._evidence.replaces_average(minorant, point):
                share = 1.0
            self._evidence.add(found, minorant, share)
            if found.multipliers is not None:
                self.rows.average(found.multipliers[-len(self._aggregates) :], share)
        self.point = point
        self._weigh()

    def residual_slope(self, end: Floats, step: float) -> float:
        """The derivative of half the squared residual, this far along the way to `end`."""
        slope = self.rows.residual_slope(self.point, end, step)
        way = end - self.point
        if overshoot := self._overshoot(between := self.point + step * way):
            slope += overshoot * float(self._problem.gradient(between) @ way)
        return slope

    def progress(self) -> Progress:
        bound, proven = self._evidence.bound, self._evidence.proven
        residual, violation = self._weighing.residual, self._weighing.violation
        return Progress(self.point, residual, violation, bound, proven, self._multipliers)

    def _multipliers(self) -> Floats | None:
        if self._level is not None:
            return None
        return self._evidence.with_kept(self.rows.multipliers())

    def _overshoot(self, point: Floats) -> float:
        return 0.0 if self._level is None else max(0, self._problem.objective(point) - self._level)

    def _weigh(self) -> None:
        if self._links:
            self.point = self._links.trimmed(self.point)
        self._weighing = self.rows.weigh(self.point, self._linearized)
        self._aggregates = aggregates = self._weighing.aggregates
        if self._level is not None:
            tangent = tangent_objective(self._problem, self.point)
            weights = np.zeros(len(aggregates))
            weights[0] = max(0.0, float(tangent.cost @ self.point) + tangent.offset - self._level)
            self._aggregates = replace(
                aggregates,
                matrix=aggregates.matrix + sparse.kron(weights[:, None], tangent.cost, "csr"),
                upper=aggregates.upper + weights * (self._level - tangent.offset),
            )
