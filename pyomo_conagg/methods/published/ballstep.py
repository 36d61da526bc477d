"""Lagrangian relaxation by ballstep subgradients, with a primal point from each group's average.

Kiwiel, Larsson and Lindberg (2002), sections 5 and 7.
"""

from collections.abc import Iterator

from ..task import Task
from .lagrangian import Lagrangian
from .oracles.ballstep import ballstep_steps
from .run import Progress, published
from .steps import checked
from .subproblem import Subproblem

# A ball that is too large costs a few halvings of the level gap, and a small one many steps.
_RADIUS = 10


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    settings, dual = task.context.settings, Lagrangian(subproblem)
    yield dual.progress()
    for ball in ballstep_steps(
        dual,
        dual.start,
        dual.bounds,
        _RADIUS * dual.reach,
        settings.variant or "aggregate",
        relaxation=checked(settings.step, below=2) if callable(settings.step) else lambda k: 1.0,
        floor=lambda: -dual.cheapest,
    ):
        if ball.refuted:
            dual.offer(ball.refuted.witness)
        dual.offer(ball.aggregate.witness)
        yield dual.progress()
