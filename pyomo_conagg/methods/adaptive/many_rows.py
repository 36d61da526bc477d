"""The adaptive method where there are many rows, and few of them are tight.

Solve the relaxed model, evaluate every row, add an aggregate for each violated group, and solve
again from the last basis. A direct solve is the case in which every row is kept.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ... import tuning
from ...clock import Stopped
from ...presolve.slacks import without_slacks
from ...problem.arrays import Floats
from ...problem.check import column_violation
from ...problem.claims import Candidate, Claim, Infeasible, Iterate
from ...structure.plan import Plan
from ...subsolvers.base import Outcome, Subsolution
from ..task import StoppedDirect, Task
from .pool import Findings, LocalPool, Pool
from .relaxation import Relaxation
from .unbounded import linear_rays, rays_through, recession_claims

_TANGENT_MARGIN = 0.1


def solve_by_rows(task: Task) -> Iterator[Claim]:
    """Return without a final claim where aggregation stops paying."""
    slacks = (
        None if task.context.foreign else without_slacks(task.problem, task.plan.is_complicating)
    )
    if slacks is None:
        return _Rounds(task).claims()
    return map(slacks.postsolve, _Rounds(replace(task, problem=slacks.problem)).claims())


def solve_directly(task: Task) -> Iterator[Claim]:
    try:
        yield from (replace(claim, direct=True) for claim in solve_by_rows(_whole(task)))
    except Stopped:
        raise StoppedDirect from None


def final_claims(task: Task) -> Iterator[Claim]:
    """The claims of a run that serves another, without the iterates on the way to them."""
    for attempt in (task, _whole(task)) if len(task.plan.complicating) else (task,):
        claims = solve_by_rows(attempt)
        yield from (each for each in claims if not (isinstance(each, Iterate) and each.provisional))


def _whole(task: Task) -> Task:
    return replace(task, plan=Plan.keeping_all(task.problem.rows))


class _Rounds:
    def __init__(self, task: Task) -> None:
        self._task, self._problem = task, task.problem
        self._settings = task.context.settings
        self._relaxation = Relaxation(task)
        self._subsolver = self._relaxation.subsolver
        tolerance = min(1e-8, self._settings.feasibility_tol / 10)
        if task.remote:
            self._pool: Pool = task.remote.pool(task.problem, tolerance)
        else:
            self._pool = pool = LocalPool(task.problem, task.plan, tolerance)
            self._relaxation.add(pool.named(task.remembered))
        self._is_linear = task.problem.is_linear and self._pool.is_exact
        radii = (
            (tuning.LINEAR_RADII if self._pool.size else ())
            if self._is_linear
            else tuning.NONLINEAR_RADII
        )
        self._radii = iter(radii)
        self._may_have_linear_ray = not task.problem.is_linear and not task.remote
        self._boxed_optimum: Floats | None = None
        self._last_point: Floats = np.zeros(0)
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
            if found.outcome in (Outcome.UNBOUNDED, Outcome.FAILED) and self._may_have_linear_ray:
                self._may_have_linear_ray = False
                yield from linear_rays(self._task, final_claims)
            if found.outcome is Outcome.OPTIMAL:
                moved_on = yield from self._at_optimum(found)
            elif self._relaxation.is_boxed:
                moved_on = self._widen_box()
            elif found.outcome is Outcome.UNBOUNDED:
                moved_on = self._widen_box() or (yield from self._at_unbounded())
            elif found.outcome is Outcome.INFEASIBLE:
                if self._pool.size and not self._problem.convexity.proven:
                    return  # with all the rows to guide it, Ipopt may yet find a point
                moved_on = False
                yield self._infeasible(found)
            else:
                moved_on = False
            if not moved_on and not self._try_again(found):
                return

    def _try_again(self, found: Subsolution) -> bool:
        # Where Ipopt fails with rows left out, it has most often run off without them.
        has_run_off = found.outcome is Outcome.FAILED and self._pool.size and not self._is_linear
        if has_run_off and self._widen_box():
            return True
        if not self._task.is_patient:
            return found.outcome is Outcome.OPTIMAL and self._subsolver.try_harder()
        # Ipopt can fail, or stop short, on an unbounded model without saying so.
        return self._subsolver.try_harder() or (not self._is_linear and self._widen_box())

    def _prepare(self) -> None:
        problem, start = self._problem, self._problem.initial_point()
        has_values = problem.start is not None and np.isfinite(problem.start).any()
        is_warm = self._settings.warmstart and has_values
        if is_warm:
            self._offer(start, self._inspect(start))
        if self._pool.size and (is_warm or not self._is_linear):
            self._relaxation.add_unheld(self._pool.nearest(start))
        if self._integers_wait and not self._pool.size:
            self._require_integers()

    def _is_paying(self) -> bool:
        if not self._pool.is_exact:
            return self._round < tuning.MOST_TANGENT_ROUNDS
        is_forced = self._task.plan.forced or self._task.remote is not None
        return is_forced or len(self._relaxation.held) <= tuning.MOST_HELD_SHARE * self._pool.size

    def _at_optimum(self, found: Subsolution) -> Generator[Claim, None, bool]:
        """Report the relaxed optimum, and tighten the relaxation. False if nothing is left."""
        point, relaxation = found.point, self._relaxation
        assert point is not None
        self._round += 1
        findings = self._inspect(point)
        # A tangent that the subsolver's tolerance swallows would be added for ever.
        is_stuck = not self._pool.is_exact and np.array_equal(point, self._last_point)
        self._last_point = point
        has_cuts = bool(len(findings.aggregates)) and not is_stuck
        leans = relaxation.leans_on_box(point)
        # With integers, a box may hide a better point however far from it the optimum lies.
        is_bound = not leans and not (self._is_integer and relaxation.is_boxed)
        # Tangents never end exactly, and a violation near the tolerance shows in the objective.
        is_close = findings.violation <= _TANGENT_MARGIN * self._settings.feasibility_tol
        iterate = replace(
            self._iterate(point, findings, found),
            bound=found.bound if is_bound else -math.inf,
            provisional=(has_cuts and (self._pool.is_exact or not is_close)) or not is_bound,
        )
        if self._is_integer:
            relaxation.add(findings.aggregates)
            self._offer(point, findings)
            for other in found.others:
                self._offer(other, elsewhere := self._inspect(other))
                relaxation.add(elsewhere.aggregates)
            yield self._best_of(iterate)
            self._start_from_incumbent()
        else:
            yield self._best_of(iterate)
            relaxation.forget_idle(found)
            relaxation.add(findings.aggregates)

        if has_cuts:
            if relaxation.is_boxed and not leans and self._is_linear:
                relaxation.box(None)
            return True
        if leans and not self._is_linear:
            if self._boxed_optimum is not None:
                yield from rays_through(self._boxed_optimum, point, relaxation.rows)
            self._boxed_optimum = point
        if relaxation.is_boxed:
            return self._widen_box()
        if self._integers_wait:
            self._require_integers()
            return True
        return False

    def _at_stop(self, found: Subsolution) -> Iterator[Claim]:
        """Pass on what an unfinished branch and bound has found."""
        for point in (*found.others, found.point):
            if point is not None and not self._task.remote:
                self._offer(point, self._inspect(point))
        bound = -math.inf if self._relaxation.is_boxed else found.bound
        if self._incumbent:
            provisional = not self._is_integer
            yield replace(
                self._incumbent, bound=bound, rows=self._relaxation.rows, provisional=provisional
            )
        raise Stopped

    def _at_unbounded(self) -> Generator[Claim, None, bool]:
        """True if rows were found that bound the relaxation."""
        if not self._is_linear:
            return False
        for claim in recession_claims(self._task, final_claims, self._is_integer):
            if not isinstance(claim, Candidate):
                yield claim
            elif self._relaxation.add_unheld(self._pool.carrying(claim)):
                return True
        return False

    def _infeasible(self, found: Subsolution) -> Infeasible:
        rows = self._relaxation.rows
        if found.multipliers is None or not self._pool.is_exact:
            return Infeasible(rows=rows)
        proof = self._relaxation.candidate(self._problem.initial_point(), found, self._pool)
        return Infeasible(proof.multipliers, found.point, rows, remote=proof.remote)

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

    def _inspect(self, point: Floats) -> Findings:
        spread = 2 ** min(self._round // tuning.ROUNDS_BEFORE_SPLITTING, 10 * self._pool.is_exact)
        spread *= tuning.INTEGER_SPREAD if self._is_integer else 1
        return self._pool.inspect(point, self._relaxation.keys, spread)

    def _iterate(self, point: Floats, findings: Findings, found: Subsolution | None) -> Iterate:
        problem = self._problem
        candidate = Candidate(point)
        if found and not problem.integer.any():
            candidate = self._relaxation.candidate(point, found, self._pool)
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
        # With integers it ends the run once it is within the gap. Else the run goes on, for duals.
        gap = self._incumbent.objective - iterate.bound
        is_near = gap <= self._settings.allowed_gap(self._incumbent.objective)
        provisional = not (self._problem.integer.any() and is_near)
        return replace(
            self._incumbent, bound=iterate.bound, rows=iterate.rows, provisional=provisional
        )
