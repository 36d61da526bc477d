"""A sharded solve from end to end."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from ..context import Context
from ..errors import ModelError, OptionError
from ..methods.driver import drive
from ..methods.pieces import Pieces
from ..methods.task import Task
from ..presolve.reduction import Chain
from ..problem.problem import Problem
from ..problem.solution import Record, Solution, Status
from ..problem.units import Units
from ..settings import Settings
from ..structure.plan import Plan
from .answers import ShardAnswers, collect_answers
from .building import Recipe
from .cluster import ShardCluster, WithoutDask
from .remote import Shards
from .sample import equilibrated_core
from .shard import Outline

_METHODS = ("adaptive", "averaging", "regularized")


def shard_keys(settings: Settings) -> list[Any] | None:
    """The keys, or None for a solve without shards. The options that go with them are checked."""
    if settings.shards is None and settings.build_shard is None:
        return None
    if settings.shards is None or settings.build_shard is None:
        raise OptionError("A sharded solve needs both options 'shards' and 'build_shard'.")
    if settings.method not in _METHODS:
        raise OptionError(
            f"Method '{settings.method}' does not run on shards. Use one of {', '.join(_METHODS)}."
        )
    for name in ("complicating", "keep"):
        if getattr(settings, name) is not None:
            raise OptionError(
                f"Option '{name}' does not go with 'shards'. The model's own rows are kept, "
                "and the shards' rows are complicating."
            )
    if callable(settings.groups):
        raise OptionError("With 'shards', option 'groups' takes a count and not a function.")
    keys = list(settings.shards)
    if not keys:
        raise OptionError("Option 'shards' has no keys. Give at least one, or leave it out.")
    try:
        key, count = Counter(keys).most_common(1)[0]
    except TypeError as error:
        raise OptionError(
            f"The keys in option 'shards' must be hashable, as tuples are: {error}."
        ) from None
    if count > 1:
        raise OptionError(
            f"Option 'shards' has the key {key!r} more than once. Give each key once."
        )
    return keys


def solve_sharded(
    model: Any,
    core: Problem,
    keys: list[Any],
    context: Context,
    progress: Callable[[int, int], None],
    listen: Callable[[Record], None],
) -> tuple[Solution, ShardAnswers]:
    """Build the shards, solve, and let them go again, however the solve ends."""
    settings = context.settings
    assert settings.build_shard is not None
    is_adaptive = settings.method == "adaptive"
    recipe = Recipe(model.clone(), settings.build_shard, Units.ones(core) if is_adaptive else None)
    with ExitStack() as stack:

        def built() -> tuple[Pieces, list[Outline]]:
            stack.close()
            cluster = stack.enter_context(closing(_cluster(recipe, keys, context)))
            outlines = cluster.build(progress)
            progress(len(keys), len(keys))
            return Pieces(cluster, len(keys)), outlines

        pieces, outlines = built()
        _require_solvable(core, keys, outlines, settings)
        rows, plain = (sum(getattr(o, name) for o in outlines) for name in ("rows", "plain_rows"))
        core = replace(
            core,
            cost=core.cost + sum(outline.cost for outline in outlines),
            offset=core.offset + sum(outline.offset for outline in outlines),
        )
        step = equilibrated_core(core, pieces) if is_adaptive else None
        units, presolved = step.units if step else None, Chain(core).then(step)
        if units and ((units.columns != 1).any() or units.objective != 1):
            context.note("The model is badly scaled, so the shards are built again in other units.")
            recipe = replace(recipe, units=units)
            pieces, outlines = built()
        shards = Shards(presolved.problem, pieces, outlines, context)
        fate = "in parts" if shards.why_not_merged else "merged"
        context.note(f"{len(keys):,} shards: {plain:,} rows aggregated, {rows - plain:,} {fate}.")
        if shards.why_not_merged:
            context.note(
                f"The scenarios are {shards.why_not_merged}, so they give Benders cuts and are "
                "not merged."
            )
        false = [key for key, each in zip(keys, outlines, strict=True) if each.is_false]
        if false:
            context.note(
                f"In shard {false[0]!r} a lower limit or bound is above its upper, or a row "
                "without variables is violated."
            )
            solution = Solution(Status.INFEASIBLE, settings.method, bound=math.inf)
        else:
            task = Task(shards.core, Plan.keeping_all(core.rows), context, remote=shards)
            solution = drive(task, presolved, listen)
        answers = collect_answers(shards, solution, recipe, keys, settings.client, units)
        return replace(solution, remote=()), answers


def _cluster(recipe: Recipe, keys: list[Any], context: Context) -> ShardCluster:
    if context.settings.client is None:
        return WithoutDask(recipe, keys, context.clock)
    from .dask_cluster import OnDask

    return OnDask(context.settings.client, recipe, keys, context.clock)


def _require_solvable(
    core: Problem, keys: list[Any], outlines: list[Outline], settings: Settings
) -> None:
    if not core.columns:
        raise ModelError("The model has no variable for the shards to share. Solve each alone.")
    if not core.convexity.proven:
        raise ModelError(
            f"{core.convexity.where}, and a sharded model must be convex. "
            "If it is, pass assume_convex=True."
        )
    if not any(each.rows or each.offset or each.cost.any() for each in outlines):
        raise ModelError(
            "No shard added anything. build_shard must add to the model that it is given."
        )
    for key, outline in zip(keys, outlines, strict=True):
        if outline.doubt and not settings.assume_convex:
            raise ModelError(
                f"In shard {key!r}: {outline.doubt}, and a sharded model must be convex. "
                "If it is, pass assume_convex=True."
            )
        if not outline.is_linear and core.integer.any():
            raise ModelError(
                f"Shard {key!r} is nonlinear, and the model has integer variables. "
                "Make the rows linear, or the variables continuous."
            )
        if outline.plain_rows < outline.rows and settings.method != "adaptive":
            raise ModelError(
                f"Shard {key!r} has variables of its own, which method '{settings.method}' would "
                "have to send at every iteration. Use method='adaptive'."
            )
