"""Where the shards are built and held."""

from collections.abc import Callable
from typing import Any, Protocol

from ..clock import Clock
from ..methods.pieces import Cluster, InProcess
from .building import Recipe, build
from .shard import Outline


class ShardCluster(Cluster, Protocol):
    def build(self, progress: Callable[[int, int], None]) -> list[Outline]:
        """Build every shard."""

    def close(self) -> None:
        """Cancel all work, and let the shards go."""


class WithoutDask(InProcess):
    """A `ShardCluster` in this process. Only one shard is ever held as Pyomo objects."""

    def __init__(self, recipe: Recipe, keys: list[Any], clock: Clock) -> None:
        super().__init__([], clock)
        self._recipe, self._keys = recipe, keys

    def build(self, progress: Callable[[int, int], None]) -> list[Outline]:
        for key in self._keys:
            self.clock.check()
            progress(len(self.pieces), len(self._keys))
            self.pieces.append(build(self._recipe, key))
        return [shard.outline for shard in self.pieces]

    def close(self) -> None:
        self.pieces = []
