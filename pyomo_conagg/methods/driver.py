"""The one loop that runs every method. It owns the limits, the history and the status."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from ..clock import Stopped
from ..presolve.big_m import refuse_huge_numbers
from ..presolve.equilibration import Equilibration
from ..presolve.reduction import Chain
from ..problem.check import false_rows
from ..problem.claims import Candidate, Claim, Infeasible, Iterate, Unbounded
from ..problem.solution import Record, Solution, Status
from ..settings import PUBLISHED_MAX_ITER
from ..subsolvers.integers import OutOfReach
from .catalogue import method_named
from .checker import Checker, EquilibratedChecker, LocalChecker
from .incumbent import Incumbent, Measured
from .task import StoppedDirect, Task
from .witness import second_witness


def drive(task: Task, presolved: Chain, listen: Callable[[Record], None]) -> Solution:
    """Run the method that the settings name until a claim holds, or a limit is reached.

    The method gets the presolved problem. Its claims are postsolved, and judged on the original.
    """
    return _Run(task, presolved, listen).solve()


class _Run:
    def __init__(self, task: Task, presolved: Chain, listen: Callable[[Record], None]) -> None:
        self._task, self._presolved, self._listen = task, presolved, listen
        self._problem, self._settings = presolved.original, task.context.settings
        self._is_convex = task.problem.convexity.proven  # the proof may need presolve's bounds
        self._clock = task.context.clock
        self._unit = 1.0  # of the objective
        self._checker: Checker = LocalChecker(self._problem)
        self._choose_units()
        self._incumbent = Incumbent(self._problem, task, self._checker, self._unit)
        self._method = self._settings.method
        self._history: list[Record] = []
        self._latest: Iterate | None = None
        self._bound = -math.inf
        self._peak_rows = 0
        self._max_iter = self._settings.max_iter
        if self._max_iter is None and self._method != "adaptive":
            self._max_iter = PUBLISHED_MAX_ITER

    def _choose_units(self) -> None:
        """Claims are judged in equilibrated units, even if the method works in the user's."""
        task, step = self._task, Equilibration.within(self._presolved)
        if step:
            context = replace(task.context, settings=step.solved_by(self._settings))
            self._task = replace(task, context=context)
        elif self._settings.method != "adaptive" and not task.remote:
            step = Equilibration.of(self._problem)
        written = self._checker
        if task.remote:
            self._checker = task.remote.checker()
        elif step:
            self._checker = LocalChecker(step.problem)
        if step:
            self._checker = EquilibratedChecker(written, self._checker, step.units)
            self._settings, self._unit = step.judged_by(self._settings), step.units.objective

    def solve(self) -> Solution:
        try:
            self._clock.check()
            if conflict := self._obvious_conflict():
                return conflict
            if self._settings.warmstart and self._settings.method == "adaptive":
                self._incumbent.take_start()
            for claim in map(self._presolved.postsolve, self._claims()):
                self._peak_rows = max(self._peak_rows, claim.rows)
                self._method = "direct" if claim.direct else self._settings.method
                if solution := self._judge(claim):
                    return solution
                self._clock.check()
        except Stopped as stop:
            if isinstance(stop, StoppedDirect):
                self._method, self._peak_rows = "direct", self._problem.rows
            if self._clock.remaining:  # a limit among the subsolver's own options
                return self._stop(Status.ITERATION_LIMIT)
            return self._stop(Status.INTERRUPTED if self._clock.interrupted else Status.TIME_LIMIT)
        except KeyboardInterrupt:
            return self._stop(Status.INTERRUPTED)
        except OutOfReach:
            pass  # no retry can help, so it ends like any other stall
        refuse_huge_numbers(self._task.problem, self._problem)
        for cause in self._task.context.failures[-1:]:
            self._task.context.note(cause)
        return self._stop(Status.STALLED)

    def _claims(self) -> Iterator[Claim]:
        problem = self._task.problem
        if problem.columns:
            return method_named(self._settings.method)(self._task)
        only = Candidate(np.zeros(0), np.zeros(problem.rows), certifies=True)
        value = problem.offset
        return iter([Iterate(lambda: only, value, value, 0.0, 0.0, 0, direct=True)])

    def _obvious_conflict(self) -> Solution | None:
        """Crossed bounds, crossed limits, and false rows without variables need no method."""
        problem = self._problem
        false = false_rows(problem, self._settings.feasibility_tol)
        crossed = np.flatnonzero(problem.lower > problem.upper)
        if len(crossed):
            name = problem.column_name(int(crossed[0]))
            self._task.context.note(f"The bounds of variable '{name}' leave it no value.")
        elif not false.any():
            return None
        return self._solution(Status.INFEASIBLE, bound=math.inf, conflict=false.astype(float))

    def _judge(self, claim: Claim) -> Solution | None:
        """The solution that this claim ends the run with, if it does."""
        if isinstance(claim, Iterate):
            return self._judge_iterate(claim)
        if isinstance(claim, Unbounded):
            holds = self._checker.proves_unbounded(claim, self._settings.feasibility_tol)
            return self._solution(Status.UNBOUNDED) if holds else None
        return self._judge_infeasible(claim)

    def _judge_infeasible(self, claim: Infeasible) -> Solution | None:
        if self._incumbent.below(math.inf):
            return None
        if not self._is_convex:
            return self._solution(Status.LOCALLY_INFEASIBLE, conflict=claim.weights)
        if claim.weights is None and self._task.context.external:
            witnessed = second_witness(self._task)
            if witnessed is None:
                return None
            claim = cast(Infeasible, self._presolved.postsolve(witnessed))
        if self._checker.proves_infeasible(claim):
            return self._solution(
                Status.INFEASIBLE, bound=math.inf, conflict=claim.weights, remote=claim.remote
            )
        return None

    def _judge_iterate(self, iterate: Iterate) -> Solution | None:
        is_convex, settings = self._is_convex, self._settings
        if settings.method == "adaptive":  # the others end with their averaged point
            self._incumbent.offer(iterate)
        if self._incumbent.refutes(max(self._bound, iterate.bound)):
            self._bound, iterate = -math.inf, replace(iterate, bound=-math.inf)
        self._latest = iterate
        if is_convex:
            self._bound = max(self._bound, iterate.bound)
        told_to_stop = self._record(iterate)

        gap = iterate.objective - max(self._bound, iterate.bound)
        # The adaptive method's last word is always checked, as its violation may be mere roundoff.
        is_near = iterate.violation <= settings.feasibility_tol or settings.method == "adaptive"
        if (
            not iterate.provisional
            and is_near
            and gap <= settings.allowed_gap(iterate.objective)
            and (solution := self._optimum(iterate))
        ):
            return solution
        if told_to_stop:
            return self._stop(Status.INTERRUPTED)
        if self._max_iter is not None and len(self._history) > self._max_iter:
            return self._stop(Status.ITERATION_LIMIT)
        return None

    def _record(self, iterate: Iterate) -> bool:
        sense = self._problem.sense
        record = Record(
            iteration=len(self._history),
            objective=float(sense * iterate.objective),
            bound=float(sense * self._bound),
            residual=float(iterate.residual),
            rows=int(iterate.rows),
            seconds=self._clock.elapsed,
        )
        self._history.append(record)
        self._listen(record)
        return bool(self._settings.callback and self._settings.callback(record))

    def _optimum(self, iterate: Iterate) -> Solution | None:
        """The final check: the point is feasible, and within the gap of a bound."""
        found = self._incumbent.measured(iterate.candidate())
        candidate, objective, violation = found
        if not violation <= self._settings.feasibility_tol or not math.isfinite(objective):
            return None
        is_convex, bound = self._is_convex, max(self._bound, iterate.bound)
        if candidate.certifies and candidate.multipliers is not None:
            bound = objective - self._checker.gap(candidate)
            self._bound = bound if is_convex else -math.inf  # in place of the method's own word
        if self._incumbent.refutes(bound, found):
            self._bound = -math.inf
            return None
        if not objective - bound <= self._settings.allowed_gap(objective):
            return None
        better = self._incumbent.below(objective) if candidate.multipliers is None else None
        return self._at(Status.OPTIMAL if is_convex else Status.LOCALLY_OPTIMAL, better or found)

    def _stop(self, status: Status) -> Solution:
        """End short of the optimum, with the best feasible point or the last, and the bound."""
        if self._latest is None:
            start = self._incumbent.below(math.inf)
            return self._at(status, start) if start else self._solution(status)
        found = self._incumbent.measured(self._latest.candidate())
        candidate, objective, violation = found
        if self._bound > -math.inf and candidate.certifies and candidate.multipliers is not None:
            # On an ill-conditioned model a subsolver's optimum can be wrong, and so no bound.
            proven = objective - self._checker.gap(candidate)
            self._bound = min(self._bound, proven) if math.isfinite(proven) else -math.inf
        is_feasible = violation <= self._settings.feasibility_tol
        found = self._incumbent.below(objective if is_feasible else math.inf) or found
        if self._incumbent.refutes(self._bound, found):
            self._bound = -math.inf
        return self._at(status, found)

    def _at(self, status: Status, found: Measured) -> Solution:
        candidate, objective, violation = found
        # Any lower number is a bound too, and the point may gain a little from its tolerance.
        is_optimal = status is Status.OPTIMAL
        return self._solution(
            status,
            point=candidate.point,
            multipliers=candidate.multipliers,
            reduced_costs=candidate.reduced_costs,
            remote=candidate.remote,
            objective=objective,
            bound=min(self._bound, objective) if is_optimal else self._bound,
            max_violation=violation,
        )

    def _solution(self, status: Status, **fields: object) -> Solution:
        return Solution(
            status,
            self._method,
            peak_rows=self._peak_rows,
            history=self._history,
            **fields,  # type: ignore[arg-type]
        )
