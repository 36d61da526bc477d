"""Special ordered sets: of their variables only one, or two neighbours, may be nonzero."""

from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints


class OrderedSet(NamedTuple):
    """At most `level` members are nonzero, and those follow each other.

    A fixed member keeps its place, with the column -1. It `is_pinned` if its value is not zero.
    """

    name: str
    level: int
    columns: Ints
    is_pinned: Bools

    def zeros(self, point: Floats) -> Ints:
        """The columns that must be zero, if the largest run at a point is the nonzero one."""
        columns = self.columns[self._outside(self._sizes(point))]
        return columns[columns >= 0]

    def violation(self, point: Floats) -> float:
        sizes = self._sizes(point)
        return float(sizes[self._outside(sizes)].max(initial=0))

    def _sizes(self, point: Floats) -> Floats:
        """A pinned member outweighs all the others."""
        sizes, is_free = np.zeros(len(self.columns)), self.columns >= 0
        sizes[is_free] = np.abs(point[self.columns[is_free]])
        return np.where(self.is_pinned, 1 + 2 * sizes.sum(), sizes)

    def _outside(self, sizes: Floats) -> Bools:
        first = np.convolve(sizes, np.ones(self.level), "valid").argmax()
        places = np.arange(len(sizes)) - first
        return (places < 0) | (places >= self.level)
