"""Fukushima's outer approximation (1983), applied to the model itself.

Each subproblem has the tangent of every complicating row, or of each group's worst row. A nonlinear
objective goes to its epigraph.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ...errors import OptionError
from ...problem.arrays import Floats, Ints
from ...subsolvers.base import Aggregates, Objective, Outcome, Subsolution
from ..task import Task
from .evidence import Evidence
from .oracles.outer import Tangents, outer_steps
from .outer_dual import approximate_the_dual
from .rows import groups_of, weighted_sums
from .run import Progress, published
from .sides import Sides
from .steps import LateWeights, is_rescaled, step_rule
from .subproblem import Subproblem
from .tangents import points_near, tangent_objective


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    problem, settings = task.problem, task.context.settings
    if settings.parameter("slices") and settings.variant != "dual_union":
        raise OptionError("The parameter 'slices' goes with variant='dual_union' alone.")
    if settings.variant in ("dual", "dual_blocks", "dual_union"):
        yield from approximate_the_dual(task, subproblem)
        return
    linearize, evidence = _Linearization(task), Evidence(subproblem)
    multipliers = np.zeros(problem.rows)

    def progress(point: Floats, tangents: Tangents) -> Progress:
        violations = linearize.sides.violations(tangents.witness)
        duals = partial(evidence.with_kept, multipliers)
        return Progress(point, *violations, evidence.bound, evidence.proven, duals)

    start, found = subproblem.start()
    if found:
        evidence.add(found, evidence.constant(found.bound), 1.0)
    first = (start, linearize(start))
    yield progress(*first)

    rule, late = step_rule(settings), LateWeights()
    is_curved = problem.nonlinear_objective is not None
    cost, offset = (0 * problem.cost, 0.0) if is_curved else (problem.cost, problem.offset)
    diameter = subproblem.region.diameter if is_rescaled(settings) else None
    for k, move in enumerate(outer_steps(subproblem, cost, linearize, first, rule, diameter), 1):
        used, weight = move.used, float(move.weights.prod())
        if move.multipliers is None:
            evidence.kept = None
        elif weight > 1e-9:
            # Divided by the weight of the objective's tangent, the multipliers are the model's.
            found = Subsolution(Outcome.OPTIMAL, move.point, multipliers=move.multipliers / weight)
            tangent = Objective(cost + used.slopes.sum(axis=0), offset + used.intercepts.sum())
            minorant = evidence.tangent_minorant(found, used.cuts, tangent)
            share = late.share(k, weight * rule(k))
            if move.is_at_rest or evidence.replaces_average(minorant, move.point):
                share = 1.0
            evidence.add(found, minorant, share)
            prices = move.multipliers[len(task.plan.kept) :] / weight
            multipliers *= 1 - share
            np.add.at(
                multipliers, used.cuts.weights.indices, share * prices * used.cuts.weights.data
            )
        yield progress(move.point, move.tangents)


class _Linearization:
    """Gives the tangents at a point. Their witness is the value of every side."""

    def __init__(self, task: Task) -> None:
        self._problem = task.problem
        self.sides = Sides(task.problem, task.plan.complicating)
        settings = task.context.settings
        usual = "all_rows" if settings.as_published else "worst_rows"
        self._keeps_all = (settings.variant or usual) == "all_rows"
        groups = groups_of(task)[self.sides.places]
        self._order = np.argsort(groups, kind="stable")
        self._starts = np.flatnonzero(np.diff(groups[self._order], prepend=-1))

    def __call__(self, point: Floats) -> Tangents:
        problem, heights = self._problem, self.sides.heights(point)
        for near in points_near(problem, point):
            cuts = self._cuts(near, heights if near is point else self.sides.heights(near))
            if np.isfinite(cuts.upper).all() and np.isfinite(cuts.matrix.data).all():
                break
        if problem.nonlinear_objective is None:
            return Tangents(np.zeros(0), np.zeros((0, problem.columns)), cuts, heights)
        tangent = tangent_objective(problem, point)
        return Tangents(np.array([tangent.offset]), tangent.cost[None], cuts, heights)

    def _cuts(self, point: Floats, heights: Floats) -> Aggregates:
        sides = self.sides
        if self._keeps_all or not len(sides):
            equations = np.flatnonzero(sides.is_equation)
            chosen = np.concatenate([np.arange(len(sides)), equations])
            signs = np.concatenate([sides.signs, -sides.signs[equations]])
        else:
            chosen = self._worst(sides.sizes(heights))
            is_below = sides.is_equation[chosen] & (heights[chosen] < 0)
            signs = np.where(is_below, -1, 1) * sides.signs[chosen]
        parts = (signs, sides.rows[chosen], np.arange(len(chosen) + 1))
        weights = sparse.csr_array(parts, shape=(len(chosen), self._problem.rows))
        return weighted_sums(self._problem, weights, tangent_at=point)

    def _worst(self, sizes: Floats) -> Ints:
        """Each group's most violated side. One that is undefined counts as the worst."""
        if len(self._starts) == 1:
            return np.array([np.argmax(sizes)])
        sizes = np.nan_to_num(sizes[self._order], copy=False, nan=np.inf)
        lengths = np.diff(self._starts, append=len(sizes))
        worst = np.flatnonzero(
            sizes == np.repeat(np.maximum.reduceat(sizes, self._starts), lengths)
        )
        return self._order[worst[np.searchsorted(worst, self._starts)]]
