"""The groups of the scenarios of all pieces. A group may span pieces."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .....clock import Clock
from .....problem.arrays import Floats, Ints, renumbered
from .....structure.copies import Recourse
from ....pieces import Completion, Pieces, States
from . import recourse
from .sums import Cells, Sums


@dataclass(frozen=True, eq=False)
class Partition:
    """Families with the same recourse are of one kind. A partition does not change.

    `groups` has the sums of each kind's groups. The pieces know the members, from their `states`
    and `regroupings`.
    """

    pieces: Pieces
    kinds: list[Recourse]
    kinds_by_piece: list[list[int]]
    groups: list[Sums]
    states: States = States()
    regroupings: list[recourse.Regrouping] | None = None

    @classmethod
    def of(cls, pieces: Pieces) -> "Partition":
        """Each kind as one group."""
        families, kinds = pieces.each(recourse.totals), list[Recourse]()
        by_key: dict[str, list[int]] = {}

        def number(kind: Recourse) -> int:
            similar = by_key.setdefault(kind.key, [])
            if (same := next((at for at in similar if kinds[at].is_same(kind)), None)) is not None:
                return same
            similar.append(len(kinds))
            kinds.append(kind)
            return similar[-1]

        empty = cls(pieces, kinds, [[number(kind) for kind, _ in each] for each in families], [])
        stacks = map(Sums.stack, empty._by_kind([[sums for _, sums in each] for each in families]))
        return replace(empty, groups=[s.combined(np.zeros(len(s), dtype=int)) for s in stacks])

    def labels(self) -> Ints:
        """For a problem that is one piece: the group of each row's scenario, or -1."""
        arguments = [each[:1] for each in self._dealt(None)]
        return self.pieces.advance(recourse.labels, self.states, arguments)[1][0]

    def by_labels(self, labels: Ints) -> "Partition":
        """The inverse of `labels`. Scenarios that have none form a group of their own."""
        states, cells = self.pieces.advance(recourse.by_labels, States(), [(labels,)])
        by_kind = [list(zip(*each, strict=True)) for each in self._by_kind(cells)]
        return replace(self, states=states).regrouped(
            [Sums.stack(sums) for sums, _ in by_kind],
            [list(map(len, sums)) for sums, _ in by_kind],
            [renumbered(np.concatenate(own))[1] for _, own in by_kind],
        )

    def regrouped(
        self, cells: list[Sums], sizes: list[list[int]], groups: list[Ints]
    ) -> "Partition":
        """With each cell in the group given for it. `sizes` counts the cells of each family."""
        pairs = zip(groups, sizes, strict=True)
        runs = [iter(np.split(of_cells, np.cumsum(counts))) for of_cells, counts in pairs]
        return replace(
            self,
            groups=[sums.combined(g) for sums, g in zip(cells, groups, strict=True)],
            regroupings=[[next(runs[k]) for k in kinds] for kinds in self.kinds_by_piece],
        )

    def evaluate(
        self, point: Floats, costs: list[Floats], clock: Clock, may_refuse: bool
    ) -> "Evaluation":
        own_clock = clock if self.pieces.are_local else None  # else the cluster watches the time
        arguments = [
            (regrouping, point, of_kinds, own_clock, may_refuse)
            for regrouping, of_kinds in self._dealt(costs)
        ]
        states, cells = self.pieces.advance(recourse.evaluate, self.states, arguments)
        sizes = self._by_kind([[len(each.groups) for each in of_piece] for of_piece in cells])
        joined = list(map(Cells.stack, self._by_kind(cells)))
        return Evaluation(replace(self, states=states, regroupings=None), joined, sizes)

    def completion(self, prices: list[Floats] | None) -> Completion:
        """`prices` has the multipliers of each group, per unit of weight."""
        return Completion(self.pieces, recourse.fill, self._dealt(prices), self.states)

    def _dealt(self, of_kinds: list[Floats] | None) -> list[tuple[Any, ...]]:
        """For each piece, its regrouping and the entries for its own families."""
        regroupings = self.regroupings or [None] * self.pieces.count
        return [
            (regrouping, None if of_kinds is None else [of_kinds[kind] for kind in kinds])
            for regrouping, kinds in zip(regroupings, self.kinds_by_piece, strict=True)
        ]

    def _by_kind(self, by_piece: list[list[Any]]) -> list[list[Any]]:
        gathered: list[list[Any]] = [[] for _ in self.kinds]
        for kinds, parts in zip(self.kinds_by_piece, by_piece, strict=True):
            for kind, part in zip(kinds, parts, strict=True):
                gathered[kind].append(part)
        return gathered


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The scenarios at one point, in cells by their group and their duals, for each kind."""

    partition: Partition
    cells: list[Cells]
    sizes: list[list[int]]  # how many of the cells each family gave

    def regrouped(self, groups: list[Ints]) -> Partition:
        """The partition that puts each cell in the group given for it."""
        return self.partition.regrouped([each.sums for each in self.cells], self.sizes, groups)
