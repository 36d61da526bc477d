"""The shards of one solve, seen from its own process."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..problem.arrays import Floats, Ints
from ..structure.copies import Recourse
from .cluster import Cluster, Step
from .shard import Outline


@dataclass(frozen=True, eq=False)
class Layout:
    cluster: Cluster
    outlines: list[Outline]
    columns: int  # the shared variables

    def __len__(self) -> int:
        return len(self.outlines)

    def each(self, step: Step, *arguments: Any) -> list[Any]:
        """The results of a step that has no state, and the same arguments for every shard."""
        return self.cluster.advance(step, None, [arguments] * len(self))[1]

    @cached_property
    def starts(self) -> Ints:
        """The plain rows are numbered through all the shards. Each shard's start here."""
        return np.cumsum([0] + [outline.plain_rows for outline in self.outlines])

    def dealt(self, keys: Ints, values: Floats | None = None) -> list[tuple[Ints, Floats]]:
        """Keys of aggregates, and a value for each, by shard and in the shard's own numbers."""
        values = np.zeros(len(keys)) if values is None else values
        owners = np.searchsorted(self.starts, np.abs(keys) - 1, side="right") - 1
        own = keys - np.sign(keys) * self.starts[owners]
        return [(own[owners == at], values[owners == at]) for at in range(len(self))]

    @property
    def kinds(self) -> list[Recourse]:
        """The distinct kinds of scenario."""
        return self._matched[0]

    @property
    def kinds_by_shard(self) -> list[list[int]]:
        """For each shard, which of the kinds its families are."""
        return self._matched[1]

    @cached_property
    def _matched(self) -> tuple[list[Recourse], list[list[int]]]:
        kinds: list[Recourse] = []
        by_key: dict[str, list[int]] = {}

        def number(kind: Recourse) -> int:
            similar = by_key.setdefault(kind.key, [])
            for at in similar:
                if kinds[at].is_same(kind):
                    return at
            similar.append(len(kinds))
            kinds.append(kind)
            return similar[-1]

        return kinds, [[number(kind) for kind in outline.kinds] for outline in self.outlines]
