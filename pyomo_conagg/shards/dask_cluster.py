"""Shards on Dask's workers. Dask places them, and rebuilds what a lost worker held."""

import contextlib
import uuid
import weakref
from collections.abc import Callable
from typing import Any

import cloudpickle
import distributed

from ..clock import Clock
from ..errors import OptionError
from .building import Recipe, build
from .cluster import Arguments, Step
from .shard import Outline, Shard, require_same

_POLL_SECONDS = 0.1


class OnDask:
    """A `Cluster`. A step is one task for each worker thread, over the shards built there.

    A task for each shard would cost more in scheduling than in work, and Dask would be tempted to
    move the shard to an idle worker.
    """

    def __init__(self, client: Any, recipe: Recipe, keys: list[Any], clock: Clock) -> None:
        self._client, self._keys, self._clock = client, keys, clock
        try:
            self._recipe = cloudpickle.dumps(recipe)
        except Exception as error:
            raise OptionError(
                f"The model or build_shard cannot be sent to the workers: {error}. Open files and "
                "connections inside build_shard, and keep none on the model."
            ) from error
        self._live: weakref.WeakSet[Any] = weakref.WeakSet()
        self._shards: list[Any] = []
        self._batches: list[list[int]] = []
        self._homes: list[str | None] = []  # the worker of each batch
        self._digests: list[str] = []

    def build(self, progress: Callable[[int, int], None]) -> list[Outline]:
        # As a task and not as scattered data, so that it too can be made again.
        recipe = self._submit(bytes, self._recipe)
        # Wrapped, because Dask would look into a key that is a tuple or names one of its tasks.
        self._shards = [self._submit(_build, recipe, cloudpickle.dumps(key)) for key in self._keys]
        self._wait(self._shards, progress)

        places = self._client.who_has(self._shards)
        threads = self._client.nthreads()
        by_worker: dict[Any, list[int]] = {}
        for at, future in enumerate(self._shards):
            by_worker.setdefault(next(iter(places.get(future.key, ())), None), []).append(at)
        for worker, members in by_worker.items():
            count = min(threads.get(worker, 1), len(members))
            self._batches += [members[first::count] for first in range(count)]
            self._homes += [worker] * count
        outlines = self.advance(_outline, None, [()] * len(self._keys))[1]
        self._digests = [outline.digest for outline in outlines]
        return outlines

    def advance(
        self, step: Step, states: Any, arguments: Arguments, *, urgent: bool = False
    ) -> tuple[Any, list[Any]]:
        outcomes, reports = [], []
        for at, (batch, home) in enumerate(zip(self._batches, self._homes, strict=True)):
            digests = [self._digests[each] for each in batch] if self._digests else None
            work = cloudpickle.dumps((step, [arguments[each] for each in batch], digests))
            shards = [self._shards[each] for each in batch]
            outcomes.append(self._submit(_advance, work, states and states[at], *shards, on=home))
            reports.append(self._submit(_report, outcomes[-1], on=home))
        self._wait(reports, urgent=urgent)

        results: list[Any] = [None] * len(self._keys)
        for batch, report in zip(self._batches, self._client.gather(reports), strict=True):
            for at, result in zip(batch, report, strict=True):
                results[at] = result
        return outcomes, results

    def close(self) -> None:
        # Dask cancels what nobody wants. Its `cancel` can trip the scheduler over chained tasks.
        for future in list(self._live):
            future.release()
        self._shards = []

    def _submit(self, function: Callable[..., Any], *arguments: Any, on: str | None = None) -> Any:
        """Unless a worker is named, Dask places a task of few inputs without regard to them."""
        key = f"conagg{function.__name__}-{uuid.uuid4().hex}"
        place = {"workers": [on], "allow_other_workers": True} if on else {}
        future = self._client.submit(function, *arguments, key=key, **place)
        self._live.add(future)
        return future

    def _wait(
        self,
        futures: list[Any],
        progress: Callable[[int, int], None] = lambda done, total: None,
        *,
        urgent: bool = False,
    ) -> None:
        """Wait for all, and raise the first error as soon as there is one."""
        while True:
            for future in futures:
                if future.status in ("error", "cancelled"):
                    future.result()
            done = sum(future.status == "finished" for future in futures)
            if done == len(futures):
                return
            progress(done, len(futures))
            if not urgent:
                self._clock.check()
            with contextlib.suppress(TimeoutError):
                distributed.wait(futures, timeout=_POLL_SECONDS)


def _build(recipe: bytes, key: bytes) -> Shard:
    return build(cloudpickle.loads(recipe), cloudpickle.loads(key))


def _advance(work: bytes, before: Any, *shards: Shard) -> list[tuple[Any, Any]]:
    """For each shard: its new state, and its result."""
    step, arguments, digests = cloudpickle.loads(work)
    for shard, digest in zip(shards, digests or (), strict=False):
        require_same(shard, digest)
    return [
        step(shard, before and before[at][0], *arguments[at]) for at, shard in enumerate(shards)
    ]


def _report(outcomes: list[tuple[Any, Any]]) -> list[Any]:
    return [result for _, result in outcomes]


def _outline(shard: Shard, state: None) -> tuple[None, Outline]:
    return None, shard.outline
