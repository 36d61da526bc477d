"""The linearization method: Frank-Wolfe steps on one linearised aggregate.

Ermoliev, Kryazhimskii and Ruszczyński (1995), section 6. The point is x, and the vertex u.
"""

import itertools
from collections.abc import Iterator

from ..task import Task
from .aggregation import Aggregation
from .run import Progress, published
from .steps import averaging_rule
from .subproblem import Subproblem


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    rule = averaging_rule(task.context.settings)
    aggregation = Aggregation(subproblem, linearized=True)
    for k in itertools.count(1):
        yield aggregation.progress()
        if aggregation.has_arrived:
            return
        point, step = aggregation.point, rule(k)
        vertex = aggregation.relaxed_point(aggregation.objective(linearized=True))
        aggregation.move(point + step * (vertex - point), step)
