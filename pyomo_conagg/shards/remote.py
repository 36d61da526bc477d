"""The shards as the methods' `Remote`."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..problem.problem import Problem
from .checker import ShardChecker
from .layout import Layout
from .partition import ShardPartition
from .pool import ShardPool
from .rows import ShardRows


@dataclass(frozen=True, eq=False)
class Shards:
    core: Problem
    layout: Layout
    groups: int  # for the published methods
    is_recession: bool = False

    def pool(self, problem: Problem, tolerance: float) -> ShardPool:
        return ShardPool(self.layout, (problem.rows, problem.columns), tolerance, self.is_recession)

    def partition(self) -> ShardPartition | None:
        return ShardPartition(self.layout) if self.layout.kinds else None

    def complicating_rows(self) -> ShardRows:
        return self.rows

    def recession(self) -> "Shards":
        return replace(self, is_recession=True)

    def checker(self) -> ShardChecker:
        return ShardChecker(self.core, self.layout)

    @cached_property
    def rows(self) -> ShardRows:
        return ShardRows(self.layout, self.groups, self.core.rows)
