"""Some indices of a grid, and the ways to divide them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...problem.arrays import Ints
from ..grid import Grid


@dataclass(frozen=True, eq=False)
class Batch:
    """For each set, the place in it of each row's member.

    In a *box* each set has an axis of its own, so what depends on one index is computed once.
    """

    grid: Grid
    places: tuple[Ints, ...]

    @classmethod
    def box(cls, grid: Grid, places: list[Any]) -> "Batch":
        return cls(grid, np.ix_(*places))

    @classmethod
    def at(cls, grid: Grid, positions: Ints) -> "Batch":
        return cls(grid, np.unravel_index(positions, grid.shape))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(each.shape for each in self.places))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def positions(self, rows: Ints | None = None) -> Ints:
        """In the grid, of all rows or of some."""
        places = self.places
        if rows is not None:
            index = np.unravel_index(rows, self.shape)
            places = tuple(np.broadcast_to(each, self.shape)[index] for each in places)
        return np.ravel_multi_index(places, self.grid.shape).ravel()

    def flat(self, data: Any) -> Any:
        """One entry for each row."""
        return np.broadcast_to(data, self.shape).ravel()

    def split(self, labels: Any) -> list["Batch"]:
        """The rows with each label. A box stays one if the labels depend on one index."""
        axes = [axis for axis, length in enumerate(labels.shape) if length > 1]
        if len(axes) > 1:
            whole = Batch(self.grid, tuple(map(self.flat, self.places)))
            return whole.split(self.flat(labels))
        labels, (axis,) = labels.ravel(), axes
        if labels.dtype == bool:
            groups = [np.flatnonzero(labels), np.flatnonzero(~labels)]
        else:
            order = np.argsort(labels, kind="stable")
            groups = np.split(order, np.flatnonzero(labels[order][1:] != labels[order][:-1]) + 1)
        return [
            Batch(
                self.grid,
                tuple(p.take(group, axis) if p.shape[axis] > 1 else p for p in self.places),
            )
            for group in groups
        ]


def tiles(shape: tuple[int, ...], most: int, *, in_order: bool) -> Iterator[list[range]]:
    """Boxes of at most `most` rows that cover a grid.

    They follow the rows' order, or else are near to squares, which look up the least data.
    """
    lengths = list(shape)
    while math.prod(lengths) > max(most, 1):
        first = next(axis for axis, length in enumerate(lengths) if length > 1)
        axis = first if in_order else lengths.index(max(lengths))
        lengths[axis] = -(-lengths[axis] // 2)
    counts = [-(-whole // length) for whole, length in zip(shape, lengths, strict=True)]
    for corner in np.ndindex(*counts):
        sides = zip(corner, lengths, shape, strict=True)
        yield [range(at * length, min((at + 1) * length, whole)) for at, length, whole in sides]


def thinned(grid: Grid, most: int) -> Batch:
    """A box of at most about `most` rows, spread over the whole grid."""
    generator = np.random.default_rng(0)
    sides = next(tiles(grid.shape, most, in_order=False))
    pairs = zip(grid.shape, sides, strict=True)
    return Batch.box(grid, [np.sort(generator.choice(n, len(side), False)) for n, side in pairs])
