"""The forms of the default method. Each sets the loop up with some separators."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...clock import Stopped
from ...presolve.core import Core
from ...presolve.kinks import Epigraphs
from ...presolve.slacks import without_slacks
from ...problem.claims import Claim
from ...structure.plan import Plan
from ..separator import Separator
from ..task import StoppedDirect, Task
from .averaging import averaging_start
from .loop import rounds
from .master import Master
from .separators.rows import rows_of_plan


@dataclass(frozen=True)
class Form:
    """The words complete "The model is solved ..." and "It gives way if ...", for the user."""

    how: str
    gives_way_if: str
    applies: Callable[[Plan], bool]
    solve: Callable[[Task], Iterator[Claim]]


def solve_with(task: Task, *separators: Separator) -> Iterator[Claim]:
    """Run the loop with these separators, after one for the plan's complicating rows."""
    own = [rows_of_plan(task, may_give_way=not separators)] if len(task.plan.complicating) else []
    return solve_only_with(task, *own, *separators)


def solve_only_with(task: Task, *separators: Separator) -> Iterator[Claim]:
    """Run the loop with separators that answer for the plan's complicating rows themselves."""
    master = Master(task, list(separators))
    yield from averaging_start(master)
    for claim in rounds(master):
        if task.memory:
            task.memory.trail.master = master
        yield claim


def solve_core_with(task: Task, core: Core, *separators: Separator) -> Iterator[Claim]:
    """The same, where the separators answer for all rows and variables outside a core."""
    remembered = np.flatnonzero(np.isin(core.rows, task.remembered))
    inner = replace(
        task,
        problem=core.problem,
        plan=task.plan.part(core.rows),
        remembered=remembered,
        memory=task.memory and task.memory.part(core.rows, core.columns),
    )
    return map(core.postsolve, solve_with(inner, *separators))


def solve_by_rows(task: Task) -> Iterator[Claim]:
    slacks = without_slacks(task.problem, task.plan.is_complicating)
    if slacks is None:
        return solve_with(task)
    return map(slacks.postsolve, solve_with(replace(task, problem=slacks.problem)))


def solve_by_tangents(lifted: Epigraphs, task: Task) -> Iterator[Claim]:
    """Each row with a kink is complicating, and is a group of its own unless it has one."""
    plan, more = task.plan.rows_only(), (0, lifted.problem.rows - task.problem.rows)
    was_complicating = np.pad(plan.is_complicating, more)
    groups = np.pad((plan.partitions or (np.full(task.problem.rows, -1),))[0], more)
    ungrouped = lifted.is_kinked & ~was_complicating
    groups[ungrouped] = groups.max(initial=0) + 1 + np.arange(ungrouped.sum())
    plan = Plan(was_complicating | ungrouped, (groups,), forced=True, linearised=lifted.is_kinked)
    return map(lifted.postsolve, solve_by_rows(replace(task, problem=lifted.problem, plan=plan)))


def solve_directly(task: Task) -> Iterator[Claim]:
    whole = replace(task, plan=Plan.keeping_all(task.problem.rows))
    try:
        yield from (replace(claim, direct=True) for claim in solve_with(whole))
    except Stopped:
        raise StoppedDirect from None
