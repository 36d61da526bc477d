"""Shards on Dask's workers. Dask places them, and rebuilds what a lost worker held."""

import asyncio
import concurrent.futures
import contextlib
import time
import uuid
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import distributed

from ..clock import Clock, Stopped
from ..errors import OptionError
from ..methods.pieces import Arguments, Step
from .building import build
from .shard import Outline, Shard, require_same

_POLL_SECONDS = 0.05
# After the time limit, the last point is still measured. That may take this long, and some steps.
_GRACE_SECONDS, _GRACE_STEPS = 2.0, 3


class OnDask:
    """A `Cluster`. A step is one task for each worker thread, over the shards built there.

    A task for each shard would cost more in scheduling than in work, and Dask would be tempted to
    move the shard to an idle worker. `make(recipe, key)` builds a shard, or what takes its place.
    """

    def __init__(
        self,
        client: Any,
        recipe: Any,
        keys: list[Any],
        clock: Clock,
        make: Callable[[Any, Any], Any] = build,
    ) -> None:
        _require_usable(client)
        self._client, self._keys, self._clock = client, keys, clock
        try:
            self._recipe = cloudpickle.dumps((make, recipe))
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
        self._step_seconds = 0.0
        self._is_overdue = False

    @classmethod
    def threads(cls, client: Any, clock: Clock) -> int:
        """How many tasks the cluster runs at once, and at least one."""
        with _losses_explained():
            return sum(cls(client, None, [], clock)._ask(client.nthreads).values()) or 1

    def build(self, progress: Callable[[int, int], None]) -> list[Outline]:
        with _losses_explained():
            # As a task and not as scattered data, so that it too can be made again.
            recipe = self._submit(bytes, self._recipe)
            # Wrapped, because Dask would look into a key that is a tuple or names one of its tasks.
            keys = map(cloudpickle.dumps, self._keys)
            self._shards = [self._submit(_build, recipe, key) for key in keys]
            self._wait_for_shards(progress)
            places = self._ask(self._client.who_has, self._shards)
            threads = self._ask(self._client.nthreads)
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
        outcomes, reports, began = [], [], time.perf_counter()
        with _losses_explained():
            for at, (batch, home) in enumerate(zip(self._batches, self._homes, strict=True)):
                digests = [self._digests[each] for each in batch] if self._digests else None
                work = cloudpickle.dumps((step, [arguments[each] for each in batch], digests))
                inputs = [states and states[at], *(self._shards[each] for each in batch)]
                outcomes.append(self._submit(_advance, work, *inputs, on=home))
                reports.append(self._submit(_report, outcomes[-1], on=home))
            reports = self._ask(self._client.gather, reports, urgent=urgent)
        self._step_seconds = time.perf_counter() - began

        results: list[Any] = [None] * len(self._keys)
        for batch, report in zip(self._batches, reports, strict=True):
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
        self._require_connection()
        key = f"conagg{function.__name__}-{uuid.uuid4().hex}"
        place = {"workers": [on], "allow_other_workers": True} if on else {}
        future = self._client.submit(function, *arguments, key=key, **place)
        self._live.add(future)
        return future

    def _wait_for_shards(self, progress: Callable[[int, int], None]) -> None:
        """Raises the first error as soon as there is one."""
        while (done := sum(each.status == "finished" for each in self._shards)) < len(self._shards):
            self._require_connection()
            for future in self._shards:
                if future.status in ("error", "cancelled"):
                    self._ask(future.result)
            progress(done, len(self._shards))
            self._clock.check()
            time.sleep(_POLL_SECONDS)

    def _ask(self, method: Callable[..., Any], *arguments: Any, urgent: bool = False) -> Any:
        """Call the client on its own event loop, so that this thread can stop waiting.

        Without workers, Dask would wait for ever.
        """

        async def call() -> Any:
            return await method(*arguments)

        self._require_connection()
        answer = asyncio.run_coroutine_threadsafe(call(), self._client.loop.asyncio_loop)
        grace = _GRACE_SECONDS + _GRACE_STEPS * self._step_seconds
        try:
            while not concurrent.futures.wait([answer], _POLL_SECONDS).done and not answer.done():
                self._require_connection()
                if not self._clock.remaining:
                    grace -= _POLL_SECONDS
                    if not urgent or self._is_overdue or grace < 0:
                        self._is_overdue |= urgent
                        raise Stopped
            return answer.result()
        finally:
            answer.cancel()

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise concurrent.futures.CancelledError


def _require_usable(client: Any) -> None:
    if client.status != "running":
        raise OptionError(f"Option 'client' is not connected: it is {client.status}.")
    if client.asynchronous:
        raise OptionError(
            "Option 'client' runs on this thread's event loop, which a solve would block. "
            "Write: await asyncio.to_thread(solver.solve, model, ...)."
        )


@contextlib.contextmanager
def _losses_explained() -> Iterator[None]:
    try:
        yield
    except concurrent.futures.CancelledError as error:
        raise OptionError(
            "The cluster of option 'client' was restarted or closed during the solve, or its tasks "
            "were cancelled, and so the shards are lost. Solve again once it is running."
        ) from error
    except distributed.KilledWorker as error:
        raise OptionError(
            "The workers of option 'client' keep dying on the same shards. "
            "Give them more memory or make the shards smaller, and see their logs."
        ) from error


def _build(recipe: bytes, key: bytes) -> Shard:
    make, ingredients = cloudpickle.loads(recipe)
    return make(ingredients, cloudpickle.loads(key))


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
