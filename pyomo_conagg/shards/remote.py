"""The shards as the methods' `Remote`: the pieces that the separators run their steps on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import tuning
from ..context import Context
from ..methods.adaptive.separators.parts.separator import Benders
from ..methods.adaptive.separators.rows import ManyRows, Tangents
from ..methods.adaptive.separators.scenarios.partition import Partition
from ..methods.adaptive.separators.scenarios.separator import LikeScenarios
from ..methods.pieces import Pieces
from ..methods.separator import Separator
from ..problem.arrays import Ints
from ..problem.problem import Problem
from .checker import ShardChecker
from .rows import ShardRows
from .shard import Outline


@dataclass(frozen=True, eq=False)
class Shards:
    core: Problem
    pieces: Pieces
    outlines: list[Outline]
    context: Context

    def separators(self) -> list[Separator]:
        core, context, separators = self.core, self.context, list[Separator]()
        if self._starts[-1]:
            is_linear = all(outline.is_linear for outline in self.outlines)
            kind, tolerance = ManyRows if is_linear else Tangents, context.settings.feasibility_tol
            is_linear &= core.is_linear
            separators.append(kind(self.pieces, self._starts, core.columns, tolerance, is_linear))
        if self.why_not_merged:
            separators.append(Benders(core, self.pieces, context))
        elif self.partition.kinds:
            separators.append(LikeScenarios(core, self.partition, context.clock))
        return separators

    def complicating_rows(self) -> ShardRows:
        return self.rows

    def checker(self) -> ShardChecker:
        return ShardChecker(self.core, self.pieces)

    @cached_property
    def why_not_merged(self) -> str:
        """Empty if the shards' own variables can be merged as scenarios, or if there are none."""
        if any(outline.has_unlike_parts for outline in self.outlines):
            return "large, or not copies of one another"
        kinds, rows = self.partition.kinds, sum(outline.rows for outline in self.outlines)
        is_few = sum(len(kind.matrix) for kind in kinds) <= max(tuning.FEW_MEAN_ROWS, rows / 10)
        return "" if is_few else f"of {len(kinds):,} kinds"

    @cached_property
    def partition(self) -> Partition:
        return Partition.of(self.pieces)

    @cached_property
    def rows(self) -> ShardRows:
        groups = self.context.settings.groups
        count = 1 if groups in (None, "auto") else int(groups)
        return ShardRows(self.pieces, self._starts, count, self.core.rows)

    @cached_property
    def _starts(self) -> Ints:
        """The plain rows are numbered through all the shards. Each shard's start here."""
        return np.cumsum([0] + [outline.plain_rows for outline in self.outlines])
