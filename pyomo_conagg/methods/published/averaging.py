"""The constraint aggregation principle itself.

Ermoliev, Kryazhimskii and Ruszczyński (1995), sections 3, 5 and 8. In their symbols the point is x,
the relaxed point u and the step tau. The multipliers are averaged with the same steps.
"""

import itertools
from collections.abc import Iterator
from functools import partial

from scipy.optimize import brentq

from ...problem.arrays import Floats
from ..task import Task
from .aggregation import Aggregation
from .run import Progress, published
from .steps import averaging_rule
from .subproblem import Subproblem


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    problem, settings = task.problem, task.context.settings
    rule = averaging_rule(settings)
    aggregation = Aggregation(subproblem)
    highest = -float("inf")
    for k in itertools.count(1):
        yield aggregation.progress()
        if aggregation.has_arrived:
            return
        point = aggregation.point
        relaxed_point = aggregation.relaxed_point(aggregation.objective())
        step = rule(k)
        if settings.step == "line_search":
            # The search ignores the objective, so it is enough only from below the optimum.
            highest = max(highest, problem.objective(relaxed_point))
            is_below = aggregation.seeks_feasibility or problem.objective(point) <= highest
            floor = 0 if is_below or settings.as_published else step
            step = max(_least_residual(aggregation, relaxed_point), floor)
        aggregation.move(point + step * (relaxed_point - point), step)


def _least_residual(aggregation: Aggregation, relaxed_point: Floats) -> float:
    """The step of (5.9). Where several leave no residual, the whole step is preferred."""
    slope = partial(aggregation.residual_slope, relaxed_point)
    at_start, at_end = slope(0.0), slope(1.0)
    if at_end <= 0:
        return 1.0
    if not -float("inf") < at_start < 0 < at_end < float("inf"):
        return 0.0 if at_start >= 0 else 0.5  # one end is outside a function's domain
    return float(brentq(slope, 0, 1, xtol=1e-14, rtol=1e-10, disp=False))
