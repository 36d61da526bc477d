"""`pyomo_conagg.explain`: what a solve would do to a model, without solving it."""

import keyword
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from ..context import Context
from ..errors import OptionError
from ..methods.adaptive.averaging import is_wanted
from ..methods.adaptive.strategy import described
from ..methods.task import Task
from ..presolve.chain import presolve
from ..presolve.reduction import Chain
from ..problem.arrays import Bools
from ..problem.problem import Problem
from ..reading.model import Reading, assuming_convex, read
from ..reporting.explanation import Explanation, Family
from ..reporting.layout import lay_out
from ..reporting.progress import Progress
from ..settings import Settings
from ..structure.many_rows import may_be_aggregated
from ..structure.plan import Decision, Plan, Role
from .hints import plan_for
from .lazy_rows import require_searchable
from .options import Call, gather

_ROWS_ONLY = "a lazy row that is not held may have any of their variables"
_SINGLE_ROWS = (
    "Of the aggregated rows, the subsolver gets single ones: the worst of each violated group."
)
_AVERAGED = "Its first rows are found by averaging steps on one aggregate of all rows."

Spelling: TypeAlias = Callable[[str, Decision, Reading], str]
"""Writes the option `keep` or `complicating` for a family, as the user would type it."""


def explain(model: Any, **options: Any) -> Explanation:
    """Say which rows conagg would aggregate, merge or keep, why, and what changes that.

    The options are those of `solve`. The model is read, and neither solved nor changed.
    """
    return explained(model, gather(options), _in_python)


def explained(model: Any, call: Call, spell: Spelling) -> Explanation:
    settings = call.settings
    reading = read_whole(model, call, may_stream=settings.method == "adaptive")
    require_searchable(reading, settings)
    presolved = (
        Chain(reading.problem) if reading.lacks_rows else presolve(reading.problem, settings)
    )
    problem, plan = presolved.problem, plan_for(reading, presolved, settings)
    allowed = may_be_aggregated(problem)
    families = [
        Family(each.path, each.rows, Role.AGGREGATED.value, 0, "too many rows to hold", "")
        for each in reading.streamed
    ]
    for each in sorted(plan.decisions, key=lambda each: -len(each.rows)):
        groups, words = each.grouping() if each.grouping else (0, "")
        reason = each.reason + (words if each.role is Role.AGGREGATED else "")
        change = spell(option, each, reading) if (option := _option(each, allowed)) else ""
        family = Family(each.name, len(each.rows), each.role.value, groups, reason, change)
        if reading.lacks_rows and each.role not in (Role.AGGREGATED, Role.KEPT):
            family = Family(each.name, len(each.rows), Role.KEPT.value, 0, _ROWS_ONLY, "")
        families.append(family)
    return Explanation(
        model.name,
        settings.method,
        reading.problem.rows + sum(each.rows for each in reading.streamed),
        reading.problem.columns,
        families,
        reading.notes + _notes(problem, plan, settings, reading.lacks_rows),
        partial(lay_out, problem, plan),
    )


def read_whole(model: Any, call: Call, *, may_stream: bool = False) -> Reading:
    """Read a model outside a solve, with progress on a terminal if `tee` asks for it."""
    if call.settings.shards is not None or call.settings.build_shard is not None:
        raise OptionError(
            "explain and compare need a whole model, so they take no 'shards' or 'build_shard'. "
            "Build a few shards into one model, and pass that."
        )
    with Progress(call.streams()) as progress:
        progress.show("Reading the model")
        reading = read(model, progress.show_rows, may_stream=may_stream)
    return assuming_convex(reading) if call.settings.assume_convex else reading


def _option(decision: Decision, allowed: Bools) -> str | None:
    if decision.role in (Role.PART, Role.REMOVED):
        return None
    if decision.role not in (Role.KEPT, Role.BLOCK):
        return "keep"
    # `keep` wins over `complicating`, and the reason already names it.
    is_open = allowed[decision.rows].any() and "named in keep" not in decision.reason
    return "complicating" if is_open else None


def _in_python(option: str, decision: Decision, reading: Reading) -> str:
    """As in 'keep=[model.period[...].limit]'."""
    path, component = "", reading.rows[decision.rows[0]].parent_component()
    while (block := component.parent_block()) is not None:
        name = component._name
        is_word = name.isidentifier() and not keyword.iskeyword(name)
        path = (f".{name}" if is_word else f".component({name!r})") + path
        if block is reading.model:
            return f"{option}=[model{path}]"
        component = block.parent_component()
        path = "[...]" + path if component.is_indexed() else path
    # The rows live elsewhere, and the model holds a Reference to them.
    return f"{option}=[model.{decision.name.replace('[*]', '[...]')}]"


def _notes(problem: Problem, plan: Plan, settings: Settings, lacks_rows: bool) -> list[str]:
    notes = list(plan.notes)
    if settings.method == "adaptive" and not lacks_rows:
        if all(each.role is Role.KEPT for each in plan.decisions):
            notes.append("No row is aggregated, so the subsolver would get the whole model.")
        elif any(each.role is Role.AGGREGATED for each in plan.decisions):
            notes.append(_SINGLE_ROWS)
            is_plain = not (plan.scenarios or plan.parts)
            if is_plain and is_wanted(Task(problem, plan, Context(settings))):
                notes.append(_AVERAGED)
        notes += described(problem, plan)
    if not problem.convexity.proven:
        notes.append(
            f"{problem.convexity.where}, so any optimum would be local. "
            "If the model is convex, pass assume_convex=True."
        )
    return notes
