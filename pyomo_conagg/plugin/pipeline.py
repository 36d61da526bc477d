"""One solve from end to end: model, `Problem`, `Plan`, checked `Solution`, report."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pyomo.core.staleflag import StaleFlagManager

from ..clock import Clock, Stopped
from ..context import Context
from ..errors import OptionError
from ..methods.task import Task
from ..presolve.reduction import Chain
from ..problem.solution import Solution, Status
from ..reading.model import assuming_convex, garbage_collection_paused
from ..reading.recheck import build_misread
from ..reading.separated import NonlinearRows
from ..reading.visitor import SLOW_NOTE, fast_walk_fits
from ..reporting.log import Log
from ..reporting.report import Report, Seconds
from ..shards.building import read_core
from ..shards.solve import shard_keys, solve_sharded
from ..structure.plan import Plan
from .answer import Answer
from .hints import plan_for
from .kept import Kept
from .lazy_rows import require_searchable, solve_by_searches
from .options import Call
from .pyomo_subsolver import PyomoSubsolver, find_solver
from .relaxed import relaxed_model
from .requirements import require_subsolver_for


@dataclass
class Run:
    """A solve that has ended. Each face loads its answer, and then asks for the report."""

    model: Any
    call: Call
    clock: Clock
    log: Log
    answer: Answer
    plan: Plan | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    def spent_on(self, phase: str) -> None:
        """Put all the time that is not yet accounted for down to this phase."""
        unaccounted = self.clock.elapsed - sum(self.seconds.values())
        self.seconds[phase] = self.seconds.get(phase, 0) + unaccounted

    def report(self) -> Report:
        """Sum the solve up, in the log too."""
        answer, solution = self.answer, self.answer.solution
        tight, conflicting = answer.tight_rows(), answer.conflicting_rows()
        relax = None
        if self.plan and answer.reading and not (answer.shards or answer.reading.lacks_rows):
            problem = answer.reading.problem
            doubted = (problem, answer.variables) if problem.convexity.where else None
            relax = partial(relaxed_model, self.model, *answer.weighted(self.plan), doubted)
        has_bound = answer.bound is not None and math.isfinite(answer.bound)
        self.spent_on("loading")
        report = Report(
            status=solution.status.value,
            method=solution.method,
            objective=answer.objective,
            bound=answer.bound if has_bound else None,
            iterations=max(len(solution.history) - 1, 0),
            rows=answer.row_count,
            peak_rows=solution.peak_rows,
            max_violation=solution.max_violation,
            seconds=Seconds(**self.seconds),
            history=solution.history,
            tight_rows=tight,
            conflicting_rows=conflicting,
            notes=self.log.notes,
            _relax=relax,
            _shard=answer.shards.fetch if answer.shards else None,
        )
        self.log.summary(report)
        if self.call.report_timing:
            for phase, seconds in report.seconds.items():
                print(f"{seconds:>10.2f} seconds for {phase}")
        return report


@contextmanager
def solving(model: Any, call: Call, kept: Kept | None = None) -> Iterator[Run]:
    """Solve a model without changing it. The log stays open for the `with` block.

    `kept` is what the solver object has learnt of the model, and is brought up to date.
    """
    kept = kept or Kept()
    clock = Clock(call.settings.time_limit)
    with ExitStack() as stack:
        log = stack.enter_context(Log(call.streams() + _log_file(call, stack)))
        stack.enter_context(clock.catching_interrupts())
        out_of_time = Solution(Status.TIME_LIMIT, call.settings.method)
        run = Run(model, call, clock, log, Answer(None, out_of_time))
        try:
            run.answer = _solve_until_settled(run, kept)
        except (Stopped, KeyboardInterrupt) as stop:
            if clock.interrupted or isinstance(stop, KeyboardInterrupt):
                interrupted = replace(out_of_time, status=Status.INTERRUPTED)
                run.answer = replace(run.answer, solution=interrupted)
        run.spent_on("solving" if run.plan else "reading")

        StaleFlagManager.mark_all_as_stale()
        with garbage_collection_paused():
            yield run


def _solve_until_settled(run: Run, kept: Kept) -> Answer:
    """Solve again if a lazy row turns out to be nonlinear, or not to be what a batch made of it."""
    yielded: list[Any] = []
    while True:
        try:
            answer = _solve(run, kept, yielded)
        except NonlinearRows as found:
            yielded += found.args
        else:
            if not (answer.reading and build_misread(answer.reading, answer.rows_in_proof())):
                return answer


def _solve(run: Run, kept: Kept, yielded: list[Any]) -> Answer:
    settings, clock, log = run.call.settings, run.clock, run.log
    solver, keys = find_solver(settings), shard_keys(settings)

    def progress(done: int, total: int) -> None:
        clock.check()
        log.reading(done, total)

    if not fast_walk_fits():
        log.note(SLOW_NOTE)
    lazily = {"may_stream": settings.method == "adaptive", "more_rows": yielded}
    reading = read_core(run.model) if keys else kept.read(run.model, progress, **lazily)
    require_searchable(reading, settings)
    reading = assuming_convex(reading) if settings.assume_convex else reading
    require_subsolver_for(reading.problem, settings, is_external=solver is not None)
    run.answer = replace(run.answer, reading=reading)
    run.spent_on("reading")

    is_whole = not keys and not reading.lacks_rows  # else no reduction would be valid
    presolved = kept.presolve(reading, settings) if is_whole else Chain(reading.problem)
    problem = presolved.problem
    run.plan = (
        Plan.keeping_all(problem.rows)
        if keys
        else plan_for(reading, presolved, settings, kept.make_plan)
    )
    run.plan = run.plan if is_whole else run.plan.rows_only()
    run.spent_on("structure")
    log.detected(problem, run.plan)
    for sentence in (*reading.notes, *run.plan.notes):
        log.note(sentence)
    if not problem.convexity.proven:
        remedy = "" if problem.convexity.disproven else " If it is convex, pass assume_convex=True."
        log.note(f"{problem.convexity.where}, so any optimum is local and has no bound.{remedy}")

    external = solver and partial(PyomoSubsolver, solver)
    context = Context(settings, clock, log.note, external)
    if keys:

        def built(done: int, total: int) -> None:
            progress(done, total)
            run.spent_on("reading")  # building the shards counts as that

        sharded = solve_sharded(run.model, problem, keys, context, built, log.iteration)
        return Answer(reading, *sharded)
    if reading.lacks_rows:
        return solve_by_searches(reading, Task(problem, run.plan, context), log.iteration)
    solution = kept.drive(Task(problem, run.plan, context), presolved, log.iteration)
    return Answer(reading, solution)


def _log_file(call: Call, stack: ExitStack) -> list[Any]:
    if call.logfile is None:
        return []
    try:
        return [stack.enter_context(open(call.logfile, "w", encoding="utf-8"))]
    except (OSError, TypeError) as error:
        raise OptionError(
            f"Option 'logfile' names {call.logfile!r}, which cannot be written: {error}."
        ) from None
