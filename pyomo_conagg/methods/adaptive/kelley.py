"""Constraint generation, after Kelley's cutting planes have found the nonlinear rows that matter.

A round of linear programming costs a fraction of a solve by Ipopt. Tangents close in on the optimum
quickly at first and slowly at the end, so Ipopt takes over once the bound has nearly settled.
"""

import contextlib
import itertools
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ... import tuning
from ...problem.claims import Claim, Iterate
from ..separator import GiveWay
from ..task import Task
from .averaging import is_wanted
from .forms import Form, solve_by_rows
from .separators.rows import TOO_DEAR, TOO_MANY


def _solve(task: Task) -> Iterator[Claim]:
    task = replace(task, plan=task.plan.rows_only())
    with contextlib.suppress(GiveWay):
        task = yield from _kelley(task)
    yield from solve_by_rows(task)


BY_ROWS = Form(
    "by constraint generation",
    f"{TOO_MANY}, or {TOO_DEAR}",
    lambda plan: bool(plan.rows_only().is_complicating.any()),
    _solve,
)


def _kelley(task: Task) -> Generator[Claim, None, Task]:
    """Yield the rounds on tangents, and return the task with their rows and point to start from."""
    problem, plan, settings = task.problem, task.plan, task.context.settings
    curves = problem.nonlinear_rows
    if (
        curves is None
        or problem.nonlinear_objective
        or not problem.convexity.proven
        or not plan.is_complicating[curves.rows].all()
        or settings.subsolver != "auto"
        or settings.warmstart
        or len(task.remembered)
        or plan.forced
        or is_wanted(task)  # the averaging start finds the same rows
    ):
        return task
    rounds = solve_by_rows(replace(task, plan=replace(plan, linearised=~problem.is_linear_row)))
    last = None
    for claim in itertools.islice(rounds, tuning.KELLEY_ROUNDS):
        if not isinstance(claim, Iterate):
            break
        yield replace(claim, provisional=True)
        rise, last = claim.bound - last.bound if last else np.inf, claim
        if rise <= tuning.KELLEY_SETTLED * abs(claim.bound) < np.inf or not claim.violation:
            break
    if last is None or last.bound == -np.inf:
        return task
    found = last.candidate()
    rows = np.flatnonzero(np.zeros(0) if found.multipliers is None else found.multipliers)
    return replace(task, problem=replace(problem, start=found.point), remembered=rows)
