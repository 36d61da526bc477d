"""One solve from end to end: model, `Problem`, `Plan`, checked `Solution`, report."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.staleflag import StaleFlagManager

from ..clock import Clock, Stopped
from ..context import Context
from ..errors import OptionError
from ..methods.driver import drive
from ..methods.task import Task
from ..problem.solution import Solution, Status
from ..reading.model import Reading, assuming_convex, garbage_collection_paused, read
from ..reporting.log import Log
from ..reporting.report import Report, Seconds
from ..structure.plan import Plan
from .answer import Answer
from .hints import is_among, plan_for
from .options import Call
from .pyomo_subsolver import PyomoSubsolver, find_solver
from .relaxed import relaxed_model


@dataclass
class Run:
    """A solve that has ended. Each face loads its answer, and then asks for the report."""

    model: Any
    call: Call
    answer: Answer
    plan: Plan | None
    clock: Clock
    log: Log
    marks: list[float]  # when reading, structure and solving ended

    def report(self) -> Report:
        """Sum the solve up, in the log too."""
        answer, solution = self.answer, self.answer.solution
        tight, conflicting = answer.tight_rows(), answer.conflicting_rows()
        relax = None
        if self.plan:
            relax = partial(relaxed_model, self.model, *answer.weighted(self.plan))
        now = self.clock.elapsed
        ends = [*self.marks, now, now, now][:3]
        report = Report(
            status=solution.status.value,
            method=solution.method,
            objective=answer.objective,
            bound=answer.bound
            if answer.bound is not None and math.isfinite(answer.bound)
            else None,
            iterations=max(len(solution.history) - 1, 0),
            rows=len(answer.rows),
            peak_rows=solution.peak_rows,
            max_violation=solution.max_violation,
            seconds=Seconds(*np.diff([0, *ends, now]).tolist()),
            history=solution.history,
            tight_rows=tight,
            conflicting_rows=conflicting,
            notes=self.log.notes,
            _relax=relax,
        )
        self.log.summary(report)
        if self.call.report_timing:
            for phase, seconds in report.seconds.items():
                print(f"{seconds:>10.2f} seconds for {phase}")
        return report


@contextmanager
def solving(model: Any, call: Call, mattered: list[Any]) -> Iterator[Run]:
    """Solve a model without changing it. The log stays open for the `with` block.

    `mattered` holds the rows that a warm start begins with, and is brought up to date.
    """
    clock = Clock(call.settings.time_limit)
    with ExitStack() as stack:
        log = stack.enter_context(Log(call.streams() + _log_file(call, stack)))
        stack.enter_context(clock.catching_interrupts())
        marks: list[float] = []
        reading = plan = None
        solver = find_solver(call.settings)
        try:
            reading = _read(model, call, clock, log)
            marks.append(clock.elapsed)
            plan = plan_for(reading, call.settings)
            marks.append(clock.elapsed)
            log.detected(reading.problem, plan)
            solution = _solve(reading, plan, call, clock, log, solver, mattered)
        except (Stopped, KeyboardInterrupt) as stop:
            interrupted = clock.interrupted or isinstance(stop, KeyboardInterrupt)
            status = Status.INTERRUPTED if interrupted else Status.TIME_LIMIT
            solution = Solution(status, call.settings.method)
        marks.append(clock.elapsed)

        answer = Answer(reading, solution)
        if reading and solution.point is not None:
            mattered[:] = answer.rows_that_matter()
        StaleFlagManager.mark_all_as_stale()
        with garbage_collection_paused():
            yield Run(model, call, answer, plan, clock, log, marks)


def _read(model: Any, call: Call, clock: Clock, log: Log) -> Reading:
    def progress(done: int, total: int) -> None:
        clock.check()
        log.reading(done, total)

    reading = read(model, progress)
    return assuming_convex(reading) if call.settings.assume_convex else reading


def _solve(
    reading: Reading,
    plan: Plan,
    call: Call,
    clock: Clock,
    log: Log,
    solver: Any,
    mattered: list[Any],
) -> Solution:
    settings, problem = call.settings, reading.problem
    for sentence in plan.notes:
        log.note(sentence)
    if not problem.convexity.proven:
        log.note(
            f"{problem.convexity.where}, so any optimum is local and has no bound. "
            "If the model is convex, pass assume_convex=True."
        )
    foreign = solver and partial(PyomoSubsolver, solver, reading, settings, clock)
    context = Context(settings, clock, log.note, foreign=foreign)
    is_warm = settings.warmstart and mattered
    remembered = np.flatnonzero(is_among(reading, mattered) if is_warm else [])
    return drive(Task(problem, plan, context, remembered), log.iteration)


def _log_file(call: Call, stack: ExitStack) -> list[Any]:
    if call.logfile is None:
        return []
    try:
        return [stack.enter_context(open(call.logfile, "w", encoding="utf-8"))]
    except (OSError, TypeError) as error:
        raise OptionError(
            f"Option 'logfile' names {call.logfile!r}, which cannot be written: {error}."
        ) from None
