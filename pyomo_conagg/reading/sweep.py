"""Evaluates every row of a LazyConstraint at a point, a tile at a time, and keeps the worst."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..lazy.batches.batch import Batch, tiles
from ..lazy.batches.linear import Relation, Term, floats, terms
from ..lazy.batches.tracer import Tracer, Unbatchable
from ..lazy.batches.values import Numbers
from ..lazy.grid import Grid
from ..problem.arrays import Floats, Ints
from .found import require_known
from .rows import Columns
from .traced import are_variables, linear_forms, one_by_one

# (a[i] + b[j]) * x is summed as a[i] * x + b[j] * x, unless terms this large could cancel.
_LARGEST_SPREAD_TERM = 1e5


class Worst(NamedTuple):
    """Some rows, each with how far it is beyond its nearer limit."""

    positions: Ints
    excess: Floats
    left_out: float = -math.inf  # no other row has a larger excess
    rows: int = 0  # how many were evaluated
    slow_because: str = ""

    def plus(self, other: "Worst") -> "Worst":
        return Worst(
            np.append(self.positions, other.positions),
            np.append(self.excess, other.excess),
            max(self.left_out, other.left_out),
            self.rows + other.rows,
            self.slow_because or other.slow_because,
        )

    def pruned(self, grid: Grid, most: int) -> "Worst":
        """The `most` worst, and for each member of each set the worst of its violated rows.

        The worst overall tend to share their variables, and the others spread the cuts out.
        """
        if len(self.excess) <= most:
            return self
        ranked = np.argpartition(-self.excess, most)
        is_kept = np.zeros(len(ranked), dtype=bool)
        is_kept[ranked[:most]] = True
        next_worst = self.excess[ranked[most]]
        violated = np.flatnonzero(self.excess > 0) if next_worst > 0 else ranked[:0]
        excess = self.excess[violated]
        axes = np.unravel_index(self.positions[violated], grid.shape)
        for places, members in zip(axes, grid.shape, strict=True):
            worst, row = np.zeros(members), np.full(members, -1)
            np.maximum.at(worst, places, excess)
            is_worst = excess == worst[places]
            row[places[is_worst]] = violated[is_worst]
            is_kept[row[row >= 0][:: 1 + members // most]] = True
        return self._replace(
            positions=self.positions[is_kept],
            excess=self.excess[is_kept],
            left_out=max(self.left_out, next_worst),
        )


NO_ROWS = Worst(np.zeros(0, dtype=int), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Sweep:
    """One of `shares` equal shares of the tiles. A worker of a cluster gets a copy of it."""

    component: Any
    variables: list[Any]
    excluded: Ints  # the positions of rows that were changed by hand
    tile: int  # in rows
    share: int = 0
    shares: int = 1

    def worst(self, values: Floats, most: int, tick: Callable[[], None] = lambda: None) -> Worst:
        """`values` has one for each of the `variables`."""
        grid, columns, worst = self.component.unbuilt.grid, Columns(), NO_ROWS
        columns.numbers(self.variables)
        at = _Point(self.component, columns, values)
        tracer = Tracer(self.component.unbuilt.rule, self.component.parent_block(), grid)
        every = tiles(grid.shape, self.tile, in_order=False)
        for sides in islice(every, self.share, None, self.shares):
            tick()
            box, found = Batch.box(grid, sides), NO_ROWS
            try:
                for part, relation in tracer.trace(box):
                    if relation is not None:
                        found = found.plus(
                            self._of(part, at.excess(relation), worst.left_out, most)
                        )
            except Unbatchable as stop:
                rows, positions = one_by_one(self.component, box.positions(), columns)
                require_known(self.component, columns, len(values))
                bodies = rows.matrix @ values + rows.constant
                excess = np.maximum(bodies - rows.upper, rows.lower - bodies)
                found = self._of(Batch.at(grid, positions), excess, worst.left_out, most)
                found = found._replace(slow_because=str(stop))
            worst = worst.plus(found)
            if len(worst.positions) > (2 + len(grid.shape)) * most:
                worst = worst.pruned(grid, most)
        return worst.pruned(grid, most)

    def _of(self, part: Batch, excess: Any, threshold: float, most: int) -> Worst:
        """Those of a part's rows that may be among the worst."""
        excess = np.broadcast_to(excess, part.shape)
        if len(self.excluded):
            is_excluded = np.isin(part.positions(), self.excluded).reshape(part.shape)
            excess = np.where(is_excluded, -np.inf, excess)
        largest = excess.max(initial=-np.inf)
        if largest <= min(threshold, 0):
            return NO_ROWS._replace(rows=part.size)
        if np.isnan(largest):  # reading such a row names it
            excess = np.where(np.isnan(excess), np.inf, excess)
        flat = excess.ravel()
        chosen = [np.flatnonzero(flat > threshold)]
        if len(chosen[0]) > most:
            chosen[0] = chosen[0][np.argpartition(flat[chosen[0]], -most - 1)[-most - 1 :]]
        if threshold > 0 or len(chosen[0]) > most:
            chosen += [_worst_along(excess, axis) for axis in range(excess.ndim) if excess.ndim > 1]
        rows = np.sort(np.concatenate(chosen))
        rows = rows[np.diff(rows, prepend=-1) > 0]
        return Worst(part.positions(rows), flat[rows], rows=part.size)


def _worst_along(excess: Floats, axis: int) -> Ints:
    """The flat index of the worst violated row for each place along an axis."""
    turned = np.moveaxis(excess, axis, 0)
    table = turned.reshape(len(turned), -1)
    best, places = table.argmax(axis=1), np.arange(len(table))
    is_violated = table[places, best] > 0
    others = list(np.unravel_index(best[is_violated], turned.shape[1:]))
    others.insert(axis, places[is_violated])
    return np.ravel_multi_index(others, excess.shape)


@dataclass(frozen=True)
class _Point:
    component: Any
    columns: Columns
    values: Floats

    def excess(self, relation: Relation) -> Any:
        """Terms of one shape are added first, so that few arrays are as large as the tile."""
        sums: dict[tuple[int, ...], Any] = {}
        with np.errstate(all="ignore"):
            for each in [relation.body.constant, *self._products(relation)]:
                shape = np.shape(each)
                sums[shape] = sums[shape] + each if shape in sums else each
            addends = sorted(sums.values(), key=np.size)
            sides = [(1.0, relation.upper), (-1.0, relation.lower)]
            excess: Any = None
            for sign, limit in sides:
                if np.ndim(limit) or sign * limit != np.inf:
                    ordered = sorted([-limit, *addends], key=np.size)
                    side = sum(ordered[1:], ordered[0])
                    side = side if sign > 0 else -side
                    excess = side if excess is None else np.maximum(excess, side)
        return -np.inf if excess is None else excess

    def _products(self, relation: Relation) -> list[Any]:
        products = []
        for term in terms(relation.body):
            spread = next(
                (f for f in term.factors if isinstance(f, Numbers) and f.addends[1:]), None
            )
            others = list(term.factors)
            if spread is not None:
                others.remove(spread)
            rest = math.prod(sorted([self._operands(term), *map(floats, others)], key=np.size))
            if spread is None:
                products.append(rest)
                continue
            parts = [addend * rest for addend in spread.addends] if np.size(rest) == 1 else []
            is_safe = parts and all(abs(part).max() <= _LARGEST_SPREAD_TERM for part in parts)
            products += parts if is_safe else [floats(spread) * rest]
        return products

    def _operands(self, term: Term) -> Any:
        table = term.operands.table
        if are_variables(table):
            numbers = self.columns.numbers(table)
            require_known(self.component, self.columns, len(self.values))
            return self.values[numbers][term.operands.codes]
        forms, constants = linear_forms(table, self.columns)
        require_known(self.component, self.columns, len(self.values))
        return (forms @ self.values + constants)[term.operands.codes]
