"""`pyomo_conagg.explain`: what a solve would do to a model, without solving it."""

import keyword
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from .. import tuning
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
from ..reporting.tables import counted
from ..settings import Settings
from ..structure.many_rows import may_be_aggregated
from ..structure.parts import UnlikeParts
from ..structure.plan import Decision, Plan, Role
from .hints import plan_for
from .lazy_rows import require_searchable
from .options import Call, gather

_ROWS_ONLY = "a lazy row that is not held may have any of their variables"
_SINGLE_ROWS = (
    "Of the aggregated rows, the subsolver gets single ones: the worst of each violated group."
)
_AVERAGED = "Its first rows are found by averaging steps on one aggregate of all rows."
_MOST_NAMED = 8

Spelling: TypeAlias = Callable[[str, list[Decision], Reading], str]
"""Writes the option `keep` or `complicating` for some families, as the user would type it."""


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
    may_be_named = _may_be_named(problem, plan)
    families = [
        Family(each.path, each.rows, Role.AGGREGATED.value, 0, "too many rows to hold", "")
        for each in reading.streamed
    ]
    for each in sorted(plan.decisions, key=lambda each: -len(each.rows)):
        groups, words = each.grouping() if each.grouping else (0, "")
        reason = each.reason + (words if each.role is Role.AGGREGATED else "")
        change = _change(
            each, plan, may_be_named, lambda option, named: spell(option, named, reading)
        )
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


def _may_be_named(problem: Problem, plan: Plan) -> Bools:
    """The kept rows that can be held back without making the solve much slower.

    An equation is always tight. Other rows cost more rounds, which only a small master can afford.
    """
    is_small = len(plan.kept) < tuning.FEWEST_SURPLUS_ROWS and not (plan.scenarios or plan.parts)
    return may_be_aggregated(problem) & (problem.row_lower < problem.row_upper) & is_small


def _change(decision: Decision, plan: Plan, may_be_named: Bools, spell: Callable[..., str]) -> str:
    """The option that gives a family another role, if there is one to be advised."""
    if decision.role in (Role.AGGREGATED, Role.MERGED, Role.LINKING):
        return spell("keep", [decision])
    # `keep` wins over `complicating`, and the reason already names it.
    is_open = decision.role is Role.KEPT and "named in keep" not in decision.reason
    if not is_open or plan.blocks or not may_be_named[decision.rows].any():
        return ""
    # `complicating` replaces detection, so it has to name what detection found too.
    found = [each for each in plan.decisions if each.role is Role.AGGREGATED]
    return spell("complicating", [*found, decision]) if len(found) <= _MOST_NAMED else ""


def _in_python(option: str, decisions: list[Decision], reading: Reading) -> str:
    """As in 'keep=[model.period[...].limit]'."""
    return f"{option}=[{', '.join(dict.fromkeys(_path(each, reading) for each in decisions))}]"


def _path(decision: Decision, reading: Reading) -> str:
    path, component = "", reading.rows[decision.rows[0]].parent_component()
    while (block := component.parent_block()) is not None:
        name = component._name
        is_word = name.isidentifier() and not keyword.iskeyword(name)
        path = (f".{name}" if is_word else f".component({name!r})") + path
        if block is reading.model:
            return f"model{path}"
        component = block.parent_component()
        path = "[...]" + path if component.is_indexed() else path
    # The rows live elsewhere, and the model holds a Reference to them.
    return f"model.{decision.name.replace('[*]', '[...]')}"


def _parts_in_words(problem: Problem, parts: UnlikeParts) -> str:
    shared, heights = parts.shared(problem), parts.heights
    names = ", ".join(f"'{problem.column_name(int(each))}'" for each in shared[:3])
    sizes = " to ".join(dict.fromkeys(f"{each:,}" for each in (heights.min(), heights.max())))
    sharing = counted(len(shared), "variable") + f", such as {names}" * bool(names)
    return f"The {counted(len(parts), 'part')} have {sizes} rows each, and share {sharing}."


def _notes(problem: Problem, plan: Plan, settings: Settings, lacks_rows: bool) -> list[str]:
    notes = list(plan.notes)
    if settings.method == "adaptive" and not lacks_rows:
        if all(each.role in (Role.KEPT, Role.REMOVED) for each in plan.decisions):
            notes.append("No row is aggregated, so the subsolver would get the whole model.")
            notes += [plan.no_parts] * (settings.shared is None and bool(plan.no_parts))
        elif plan.parts and not plan.scenarios:
            notes.append(_parts_in_words(problem, plan.parts))
        if any(each.role is Role.AGGREGATED for each in plan.decisions):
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
