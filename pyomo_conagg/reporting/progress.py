"""Writes lines to streams and, on a terminal, keeps one moving line of progress below them."""

import math
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, TextIO

from ..problem.solution import Record
from .tables import printable

# The bar is full when the gap and the residual are down to this, on a logarithmic scale.
_SMALL = 1e-7


class Progress:
    """The moving line appears with the first `show`, and leaves no trace after `close`."""

    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._streams = streams
        self._terminal = next(filter(_is_terminal, streams), None)
        self._bar: Any = None
        self._farthest = _SMALL
        self._opened = ExitStack()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_live(self) -> bool:
        return self._bar is not None

    def show(self, words: str, share: float | None = None) -> None:
        """Say what is going on, and how much of it is done if that is known."""
        if self._terminal is None:
            return
        if self._bar is None:
            self._bar = _new_bar(self._terminal, self._own_handle(self._terminal))
        task = self._bar.tasks[0]
        task.description, task.completed = printable(words), share or 0.0
        task.total = None if share is None else 1.0
        self._bar.start()

    def show_rows(self, done: int, total: int) -> None:
        self.show(f"Reading row {done:,} of {total:,}", done / max(total, 1))

    def show_iteration(self, record: Record) -> None:
        if self._terminal is None:
            return
        gap = abs(record.objective - record.bound) / max(1.0, abs(record.objective))
        words = f"gap {gap:.1e}" if math.isfinite(gap) else "no bound"
        distance = max(each for each in (_SMALL, gap, record.residual) if math.isfinite(each))
        self._farthest = max(self._farthest, distance)
        left, whole = math.log(distance / _SMALL), math.log(self._farthest / _SMALL)
        self.show(
            f"Iteration {record.iteration:,}: {words}, residual {record.residual:.1e}",
            1 - left / whole if whole else None,
        )

    def write(self, line: str) -> None:
        """Write a line that stays. A stream that lacks one of its characters gets an escape."""
        for stream in self._streams:
            encoding = getattr(stream, "encoding", None) or "utf-8"
            text = line.encode(encoding, "backslashreplace").decode(encoding)
            if self._bar is not None and stream is self._terminal:
                self._bar.console.out(text, highlight=False)
            else:
                stream.write(text + "\n")
                stream.flush()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
        self._opened.close()

    def _own_handle(self, terminal: TextIO) -> TextIO:
        """Pyomo captures the standard descriptors while a solver runs, which would hide the bar."""
        try:
            terminal.flush()
            descriptor = os.dup(terminal.fileno())
        except (AttributeError, OSError):
            return terminal
        return self._opened.enter_context(
            open(descriptor, "w", encoding=terminal.encoding, errors="backslashreplace")
        )


def _is_terminal(stream: TextIO) -> bool:
    with suppress(AttributeError, OSError, ValueError):  # a logger's stream has no isatty
        if stream.isatty():
            from rich.console import Console

            return Console(file=stream, force_jupyter=False).is_interactive
    return False


def _new_bar(terminal: TextIO, handle: TextIO) -> Any:
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TimeElapsedColumn(),
        console=console.Console(file=handle, force_jupyter=False),
        transient=True,
        refresh_per_second=5,
        # What a callback prints goes above the bar, but only if it was bound for this terminal.
        redirect_stdout=sys.stdout is terminal,
        redirect_stderr=sys.stderr is terminal,
    )
    bar.add_task("", total=None)
    return bar
