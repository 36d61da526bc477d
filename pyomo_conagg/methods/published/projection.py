"""The subgradient projection method with aggregation.

Ermoliev, Kryazhimskii and Ruszczyński (1995), section 4 and (5.13) to (5.16). The point is x, the
projected point u, the step tau, and the stride along the subgradient lambda.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from ..task import Task
from .aggregation import Aggregation
from .run import Progress, published
from .steps import GradientScale, LateWeights, averaging_rule, checked
from .subproblem import Subproblem


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    settings = task.context.settings
    rule, scale = averaging_rule(settings), GradientScale(subproblem.region.diameter)
    given = settings.parameter("stride")
    aggregation, weights = Aggregation(subproblem), LateWeights()
    all_steps = 1.0
    for k in itertools.count(1):
        yield aggregation.progress()
        if aggregation.has_arrived:
            return
        point, tangent, step = aggregation.point, aggregation.objective(linearized=True), rule(k)
        # Whatever the steps, if their sum diverges then these strides meet Theorem 4.1.
        all_steps += step
        if callable(given):
            stride = fading = checked(given, name="stride")(k)
        else:
            fading = 1 / all_steps
            stride = fading * (given or (1 if settings.as_published else scale.after(tangent.cost)))
        projected = aggregation.relaxed_point(replace(tangent, proximal=1 / stride, centre=point))
        aggregation.move(point + step * (projected - point), weights.share(k, step * fading))
