"""Completes a claim about the core to each shard's own variables and rows."""

from typing import Any, NamedTuple

import numpy as np

from ..problem.arrays import Floats, Ints
from .cluster import Step
from .layout import Layout
from .partition import ScenarioPrices, State, partition_of
from .pool import RowPrices
from .shard import Shard


class Share(NamedTuple):
    """What one shard must be told of a claim."""

    point: Floats
    keys: Ints
    values: Floats
    regrouping: list[Ints] | None
    prices: list[Floats] | None


def shares_of(layout: Layout, point: Floats, parts: tuple[Any, ...]) -> tuple[Any, list[Share]]:
    """The states that go with a claim's remote parts, and each shard's share of them."""
    rows = next((each for each in parts if isinstance(each, RowPrices)), None)
    dealt = layout.dealt(*rows) if rows else layout.dealt(np.zeros(0, dtype=int))
    scenarios = scenario_part(parts)
    if scenarios is None:
        return None, [Share(point, *each, None, None) for each in dealt]
    partition, survey, prices = scenarios
    shares = [
        Share(
            point,
            *dealt[at],
            None if survey else partition.regrouping(at),
            None if prices is None else [prices[kind] for kind in kinds],
        )
        for at, kinds in enumerate(layout.kinds_by_shard)
    ]
    return survey.states if survey else partition.states, shares


def scenario_part(parts: tuple[Any, ...]) -> ScenarioPrices | None:
    return next((each for each in parts if isinstance(each, ScenarioPrices)), None)


def on_completed(
    layout: Layout, step: Step, point: Floats, parts: tuple[Any, ...], *more: Any
) -> list[Any]:
    """The results of a step that is given each shard's share. It runs even after the time is up."""
    states, shares = shares_of(layout, point, parts)
    arguments = [(share, *more) for share in shares]
    return layout.cluster.advance(step, states, arguments, urgent=True)[1]


def completed(shard: Shard, state: State | None, share: Share) -> tuple[Floats, Floats]:
    """A value for each of the shard's columns, and a multiplier for each of its rows."""
    point = np.clip(0, shard.problem.lower, shard.problem.upper)
    point[: len(share.point)] = share.point
    multipliers = np.zeros(shard.plain.rows)
    np.add.at(multipliers, np.abs(share.keys) - 1, np.sign(share.keys) * share.values)
    if shard.scenarios is None:
        return point, multipliers
    if state is not None and share.regrouping is None:
        for family, points in zip(shard.scenarios.families, state.points, strict=True):
            point[family.columns] = points
    every = partition_of(shard, state, share.regrouping).multipliers(multipliers, share.prices)
    return point, np.zeros(shard.problem.rows) if every is None else every
