"""The plain rows of all shards, as the `ComplicatingRows` of the published methods."""

import functools
import operator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..methods.pieces import Pieces
from ..methods.published.rows import LocalRows, Weighing
from ..problem.arrays import Floats, Ints
from .shard import Shard

View = tuple[int, int, int]
"""A shard's first row among all, the number of all rows, and the number of groups."""

Update = tuple[Floats, Floats, float]
"""One update of the averaged multipliers: the point weighed, the groups' prices, and the share."""


class ShardRows:
    """The shards keep no averages. Those follow from `updates`, for any shard that is asked for."""

    def __init__(self, pieces: Pieces, starts: Ints, groups: int, core_rows: int) -> None:
        self._pieces, self._core_rows = pieces, core_rows
        total = int(starts[-1])
        groups = max(1, min(groups, total))
        self.views: list[View] = [(int(start), total, groups) for start in starts[:-1]]
        self.updates: list[Update] = []
        self._weighed: Floats = np.zeros(0)

    def weigh(self, point: Floats, linearized: bool) -> Weighing:
        """Nonlinear rows always come back as tangents, which are as small as linear aggregates."""
        self._weighed = point.copy()
        total: Weighing = functools.reduce(operator.add, self._ask(_weigh, point))
        weights = sparse.csr_array((len(total.aggregates), self._core_rows))
        return replace(total, aggregates=replace(total.aggregates, weights=weights))

    def residual_slope(self, start: Floats, end: Floats, step: float) -> float:
        return float(sum(self._ask(_residual_slope, start, end, step)))

    def average(self, prices: Floats, share: float) -> None:
        self.updates.append((self._weighed, prices.copy(), share))

    def multipliers(self) -> None:
        return None

    def _ask(self, step: Any, *more: Any) -> list[Any]:
        return self._pieces.map(step, [(view, *more) for view in self.views])


def averaged_multipliers(shard: Shard, view: View, updates: list[Update]) -> Floats:
    rows = _new_rows(shard, view)
    for point, prices, share in updates:
        rows.weigh(point, linearized=True)
        rows.average(prices, share)
    return rows.multipliers()


def _new_rows(shard: Shard, view: View) -> LocalRows:
    (start, total, groups), rows = view, np.arange(shard.plain.rows)
    return LocalRows(shard.plain, rows, (start + rows) * groups // max(total, 1), groups)


def _rows(shard: Shard, view: View) -> LocalRows:
    if view not in shard.cache:
        shard.cache[view] = _new_rows(shard, view)
    rows: LocalRows = shard.cache[view]
    return rows


def _weigh(shard: Shard, _: None, view: View, point: Floats) -> tuple[None, Weighing]:
    found = _rows(shard, view).weigh(point, linearized=True)
    none = sparse.csr_array((len(found.aggregates), 0))
    return None, replace(found, aggregates=replace(found.aggregates, weights=none))


def _residual_slope(shard: Shard, _: None, view: View, *segment: Any) -> tuple[None, float]:
    return None, _rows(shard, view).residual_slope(*segment)
