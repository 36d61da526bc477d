"""conagg's own general subsolver: HiGHS where the subproblem allows it, and else Ipopt."""

from dataclasses import replace

import numpy as np

from ..context import Context
from ..errors import OptionError
from ..problem.arrays import Bools, Floats, Ints
from ..problem.problem import Problem
from . import ipopt
from .base import Aggregates, Objective, Outcome, Subsolution
from .highs import Highs
from .highs_quadratic import solve_quadratic
from .subproblem import subproblem

# HiGHS's active-set method slows down sharply with the number of variables.
_LARGEST_QUADRATIC = 500
_MOST_QUADRATIC_FAILURES = 1.5  # each costs more than Ipopt's whole solve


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
        self._quadratic_failures = 0.0  # ten successes make up for one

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

    def try_harder(self) -> bool:
        if self._is_linear():
            return self._linear().try_harder()
        self._effort += 1
        return self._effort < len(ipopt.EFFORTS) and ipopt.is_installed()

    def solve(self) -> Subsolution:
        if self._is_linear():
            return self._linear().solve()
        stated = subproblem(self._problem, self._kept, self._held, self._objective, self._box)
        found = self._solve_nonlinear(stated)
        if found.outcome is Outcome.FAILED and found.point is not None:
            self.start_from(found.point)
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
        return is_linear and (self._choice != "ipopt" or self._is_integer)

    def _linear(self) -> Highs:
        if self._highs is None:
            # Where Ipopt does the real work, `subsolver_options` are meant for it.
            is_ours = self._problem.is_linear or self._choice == "highs"
            options = self._context.settings.subsolver_options if is_ours else None
            self._highs = Highs(self._problem, self._kept, self._context, options or {})
            if self._box[0] is not self._problem.lower or self._box[1] is not self._problem.upper:
                self._highs.set_bounds(*self._box)
            self._highs.set_objective(self._objective)
            if len(self._held):
                self._highs.add(self._held)
        return self._highs

    def _solve_nonlinear(self, subproblem: Problem) -> Subsolution:
        curve, context = subproblem.nonlinear_objective, self._context
        is_quadratic = (
            subproblem.nonlinear_rows is None
            and (curve is None or curve.is_quadratic)
            and (self._problem.convexity.proven or not self._objective.curved)
        )
        if self._choice == "highs" and not is_quadratic:
            raise OptionError(
                "HiGHS takes linear rows and a convex quadratic objective, and this model has "
                "more than that. Use subsolver='ipopt', or leave the option out."
            )
        is_trusted = not self._effort and self._quadratic_failures < _MOST_QUADRATIC_FAILURES
        suits = subproblem.columns <= _LARGEST_QUADRATIC and is_trusted
        must = self._choice == "highs" or not ipopt.is_installed()
        if is_quadratic and self._choice != "ipopt" and (suits or must):
            found = solve_quadratic(subproblem, context)
            failures = self._quadratic_failures + (1 if found.outcome is Outcome.FAILED else -0.1)
            self._quadratic_failures = max(failures, 0)
            if found.outcome is not Outcome.FAILED or self._choice == "highs":
                return found
        context = (
            context if not self._problem.is_linear or self._choice == "ipopt" else _plain(context)
        )
        guesses = [] if self._start is None else [self._start]
        warm = None if self._effort else self._multipliers
        found = ipopt.solve(subproblem, context, guesses, warm, self._effort)
        if found.outcome in (Outcome.INFEASIBLE, Outcome.FAILED):
            return _linear_conflict(subproblem, context) or found
        return found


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
    """For a linear model `subsolver_options` are HiGHS's, and Ipopt must not get them."""
    return replace(context, settings=replace(context.settings, subsolver_options=None))
