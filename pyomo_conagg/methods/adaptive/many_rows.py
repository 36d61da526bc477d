"""The adaptive method where there are many rows, and few of them are tight.

Solve the relaxed model, evaluate every row, add an aggregate for each violated group, and solve
again from the last basis. A direct solve is the case in which every row is kept.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ...clock import Stopped
from ...problem.arrays import Floats, Ints
from ...problem.check import column_violation
from ...problem.claims import Candidate, Claim, Infeasible, Iterate, Unbounded
from ...problem.problem import Problem
from ...structure.plan import Plan
from ...subsolvers.base import Aggregates, Outcome, Subsolution
from ..task import Task
from .pool import Findings, Pool
from .relaxation import Relaxation

_BOX_RADII = (1e5, 1e9)
_ROUNDS_BEFORE_SPLITTING = 20
_INTEGER_SPREAD = 8  # a round of branch and bound is dear, so it gets more rows
_MOST_HELD = 0.5  # of the complicating rows; past that the rest may as well come too


def solve_by_rows(task: Task) -> Iterator[Claim]:
    """Return without a final claim where aggregation stops paying."""
    return _Rounds(task).claims()


def solve_directly(task: Task) -> Iterator[Claim]:
    whole = replace(task, plan=Plan.keeping_all(task.problem.rows))
    return (replace(claim, direct=True) for claim in solve_by_rows(whole))


def final_claims(task: Task) -> Iterator[Claim]:
    """The claims of a run that serves another, without the iterates on the way to them."""
    for solve in (solve_by_rows, solve_directly)[not len(task.plan.complicating) :]:
        yield from (c for c in solve(task) if not (isinstance(c, Iterate) and c.provisional))


class _Rounds:
    def __init__(self, task: Task) -> None:
        self._task, self._problem = task, task.problem
        self._settings = task.context.settings
        self._pool = Pool(task.problem, task.plan, min(1e-8, self._settings.feasibility_tol / 10))
        self._relaxation = Relaxation(task)
        self._subsolver = self._relaxation.subsolver
        self._is_whole = not len(task.plan.complicating)
        self._radii = iter(() if self._is_whole else _BOX_RADII)
        self._integers_wait = bool(task.problem.integer.any())
        self._is_integer = False
        self._incumbent: Iterate | None = None
        self._round = 0

    def claims(self) -> Iterator[Claim]:
        self._prepare()
        while self._is_paying():
            found = self._subsolver.solve()
            if found.outcome is Outcome.STOPPED:
                yield from self._at_stop(found)
            if found.outcome is Outcome.OPTIMAL:
                moved_on = yield from self._at_optimum(found)
            elif self._relaxation.is_boxed:
                moved_on = self._widen_box()
            elif found.outcome is Outcome.UNBOUNDED:
                moved_on = self._widen_box() or (yield from self._at_unbounded())
            else:
                moved_on = False
                if found.outcome is Outcome.INFEASIBLE:
                    weights = self._relaxation.multipliers(found)
                    yield Infeasible(weights, found.point, self._relaxation.rows)
            if not moved_on and not self._subsolver.try_harder():
                return

    def _prepare(self) -> None:
        problem = self._problem
        if self._settings.warmstart:
            self._hold_rows(self._task.remembered)
            if problem.start is not None and np.isfinite(problem.start).any():
                start = problem.initial_point()
                self._offer(start, self._pool.inspect(start, self._relaxation.held))
                self._add_unheld(self._pool.nearest(start))
        if self._is_whole and self._integers_wait:
            self._require_integers()

    def _is_paying(self) -> bool:
        plan = self._task.plan
        return plan.forced or len(self._relaxation.held) <= _MOST_HELD * len(plan.complicating)

    def _at_optimum(self, found: Subsolution) -> Generator[Claim, None, bool]:
        """Report the relaxed optimum, and tighten the relaxation. False if nothing is left."""
        assert found.point is not None
        relaxation = self._relaxation
        self._round += 1
        spread = 2 ** min(self._round // _ROUNDS_BEFORE_SPLITTING, 10)
        spread *= _INTEGER_SPREAD if self._is_integer else 1
        findings = self._pool.inspect(found.point, relaxation.held, spread)
        leans = relaxation.leans_on_box(found.point)
        # With integers, a box may hide a better point however far from it the optimum lies.
        is_bound = not leans and not (self._is_integer and relaxation.is_boxed)
        iterate = self._iterate(found.point, findings, found)
        iterate = replace(
            iterate,
            bound=found.bound if is_bound else -math.inf,
            provisional=bool(len(findings.aggregates)) or not is_bound,
        )
        if not self._is_integer:
            yield self._best_of(iterate)
            relaxation.forget_idle(found)
        relaxation.add(findings.aggregates)
        if self._is_integer:
            self._offer(found.point, findings)
            for point in found.others:
                elsewhere = self._pool.inspect(point, relaxation.held, spread)
                self._offer(point, elsewhere)
                relaxation.add(elsewhere.aggregates)
            yield self._best_of(iterate)
            self._start_from_incumbent()

        if len(findings.aggregates):
            if relaxation.is_boxed and not leans:
                relaxation.box(None)
            return True
        if relaxation.is_boxed:
            return self._widen_box()
        if self._integers_wait:
            self._require_integers()
            return True
        return False

    def _at_stop(self, found: Subsolution) -> Iterator[Claim]:
        """Pass on what an unfinished branch and bound has found."""
        for point in (*found.others, found.point):
            if point is not None:
                self._offer(point, self._pool.inspect(point, self._relaxation.held))
        bound = -math.inf if self._relaxation.is_boxed else found.bound
        if self._incumbent:
            yield replace(self._incumbent, bound=bound, rows=self._relaxation.rows)
        raise Stopped

    def _at_unbounded(self) -> Generator[Claim, None, bool]:
        """An unbounded relaxation says nothing of the model, so look for the model's own ray.

        If it has none, the rows that show as much also give the relaxation a bound.
        """
        task = self._task
        settings = replace(self._settings, warmstart=False, feasibility_tol=1e-10)
        context = replace(task.context, settings=settings)
        for claim in final_claims(Task(_recession(self._problem), task.plan, context)):
            if not isinstance(claim, Iterate):
                continue
            direction = claim.candidate()
            if claim.objective < 0:
                yield from self._along(direction.point)
            rows = self._relaxation.rows
            if direction.multipliers is not None:
                self._hold_rows(np.flatnonzero(direction.multipliers))
            if self._relaxation.rows > rows:
                return True
            if claim.objective >= 0:
                break
        if self._is_integer:  # branch and bound says "unbounded" of some infeasible models
            yield from self._along(None)
        return False

    def _along(self, ray: Floats | None) -> Iterator[Claim]:
        """A model with a ray is unbounded if it has any feasible point."""
        for claim in final_claims(replace(self._task, problem=self._problem.without_objective())):
            if not isinstance(claim, Iterate):
                yield claim
            elif ray is not None:
                point = claim.candidate().point
                yield Unbounded(point, np.where(np.abs(ray) > 1e-12, ray, 0), claim.rows)
                yield Unbounded(point, ray, claim.rows)
            if isinstance(claim, Iterate) and claim.violation <= self._settings.feasibility_tol:
                return

    def _widen_box(self) -> bool:
        """Use the next larger box, or none after the last. False if that changes nothing."""
        radius, was_boxed = next(self._radii, None), self._relaxation.is_boxed
        self._relaxation.box(radius)
        return was_boxed or radius is not None

    def _require_integers(self) -> None:
        self._integers_wait, self._is_integer = False, True
        self._subsolver.require_integers()
        self._start_from_incumbent()

    def _start_from_incumbent(self) -> None:
        if self._incumbent:
            self._subsolver.start_from(self._incumbent.candidate().point)

    def _hold_rows(self, rows: Ints) -> None:
        """Add every limited side of these rows."""
        rows = rows[self._task.plan.is_complicating[rows]]
        for side, limits in ((1.0, self._problem.row_upper), (-1.0, self._problem.row_lower)):
            limited = rows[np.isfinite(limits[rows])]
            self._add_unheld(self._pool.single_rows(limited, np.full(len(limited), side)))

    def _add_unheld(self, aggregates: Aggregates) -> None:
        def keys(rows: Aggregates) -> Floats:
            return (rows.weights.indices + 1) * np.sign(rows.weights.data)

        self._relaxation.add(aggregates[~np.isin(keys(aggregates), keys(self._relaxation.held))])

    def _iterate(self, point: Floats, findings: Findings, found: Subsolution | None) -> Iterate:
        problem = self._problem
        multipliers = self._relaxation.multipliers(found) if found else None
        candidate = Candidate(point, None if problem.integer.any() else multipliers, True)
        violation = max(findings.violation, column_violation(problem, point))
        objective, rows = problem.objective(point), self._relaxation.rows
        return Iterate(lambda: candidate, objective, -math.inf, findings.residual, violation, rows)

    def _offer(self, point: Floats, findings: Findings) -> None:
        """Remember a point if it is the best feasible one so far."""
        iterate = self._iterate(point, findings, None)
        best = self._incumbent.objective if self._incumbent else math.inf
        if iterate.violation <= self._settings.feasibility_tol and iterate.objective < best:
            self._incumbent = iterate

    def _best_of(self, iterate: Iterate) -> Iterate:
        """A feasible point is worth more to a user who stops the run than a relaxed optimum."""
        if self._incumbent is None or iterate.violation <= self._settings.feasibility_tol:
            return iterate
        # A continuous model goes on to a vertex, which has duals.
        provisional = not self._problem.integer.any()
        return replace(
            self._incumbent, bound=iterate.bound, rows=iterate.rows, provisional=provisional
        )


def _recession(problem: Problem) -> Problem:
    """The problem whose points are the directions, up to unit size, that stay feasible for ever."""

    def zeroed(limits: Floats, missing: float) -> Floats:
        return np.where(np.isfinite(limits), 0.0, missing)

    return replace(
        problem.without_integers(),
        offset=0.0,
        row_lower=zeroed(problem.row_lower, -np.inf),
        row_upper=zeroed(problem.row_upper, np.inf),
        row_shift=np.zeros(problem.rows),
        lower=zeroed(problem.lower, -1.0),
        upper=zeroed(problem.upper, 1.0),
        start=None,
    )
