"""Radial search on the Lagrangian dual.

Ermoliev and Ruszczyński (1995), section 3. The best multipliers along a ray are those of the
subproblem whose aggregate has the ray's direction as weights, and so one solve is a whole search.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...problem.arrays import Floats
from ...subsolvers.base import Aggregates, Objective, Subsolution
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
    problem, sides = task.problem, Sides(task.problem, task.plan.complicating)
    groups, evidence = groups_of(task)[sides.places], Evidence(subproblem)
    count = int(groups.max(initial=0)) + 1
    # An equation whose multiplier has a known sign counts as an inequality, turned to suit.
    links = Links(problem, sides)
    turn = np.where(links.lower < 0, np.where(links.upper <= 0, -1, 1), 1)
    nonnegative = (links.lower >= 0) | (links.upper <= 0)
    solved: list[Subsolution] = []

    def cut_of(point: Floats) -> Cut:
        heights = np.nan_to_num(sides.heights(point), nan=1.0, posinf=1.0, neginf=-1.0)
        return Cut(-problem.objective(point), -turn * heights, point)

    def search(direction: Floats) -> tuple[Floats, Cut]:
        aggregates = Aggregates.of(problem, sides.row_weights(turn * direction, groups, count))
        point, found = subproblem.solve(aggregates, Objective.of(problem))
        solved[:] = [found]
        prices = np.zeros(count) if found.multipliers is None else found.multipliers[-count:]
        return prices[groups] * direction, cut_of(point)

    def progress(point: Floats, multipliers: Floats) -> Progress:
        point = links.trimmed(point)
        duals = partial(evidence.with_kept, sides.row_multipliers(turn * multipliers))
        violations = sides.violations(sides.heights(point))
        return Progress(point, *violations, evidence.bound, evidence.proven, duals)

    start, found = subproblem.start()
    if found:
        evidence.add(found, evidence.constant(found.bound), 1.0)
    yield progress(start, np.zeros(len(sides)))
    rule = averaging_rule(task.context.settings)
    # The user's own start is no minimiser of a Lagrangian, so the first search replaces it.
    steps = rule if found else lambda k: rule(k) if k > 1 else 1.0
    for ray in radial_steps(search, cut_of(start), nonnegative, steps):
        evidence.add(solved[0], evidence.constant(solved[0].bound), ray.step)
        yield progress(ray.average_cut.witness, ray.average_point)
