"""Radial search on the Lagrangian dual.

Ermoliev and Ruszczyński (1995), section 3. The best multipliers along a ray are those of the
subproblem whose aggregate has the ray's direction as weights, and so one solve is a whole search.
"""

from collections.abc import Iterator

import numpy as np

from ...problem.arrays import Floats
from ...subsolvers.base import Objective, Subsolution
from ..task import Task
from .evidence import Evidence
from .inequalities import solve_inequalities, wants_two_rows
from .links import Links
from .oracles.cut import Cut
from .oracles.radial import radial_steps
from .rows import groups_of
from .run import Progress, published
from .sides import Sides
from .steps import averaging_rule
from .subproblem import Subproblem


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    if wants_two_rows(task):
        yield from solve_inequalities(task, subproblem)
        return
    dual, rule = _Dual(task, subproblem), averaging_rule(task.context.settings)
    evidence = dual.evidence
    start, found = subproblem.start()
    if found:
        evidence.add(found, evidence.constant(found.bound), 1.0)
    first = dual.cut_of(start)
    yield dual.progress(first, 0 * first.slope)
    # The user's own start minimises no Lagrangian, so the first search replaces it.
    steps = rule if found else lambda k: rule(k) if k > 1 else 1.0
    for ray in radial_steps(dual.search, first, dual.nonnegative, steps):
        evidence.add(dual.latest, evidence.constant(dual.latest.bound), ray.step)
        yield dual.progress(ray.average_cut, ray.average_point)


class _Dual:
    """Minus the dual function, one ray at a time. With several groups a ray becomes a cone."""

    latest: Subsolution

    def __init__(self, task: Task, subproblem: Subproblem) -> None:
        self._problem, self._subproblem = task.problem, subproblem
        self.evidence = Evidence(subproblem)
        sides, self._links = Sides(task.problem, task.plan.complicating), None
        if not task.context.settings.as_published:
            self._links = Links(task.problem, sides)
            sides = Sides(self._links.one_sided(), task.plan.complicating)
        self._sides = sides
        self.nonnegative = ~sides.is_equation
        self._groups = groups_of(task)[sides.places]
        self._count = int(self._groups.max(initial=0)) + 1

    def cut_of(self, point: Floats) -> Cut:
        heights = self._sides.heights(point)
        if self._sides.own.nonlinear_rows:  # a row that is undefined here is violated
            heights = np.nan_to_num(heights, nan=1.0, posinf=1.0, neginf=-1.0)
        return Cut(-self._problem.objective(point), np.negative(heights, out=heights), point)

    def search(self, direction: Floats) -> tuple[Floats, Cut]:
        aggregates = self._sides.aggregates(direction, self._groups, self._count)
        point, self.latest = self._subproblem.solve(aggregates, Objective.of(self._problem))
        found = self.latest.multipliers
        prices = np.zeros(self._count) if found is None else found[-self._count :]
        return direction * (prices[self._groups] if self._count > 1 else prices[0]), self.cut_of(
            point
        )

    def progress(self, average: Cut, multipliers: Floats) -> Progress:
        """The model's point is the average of the subproblems' solutions, z in (3.9)."""
        sides, evidence = self._sides, self.evidence
        point = self._links.trimmed(average.witness) if self._links else average.witness
        heights = sides.heights(point) if sides.own.nonlinear_rows else -average.slope
        return Progress(
            point,
            *sides.violations(heights),
            evidence.bound,
            evidence.proven,
            lambda: evidence.with_kept(sides.row_multipliers(multipliers)),
        )
