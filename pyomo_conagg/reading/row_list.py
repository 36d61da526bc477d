"""The Pyomo rows behind a `Problem`'s rows, of which those of a LazyConstraint may not exist."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, compress
from typing import Any

import numpy as np

from ..lazy.constraint import LazyConstraint
from ..lazy.grid import Grid
from ..problem.arrays import Bools, Ints
from .again import places_among

_NONE = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class RuleRows:
    """The rows of a constraint at these rising positions, as batches of its rule gave them."""

    component: Any
    rule: Any
    grid: Grid
    positions: Ints

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, number: int) -> Any:
        return self.component[self.grid.index(int(self.positions[number]))]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def existing(self) -> tuple[Ints, list[Any]]:
        """The numbers of the rows that are built, and those rows."""
        is_lazy = isinstance(self.component, LazyConstraint)
        data = self.component.built if is_lazy else self.component._data
        found = [-1 if (at := self.grid.position(index)) is None else at for index in data]
        numbers = self.numbers(np.array(found, dtype=int))
        return numbers[numbers >= 0], list(compress(data.values(), numbers >= 0))

    def numbers(self, positions: Ints) -> Ints:
        """Which of the rows is at each of these positions, or -1."""
        numbers = np.searchsorted(self.positions, positions).clip(max=len(self) - 1)
        return np.where(self.positions[numbers] == positions, numbers, -1)

    def axes(self) -> list[list[Any]]:
        """For each position of the index: its values, and which of them each row has."""
        grid, axes = self.grid, []
        places = np.unravel_index(self.positions, grid.shape)
        for members, width, place in zip(grid.members, grid.widths, places, strict=True):
            columns = [members] if width == 1 else zip(*members, strict=True)
            axes += [[column, place] for column in columns]
        return axes


class RowList(Sequence[Any]):
    """Indexing builds a lazy row, so a loop over all of them is slow. Use the other methods."""

    def __init__(self, parts: Sequence[list[Any] | RuleRows] = ()) -> None:
        self.parts = parts
        self.starts = [0, *accumulate(map(len, parts))]

    def __len__(self) -> int:
        return self.starts[-1]

    def __getitem__(self, number: Any) -> Any:
        if not 0 <= number < len(self):
            raise IndexError(number)
        at = bisect_right(self.starts, number) - 1
        return self.parts[at][number - self.starts[at]]

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.parts)

    def from_rules(self) -> Iterator[tuple[int, RuleRows]]:
        """The parts that came from batches, each with the number of its first row."""
        pairs = zip(self.starts, self.parts, strict=False)
        return ((start, part) for start, part in pairs if isinstance(part, RuleRows))

    def places_in(self, earlier: "RowList") -> Ints:
        """The number that each row had in an earlier reading, or -1."""
        places = np.full(len(self), -1)
        (numbers, rows), (old_numbers, old_rows) = self._listed(), earlier._listed()
        places[numbers] = np.append(old_numbers, -1)[places_among(rows, old_rows)]
        before = {id(part.component): (start, part) for start, part in earlier.from_rules()}
        for start, part in self.from_rules():
            old_start, old = before.get(id(part.component), (0, None))
            if old is not None and old.grid.shape == part.grid.shape:
                found = old.numbers(part.positions)
                places[start : start + len(part)] = np.where(found < 0, -1, old_start + found)
        return places

    def _listed(self) -> tuple[Ints, list[Any]]:
        pairs = zip(self.starts, self.parts, strict=False)
        lists = [(start, part) for start, part in pairs if isinstance(part, list)]
        numbers = [np.arange(start, start + len(part)) for start, part in [(0, []), *lists]]
        return np.concatenate(numbers), list(chain.from_iterable(part for _, part in lists))

    def existing(self, wanted: Ints = _NONE) -> tuple[Ints, list[Any]]:
        """The numbers of the rows that are built, once the `wanted` ones are, and those rows."""
        for first, lazy in self.from_rules():
            for number in wanted[(wanted >= first) & (wanted < first + len(lazy))].tolist():
                lazy[number - first]
        numbers, rows = [np.zeros(0, dtype=int)], []
        for start, part in zip(self.starts, self.parts, strict=False):
            own = part.existing() if isinstance(part, RuleRows) else (np.arange(len(part)), part)
            numbers.append(start + own[0])
            rows += own[1]
        return np.concatenate(numbers), rows

    def among(self, selection: Iterable[Any]) -> Bools:
        """Which rows are among these, where a whole LazyConstraint may stand for its rows."""
        selection = list(selection)
        wanted = set(map(id, selection))
        for each in selection:
            if type(each) is LazyConstraint:
                wanted.update(map(id, each.built.values()))
        numbers, rows = self.existing()
        is_among = np.zeros(len(self), dtype=bool)
        is_among[numbers] = np.fromiter(map(wanted.__contains__, map(id, rows)), bool, len(rows))
        for start, part in self.from_rules():
            is_among[start : start + len(part)] |= id(part.component) in wanted
        return is_among
