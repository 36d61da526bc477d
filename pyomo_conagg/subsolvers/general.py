"""conagg's own general subsolver: HiGHS if linear, PIQP if quadratic, and else Ipopt."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..context import Context
from ..errors import OptionError
from ..problem.arrays import Bools, Floats, Ints
from ..problem.check import max_violation
from ..problem.problem import Problem
from . import ipopt
from .base import Aggregates, Objective, Outcome, Subsolution
from .highs import Highs
from .highs_quadratic import solve_quadratic
from .quadratic import has_ray
from .subproblem import subproblem

_Attempt = Callable[[Problem, Context], Subsolution]


class General:
    """A `Subsolver`. Linear subproblems go to one warm HiGHS model; others are stated afresh."""

    def __init__(self, problem: Problem, kept: Ints, context: Context) -> None:
        self._problem, self._kept, self._context = problem, kept, context
        self._choice = context.settings.subsolver
        self._held = Aggregates.none(problem)
        self._objective = Objective.of(problem)
        self._box = (problem.lower, problem.upper)
        curved = problem.nonlinear_rows
        self._keeps_curves = bool(curved and np.isin(kept, curved.rows).any())
        self._highs: Highs | None = None
        self._is_integer = False
        self._start: Floats | None = None
        self._multipliers: Floats | None = None
        self._effort = 0
        self._last_effort = 0
        self._fallback: Floats | None = None  # the feasible point of a solve that failed

    def add(self, aggregates: Aggregates) -> None:
        self._held += aggregates
        if self._multipliers is not None:
            self._multipliers = np.concatenate([self._multipliers, np.zeros(len(aggregates))])
        if aggregates.curved.any():
            self._highs = None
        elif self._highs:
            self._highs.add(aggregates)

    def drop(self, which: Bools) -> None:
        self._held = self._held[~which]
        if self._multipliers is not None:
            self._multipliers = np.delete(
                self._multipliers, len(self._kept) + np.flatnonzero(which)
            )
        if self._highs:
            self._highs.drop(which)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._box = (lower, upper)
        if self._highs:
            self._highs.set_bounds(lower, upper)

    def set_objective(self, objective: Objective) -> None:
        self._objective = objective
        if self._highs:
            self._highs.set_objective(objective)

    def require_integers(self) -> None:
        self._is_integer = True
        self._linear().require_integers()

    def start_from(self, point: Floats) -> None:
        self._start, self._multipliers = point, None
        if self._highs:
            self._highs.start_from(point)

    def basis(self) -> Any:
        return self._highs.basis() if self._highs else None

    def start_from_basis(self, basis: Any, rows: Ints | None, columns: Ints | None) -> None:
        if self._is_linear():
            self._linear().start_from_basis(basis, rows, columns)

    def try_harder(self) -> bool:
        if self._is_linear():
            return self._linear().try_harder()
        self._effort += 1
        return self._effort <= self._last_effort

    def solve(self) -> Subsolution:
        if self._is_linear():
            return self._linear().solve()
        stated = subproblem(self._problem, self._kept, self._held, self._objective, self._box)
        found = self._solve_nonlinear(stated)
        if found.outcome in (Outcome.FAILED, Outcome.STOPPED):
            # The next try starts afresh, as this one may have lost its way. Its point is kept.
            self._fallback = _best(stated, self._context, found.point, self._fallback)
            return replace(found, point=self._fallback)
        if found.outcome is not Outcome.OPTIMAL or found.point is None:
            return found
        self._start, self._multipliers = found.point, found.multipliers
        slack = (stated.row_upper - stated.bodies(found.point))[len(self._kept) :]
        return replace(found, slack=slack)

    def _is_linear(self) -> bool:
        objective = self._objective
        is_priced = objective.prices is not None and self._problem.nonlinear_rows is not None
        is_curved = objective.curved or bool(objective.proximal) or is_priced
        is_linear = not (is_curved or self._keeps_curves or self._held.curved.any())
        return is_linear and (self._choice not in ("ipopt", "piqp") or self._is_integer)

    def _linear(self) -> Highs:
        if self._highs is None:
            # Where another subsolver does the real work, `subsolver_options` are meant for it.
            is_ours = self._choice == "highs" or (
                self._choice == "auto" and self._problem.is_linear
            )
            options = self._context.settings.subsolver_options if is_ours else None
            self._highs = Highs(self._problem, self._kept, self._context, options or {})
            if self._box[0] is not self._problem.lower or self._box[1] is not self._problem.upper:
                self._highs.set_bounds(*self._box)
            self._highs.set_objective(self._objective)
            if len(self._held):
                self._highs.add(self._held)
        return self._highs

    def _solve_nonlinear(self, stated: Problem) -> Subsolution:
        context, curve = self._context, stated.nonlinear_objective
        if self._problem.is_linear and self._choice == "auto":
            context = _plain(context)
        is_quadratic = (
            stated.nonlinear_rows is None
            and (curve is None or curve.is_quadratic)
            and (self._problem.convexity.proven or not self._objective.curved)
        )
        if is_quadratic and self._choice != "ipopt":
            return self._solve_quadratic(stated, context)
        if self._choice in ("highs", "piqp"):
            raise OptionError(
                f"The subsolver '{self._choice}' takes linear rows and a convex quadratic "
                "objective, and this model has more than that. Use subsolver='ipopt', or leave "
                "the option out."
            )
        self._last_effort = len(ipopt.EFFORTS) - 1
        guesses = [] if self._start is None else [self._start]
        warm = None if self._effort else self._multipliers
        found = ipopt.solve(stated, context, guesses, warm, self._effort)
        if found.outcome in (Outcome.INFEASIBLE, Outcome.FAILED):
            return _linear_conflict(stated, context) or found
        return found

    def _solve_quadratic(self, stated: Problem, context: Context) -> Subsolution:
        """Linear programs tell exactly whether a failure means that there is no optimum."""
        attempts = _quadratic_attempts(self._choice)
        self._last_effort = len(attempts) - 1
        first, *others = attempts[min(self._effort, self._last_effort) :]
        found = first(stated, context)
        if found.outcome is Outcome.FAILED:
            if conflict := _linear_conflict(stated, context):
                return conflict
            if has_ray(stated, context):
                return Subsolution(Outcome.UNBOUNDED)
        while found.outcome is Outcome.FAILED and others:
            found = others.pop(0)(stated, context)
        return found


def _quadratic_attempts(choice: str) -> list[_Attempt]:
    """The ways to solve a convex quadratic program, in the order in which they are tried."""
    if choice == "highs":
        return [solve_quadratic]
    from . import piqp

    attempts: list[_Attempt] = [partial(piqp.solve, effort=at) for at in range(len(piqp.EFFORTS))]
    if choice == "piqp":
        return attempts
    last_resorts = (1, 2) if ipopt.is_installed() else ()
    return [*attempts, solve_quadratic, *(partial(ipopt.solve, effort=at) for at in last_resorts)]


def _best(problem: Problem, context: Context, *points: Floats | None) -> Floats | None:
    """The feasible point with the least objective, or else the first that there is."""
    given, tolerance = (
        [each for each in points if each is not None],
        context.settings.feasibility_tol,
    )
    feasible = [each for each in given if max_violation(problem, each) <= tolerance]
    return min(feasible, key=problem.objective) if feasible else next(iter(given), None)


def _linear_conflict(problem: Problem, context: Context) -> Subsolution | None:
    """If the linear rows alone are infeasible, HiGHS has an exact proof where Ipopt has none."""
    rows = np.setdiff1d(
        np.arange(problem.rows), problem.nonlinear_rows.rows if problem.nonlinear_rows else []
    )
    found = Highs(problem.without_objective(), rows, context, {}).solve() if len(rows) else None
    if found is None or found.outcome is not Outcome.INFEASIBLE or found.multipliers is None:
        return None
    weights = np.zeros(problem.rows)
    weights[rows] = found.multipliers
    return replace(found, multipliers=weights)


def _plain(context: Context) -> Context:
    """For a linear model `subsolver_options` are HiGHS's, and no other solver must get them."""
    return replace(context, settings=replace(context.settings, subsolver_options=None))
