"""The log of one solve: what was detected, the iterations that matter, and a summary."""

import math
import time
from collections.abc import Sequence
from typing import TextIO

from ..problem.problem import Problem
from ..problem.solution import Record
from ..structure.plan import Plan
from ..version import __version__
from .progress import Progress
from .report import Report
from .tables import printable

_MOST_FAMILIES = 8
_LONGEST_SILENCE = 5.0  # seconds


class Log:
    """Writes to the streams as the solve goes, and keeps the text. Use it in a `with` block."""

    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._progress = Progress(streams)
        self._last_written = time.monotonic()
        self._lines: list[str] = []
        self._unwritten: Record | None = None
        self.notes: list[str] = []

    def __enter__(self) -> "Log":
        self._progress.show("Reading the model")
        return self

    def __exit__(self, *_: object) -> None:
        self._progress.close()

    @property
    def text(self) -> str:
        return "".join(self._lines)

    def reading(self, done: int, total: int) -> None:
        """Called now and then while the rows are read."""
        self._progress.show_rows(done, total)
        if self._is_overdue() and not self._progress.is_live:
            self._write(f"Read {done:,} of {total:,} rows")

    def detected(self, problem: Problem, plan: Plan) -> None:
        self._write(f"conagg {__version__}: {problem.rows:,} rows, {problem.columns:,} variables")
        decisions = sorted(plan.decisions, key=lambda decision: -len(decision.rows))
        for each in decisions[:_MOST_FAMILIES]:
            self._write(f"  {each.name}: {len(each.rows):,} {each.role.value}")
        if len(decisions) > _MOST_FAMILIES:
            self._write(f"  and {len(decisions) - _MOST_FAMILIES:,} smaller families")
        self._progress.show("Solving")

    def note(self, sentence: str) -> None:
        """Something that the modeller should know. It is said once."""
        if sentence not in self.notes:
            self.notes.append(sentence)
            self._write(sentence)

    def iteration(self, record: Record) -> None:
        """The first ten are written, and then 10, 20, 50, 100 and so on, or more if slow."""
        if record.iteration == 0:
            self._write(
                f"{'iter':>6}{'objective':>18}{'bound':>18}{'residual':>11}{'rows':>9}{'seconds':>9}"
            )
        self._unwritten = record
        self._progress.show_iteration(record)
        is_round = str(record.iteration).rstrip("0") in ("1", "2", "5")
        if record.iteration < 10 or is_round or self._is_overdue():
            self._write_iteration()

    def summary(self, report: Report) -> None:
        self._progress.close()
        self._write_iteration()
        words = f"{report.status.capitalize()} ({report.method})"
        if report.objective is not None:
            words += f": objective {report.objective:.10g}, violation {report.max_violation:.1e}"
        self._write(words)
        if report.conflicting_rows:
            names = ", ".join(row.name for row in report.conflicting_rows[:5])
            self._write(f"The proof weights these rows most: {names}")
        phases = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in report.seconds.items())
        self._write(f"At most {report.peak_rows:,} of {report.rows:,} rows in one subproblem")
        self._write(f"Seconds: {phases}")

    def _write_iteration(self) -> None:
        if record := self._unwritten:
            self._unwritten = None
            bound = f"{record.bound:.10g}" if math.isfinite(record.bound) else "-"
            self._write(
                f"{record.iteration:>6}{record.objective:>18.10g}{bound:>18}"
                f"{record.residual:>11.2e}{record.rows:>9,}{record.seconds:>9.2f}"
            )

    def _is_overdue(self) -> bool:
        return time.monotonic() - self._last_written > _LONGEST_SILENCE

    def _write(self, line: str) -> None:
        line = printable(line)
        self._lines.append(line + "\n")
        self._last_written = time.monotonic()
        self._progress.write(line)
