"""Runs the form of the adaptive method that the plan calls for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...presolve.kinks import with_epigraphs
from ...problem.claims import Claim
from ...structure.plan import Plan
from ..task import Task
from .many_rows import solve_by_rows, solve_directly
from .scenarios.method import solve_by_scenarios, solve_with_means
from .scouting import scouted


def iterate(task: Task) -> Iterator[Claim]:
    """A form that stops paying returns, and a simpler one takes over."""
    if task.remote:
        partition = task.remote.partition()
        yield from solve_with_means(task, partition, np.inf) if partition else solve_by_rows(task)
    elif lifted := _without_kinks(_rows_only(task)):
        yield from lifted
    else:
        if lifted := _without_kinks(_rows_only(task), norms=True):
            yield from _smooth(replace(task, is_patient=False))
            task.context.note("Ipopt fails near the apex of a norm, so tangents take its place.")
            yield from lifted
        yield from _smooth(task)


def _without_kinks(task: Task, *, norms: bool = False) -> Iterator[Claim] | None:
    lifted = with_epigraphs(task.problem, norms=norms)
    if lifted is None:
        return None
    problem, linearised = task.problem, lifted.is_kinked
    more = (0, lifted.problem.rows - problem.rows)
    was_complicating = np.pad(task.plan.is_complicating, more)
    groups = np.pad((task.plan.partitions or (np.full(problem.rows, -1),))[0], more)
    ungrouped = linearised & ~was_complicating
    groups[ungrouped] = groups.max(initial=0) + 1 + np.arange(ungrouped.sum())
    plan = Plan(was_complicating | linearised, (groups,), forced=True, linearised=linearised)
    return map(lifted.postsolve, solve_by_rows(replace(task, problem=lifted.problem, plan=plan)))


def _smooth(task: Task) -> Iterator[Claim]:
    plan, note = task.plan, task.context.note
    if plan.blocks:
        from .blocks import solve_by_blocks

        yield from solve_by_blocks(task)
    if plan.scenarios:
        yield from solve_by_scenarios(task)
    if len((by_rows := _rows_only(task)).plan.complicating):
        yield from solve_by_rows((yield from scouted(by_rows)))
        if not task.is_patient:
            return
    if len(plan.complicating):
        note("Aggregation has stopped paying, so the model is solved directly.")
    else:
        note("Aggregation cannot pay here, so the model is solved directly.")
    yield from solve_directly(task)


def _rows_only(task: Task) -> Task:
    """The task without its blocks and its scenarios, whose rows are then kept."""
    plan = task.plan
    if plan.blocks:
        return replace(task, plan=Plan.keeping_all(task.problem.rows))
    if not plan.scenarios:
        return task
    in_core = np.zeros(task.problem.rows, dtype=bool)
    in_core[plan.scenarios.rows] = True
    return replace(
        task, plan=Plan(plan.is_complicating & in_core, plan.partitions, forced=plan.forced)
    )
