"""The product of a constraint's sets, which is never listed."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, product
from typing import Any

from pyomo.core import RangeSet, Set
from pyomo.core.base.indexed_component import normalize_index


class Grid:
    """Gives each index a *position*: its place in the order in which Pyomo would build the rows."""

    def __init__(self, sets: list[Any]) -> None:
        self.members = [list(each) for each in sets]
        self.widths = [each.dimen if len(each) else 1 for each in sets]
        self.shape = tuple(map(len, self.members))
        self.size = math.prod(self.shape)

    @classmethod
    def of(cls, index_set: Any) -> "Grid | None":
        """None unless the sets are finite, and all members of each are equally long."""
        sets = list(index_set.subsets(expand_all_set_operators=False))
        is_regular = normalize_index.flatten and all(
            each.ctype in (Set, RangeSet)
            and each.isfinite()
            and (type(each.dimen) is int or not len(each))
            for each in sets
        )
        return cls(sets) if is_regular else None

    def __deepcopy__(self, memo: dict[Any, Any]) -> "Grid":
        return self

    def __iter__(self) -> Iterator[Any]:
        if len(self.members) == 1:
            return iter(self.members[0])
        indices = product(*self.members)
        return indices if max(self.widths) == 1 else map(self._joined, indices)

    def index(self, position: int) -> Any:
        parts = []
        for members in reversed(self.members):
            position, place = divmod(position, len(members))
            parts.append(members[place])
        return parts[0] if len(parts) == 1 else self._joined(parts[::-1])

    def position(self, index: Any) -> int | None:
        """None if the index is not in the grid."""
        index = normalize_index(index)
        parts = index if type(index) is tuple else (index,)
        if len(parts) != sum(self.widths):
            return None
        position = first = 0
        for places, width in zip(self._places, self.widths, strict=True):
            try:
                place = places[parts[first] if width == 1 else parts[first : first + width]]
            except (KeyError, TypeError):
                return None
            position, first = position * len(places) + place, first + width
        return position

    @cached_property
    def _places(self) -> list[dict[Any, int]]:
        return [{member: place for place, member in enumerate(each)} for each in self.members]

    def _joined(self, parts: Any) -> tuple[Any, ...]:
        pairs = zip(parts, self.widths, strict=True)
        return tuple(chain.from_iterable((part,) if width == 1 else part for part, width in pairs))
