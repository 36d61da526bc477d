"""Which forms of the default method run, in what order, and why one gave way to the next."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...presolve.kinks import Epigraphs, with_epigraphs
from ...problem.claims import Claim, Iterate
from ...problem.problem import Problem
from ...structure.plan import Plan
from ..separator import GiveWay
from ..task import Task
from .blocks import BY_BLOCKS
from .forms import Form, solve_by_tangents, solve_directly, solve_with
from .kelley import BY_ROWS
from .separators.parts.separator import BY_PARTS
from .separators.rows import TOO_SLOW
from .separators.scenarios.separator import BY_SCENARIOS

DIRECTLY = Form("directly", "Ipopt fails", lambda plan: True, solve_directly)

FORMS = (
    BY_BLOCKS,
    BY_SCENARIOS,
    BY_PARTS,
    BY_ROWS,
    DIRECTLY,
)
"""Those that apply to a plan are tried in this order."""

_GAVE_WAY = "Solving {} gives way because {}, so the model is solved {}."
_MAY_GIVE_WAY = "Solving {} gives way if {}. The model is then solved {}."


def iterate(task: Task) -> Iterator[Claim]:
    forms, note = forms_for(task.problem, task.plan), task.context.note
    if remote := task.remote:  # no other form can reach those rows
        forms = [replace(BY_ROWS, solve=lambda task: solve_with(task, *remote.separators()))]
    if forms == [DIRECTLY]:
        note("Aggregation cannot pay here, so the model is solved directly.")
    memory = task.memory
    while memory and forms[1:] and forms[0].how in memory.advice.hopeless and not task.plan.forced:
        note(_GAVE_WAY.format(forms.pop(0).how, "it did in an earlier solve", forms[0].how))
    incumbent, tolerance = None, task.context.settings.feasibility_tol
    for form, after in itertools.zip_longest(forms, forms[1:]):
        if memory:
            memory.trail.forms.append(form.how)
        try:
            for claim in form.solve(task):
                yield claim
                if isinstance(claim, Iterate) and claim.violation <= tolerance:
                    incumbent = claim
        except GiveWay as reason:
            if incumbent and task.problem.integer.any():
                task = _starting_at(task, incumbent)
            if after:
                note(_GAVE_WAY.format(form.how, reason, after.how))
            elif not task.context.failures:
                task.context.failures.append(f"Solving {form.how} ends because {reason}.")


def forms_for(problem: Problem, plan: Plan) -> list[Form]:
    if kinks := with_epigraphs(problem):
        return [_by_tangents(kinks)]
    smooth = [form for form in FORMS if form.applies(plan)]
    if norms := with_epigraphs(problem, norms=True):
        # Few optima lie at the apex of a norm, so Ipopt gets a short try first.
        return [*map(_impatient, smooth[:-1] or smooth), _by_tangents(norms), *smooth]
    return smooth


def described(problem: Problem, plan: Plan) -> list[str]:
    """A sentence for each form that may give way, for `explain`."""
    return [
        _MAY_GIVE_WAY.format(form.how, form.gives_way_if, after.how)
        for form, after in itertools.pairwise(forms_for(problem, plan))
    ]


def _starting_at(task: Task, incumbent: Iterate) -> Task:
    context = replace(task.context, settings=replace(task.context.settings, warmstart=True))
    problem = replace(task.problem, start=incumbent.candidate().point)
    return replace(task, problem=problem, context=context)


def _by_tangents(lifted: Epigraphs) -> Form:
    return Form(
        "by tangents at its kinks", TOO_SLOW, lambda plan: True, partial(solve_by_tangents, lifted)
    )


def _impatient(form: Form) -> Form:
    return replace(form, solve=lambda task: form.solve(replace(task, is_patient=False)))
