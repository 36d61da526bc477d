"""What the shards hold of a solution: their weightiest rows, and one shard's values on request."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import OptionError
from ..methods.pieces import Share, Step, on_completed, states_of
from ..problem.arrays import Bools, Floats
from ..problem.solution import Solution
from ..problem.units import Units
from .building import Recipe, build
from .remote import Shards
from .rows import averaged_multipliers
from .shard import Shard, require_same

_MOST_NAMED = 200  # for each shard


class ShardSolution(NamedTuple):
    """A shard's own variables' values and its rows' duals, by their Pyomo names."""

    values: dict[str, float]
    duals: dict[str, float]


@dataclass(frozen=True, eq=False)
class ShardAnswers:
    rows: int
    uses: Bools  # which shared variables occur in some shard
    weighted: list[tuple[str, float]]  # rows with the largest multipliers, or weights in a proof
    reduced_costs: Floats | None
    fetch: Callable[[Any], ShardSolution]


def collect_answers(
    shards: Shards,
    solution: Solution,
    recipe: Recipe,
    keys: list[Any],
    client: Any,
    units: Units | None,
) -> ShardAnswers:
    """Ask the shards for what the report needs, before they are let go.

    The solution is in the user's units, and `units` are those of the shards' core.
    """
    point = shards.core.initial_point() if solution.point is None else solution.point
    units = units or Units.ones(shards.core)
    if solution.point is not None:
        point = point / units.columns
    weighted, reduced_costs = [], None
    if solution.remote:
        named = on_completed(shards.pieces, _weightiest, point, solution.remote)
        weighted = [row for of_shard in named for row in of_shard]
    if solution.multipliers is not None:
        multipliers = solution.multipliers * units.rows / units.objective
        slope = shards.checker().tangent(point, multipliers, solution.remote).slope
        reduced_costs = slope * units.objective / units.columns

    history, views = states_of(solution.remote).steps, shards.rows.views
    shares = [Share.of(at, point, solution.remote) for at in range(len(keys))]
    updates, sense = shards.rows.updates, shards.core.sense
    digests, has_point = [each.digest for each in shards.outlines], solution.point is not None
    has_duals = solution.multipliers is not None or bool(updates)

    def fetch(key: Any) -> ShardSolution:
        if key not in keys:
            raise OptionError(f"This solve had no shard {key!r}. Name one of the keys in 'shards'.")
        if not has_point:
            raise OptionError("This solve ended without a point, so its shards have no values.")
        at = keys.index(key)
        steps = [(step, arguments[at]) for step, arguments in history]
        replay = _Replay(recipe, key, digests[at], steps, shares[at], views[at], updates)
        is_running = _can_run_now(client)
        found = client.submit(replay, sense, pure=False).result() if is_running else replay(sense)
        return found if has_duals else ShardSolution(found.values, {})

    uses = np.any([outline.uses | (outline.cost != 0) for outline in shards.outlines], axis=0)
    rows = sum(outline.rows for outline in shards.outlines)
    return ShardAnswers(rows, uses, weighted, reduced_costs, fetch)


def _can_run_now(client: Any) -> bool:
    """Without a worker, a task would wait for ever."""
    is_connected = client is not None and client.status == "running" and not client.asynchronous
    return is_connected and bool(client.nthreads())


@dataclass(frozen=True, eq=False)
class _Replay:
    """Builds one shard again and takes it through the solve, so that none has to be kept."""

    recipe: Recipe
    key: Any
    digest: str
    steps: list[tuple[Step, tuple[Any, ...]]]
    share: Share
    view: Any
    updates: list[Any]

    def __call__(self, sense: int) -> ShardSolution:
        shard, state = build(self.recipe, self.key), None
        require_same(shard, self.digest)
        for step, arguments in self.steps:
            state, _ = step(shard, state, *arguments)
        point, multipliers = self.share.completed(shard, state)
        if self.updates:
            multipliers = averaged_multipliers(shard, self.view, self.updates)
        point, multipliers = _as_written(shard, point, multipliers)
        values, duals = point[len(self.share.point) :] + 0.0, -sense * multipliers + 0.0
        return ShardSolution(
            dict(zip(shard.variable_names.spell(range(len(values))), values.tolist(), strict=True)),
            dict(zip(shard.row_names.spell(range(len(duals))), duals.tolist(), strict=True)),
        )


def _as_written(shard: Shard, point: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    units = shard.units or Units.ones(shard.problem)
    return point * units.columns, multipliers * units.objective / units.rows


def _weightiest(shard: Shard, state: Any, share: Share) -> tuple[None, list[tuple[str, float]]]:
    multipliers = _as_written(shard, *share.completed(shard, state))[1]
    rows = np.flatnonzero(multipliers)
    rows = rows[np.argsort(-np.abs(multipliers[rows]), kind="stable")[:_MOST_NAMED]]
    names = [f"shard {shard.key!r}: {name}" for name in shard.row_names.spell(rows.tolist())]
    return None, list(zip(names, multipliers[rows].tolist(), strict=True))
