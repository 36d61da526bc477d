"""The time limit and Ctrl-C, as one object that long work can poll."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """Raised inside long work once the time is up or the user has pressed Ctrl-C."""


class Clock:
    """Counts from the start of one call to `solve`."""

    def __init__(self, limit: float | None = None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self.interrupted = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._limit - self.elapsed)

    def expire(self) -> None:
        """End the time now, because a time limit among a subsolver's own options was reached."""
        self._limit = 0.0

    def check(self) -> None:
        """Raise `Stopped` if the work must end."""
        if not self.remaining:
            raise Stopped

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one raises as usual.

        An exception cannot safely unwind through a native solver, but a flag can be polled by one.
        """
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def request_stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
