"""The default method: aggregation with memory, in the form that the plan calls for."""

from collections.abc import Iterator

from ...problem.claims import Claim
from ..task import Task
from .many_rows import solve_by_rows, solve_directly


def iterate(task: Task) -> Iterator[Claim]:
    """A form that stops paying returns, and the subsolver then gets the whole model."""
    plan = task.plan
    if plan.blocks:
        from .blocks import solve_by_blocks

        yield from solve_by_blocks(task)
    elif len(plan.complicating):
        yield from solve_by_rows(task)
    else:
        task.context.note("Aggregation cannot pay here, so the model is solved directly.")
        yield from solve_directly(task)
        return
    task.context.note("Aggregation has stopped paying, so the model is solved directly.")
    yield from solve_directly(task)
