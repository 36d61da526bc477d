"""Where the shards are held, and how a function is run on each of them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from ..clock import Clock
from .building import Recipe, build
from .shard import Outline, Shard

Step = Callable[..., tuple[Any, Any]]
"""Takes a shard, its state and more. Gives its next state, which stays with it, and a result.

It must give the same for the same arguments, because lost work is done again.
"""

Arguments = Sequence[tuple[Any, ...]]
"""The further arguments, for each shard."""


class Cluster(Protocol):
    def build(self, progress: Callable[[int, int], None]) -> list[Outline]:
        """Build every shard."""

    def advance(
        self, step: Step, states: Any, arguments: Arguments, *, urgent: bool = False
    ) -> tuple[Any, list[Any]]:
        """A handle on the new states, and the results. An `urgent` step outlasts the clock."""

    def close(self) -> None:
        """Cancel all work, and let the shards go."""


class InProcess:
    """A `Cluster` without Dask. Only one shard is ever held as Pyomo objects."""

    def __init__(self, recipe: Recipe, keys: list[Any], clock: Clock) -> None:
        self._recipe, self._keys, self._clock = recipe, keys, clock
        self._shards: list[Shard] = []

    def build(self, progress: Callable[[int, int], None]) -> list[Outline]:
        for key in self._keys:
            self._clock.check()
            progress(len(self._shards), len(self._keys))
            self._shards.append(build(self._recipe, key))
        return [shard.outline for shard in self._shards]

    def advance(
        self, step: Step, states: Any, arguments: Arguments, *, urgent: bool = False
    ) -> tuple[Any, list[Any]]:
        outcomes = []
        for at, shard in enumerate(self._shards):
            if not urgent:
                self._clock.check()
            outcomes.append(step(shard, states and states[at], *arguments[at]))
        return [state for state, _ in outcomes], [result for _, result in outcomes]

    def close(self) -> None:
        self._shards = []
