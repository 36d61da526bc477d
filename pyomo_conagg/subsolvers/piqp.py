"""Convex quadratic subproblems on PIQP, a sparse proximal interior-point method."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from .. import tuning
from ..clock import Clock
from ..context import Context
from ..errors import OptionError
from ..problem.arrays import Bools, Floats, Ints, Matrix
from ..problem.problem import Problem
from .base import Outcome, Subsolution
from .quadratic import certified, hessian_of

_TIGHT = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-12,
    "eps_duality_gap_abs": 1e-10,
    "eps_duality_gap_rel": 1e-12,
    "iterative_refinement_always_enabled": True,
}
EFFORTS: tuple[dict[str, Any], ...] = ({}, _TIGHT, {**_TIGHT, "preconditioner_scale_cost": True})
"""The changes of options that are tried in turn, when an answer fails its check."""

_POLISH = {**_TIGHT, "eps_abs": 1e-13, "eps_rel": 1e-14, "max_iter": 4, "rho_init": 1e-9}
_POLISH |= {"delta_init": 1e-9}


class _Program(NamedTuple):
    """Minimise `x @ hessian @ x / 2 + cost @ x` within the limits of some rows and the bounds."""

    hessian: Matrix
    cost: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats


def solve(problem: Problem, context: Context, effort: int = 0) -> Subsolution:
    """The outcome is OPTIMAL only if the KKT conditions hold, and else STOPPED or FAILED."""
    # The driver has already judged the rows without variables, by the user's tolerance.
    is_limited = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
    rows = np.flatnonzero(is_limited & (np.diff(problem.matrix.indptr) > 0))
    program = _Program(
        hessian_of(problem),
        problem.gradient(np.zeros(problem.columns)),
        problem.matrix if len(rows) == problem.rows else problem.matrix[rows],
        problem.row_lower[rows],
        problem.row_upper[rows],
        problem.lower,
        problem.upper,
    )
    users = _users_options(context)
    solver = _new_solver(program, EFFORTS[effort] | users)
    is_large = problem.rows + problem.columns >= tuning.SMALLEST_TIMED_QUADRATIC
    is_hurried = is_large and _fit_to(solver, context.clock)
    if not context.clock.remaining:
        return Subsolution(Outcome.STOPPED)
    status = solver.solve()
    point, prices = _answer(program, solver.result)
    is_cut_short = status == piqp.PIQP_MAX_ITER_REACHED and (is_hurried or "max_iter" in users)
    if is_cut_short:
        if is_hurried:
            context.clock.expire()
        return Subsolution(Outcome.STOPPED, point, problem.objective(point))
    if status == piqp.PIQP_INVALID_SETTINGS:
        raise OptionError(f"PIQP rejects the values in {users!r}. Correct subsolver_options.")
    if np.isfinite(point).all() and np.isfinite(prices).all():
        polished = _polished(program, solver.result) if status == piqp.PIQP_SOLVED else None
        for answer in filter(None, (polished, (point, prices))):
            if found := certified(problem, context, answer[0], _spread(answer[1], rows, problem)):
                return found
    words = status.name.removeprefix("PIQP_").replace("_", " ").lower()
    context.failures.append(f"PIQP ended with '{words}', at a point that is not optimal.")
    return Subsolution(Outcome.FAILED)


def _users_options(context: Context) -> dict[str, Any]:
    """Unless PIQP was asked for, they may be meant for another subsolver."""
    options = dict(context.settings.subsolver_options or {})
    if context.settings.subsolver == "piqp" or not options:
        return options
    return {name: value for name, value in options.items() if hasattr(piqp.Settings, name)}


def _new_solver(program: _Program, options: dict[str, Any]) -> Any:
    solver = piqp.SparseSolver()
    for name, value in options.items():
        try:
            setattr(solver.settings, name, value)
        except (AttributeError, TypeError):
            raise OptionError(
                f"PIQP has no option '{name}' that takes {value!r}. Correct subsolver_options."
            ) from None
    is_equation = program.row_lower == program.row_upper
    solver.setup(
        sparse.csc_matrix(program.hessian),
        program.cost,
        sparse.csc_matrix(program.matrix[is_equation]),
        program.row_lower[is_equation],
        sparse.csc_matrix(program.matrix[~is_equation]),
        program.row_lower[~is_equation],
        program.row_upper[~is_equation],
        program.lower,
        program.upper,
    )
    return solver


def _fit_to(solver: Any, clock: Clock) -> bool:
    """PIQP has no time limit, so time an iteration and allow those that fit. True if that binds."""
    if math.isinf(clock.remaining):
        return False
    most, solver.settings.max_iter = solver.settings.max_iter, 1
    start = time.perf_counter()
    solver.solve()
    each = (time.perf_counter() - start) / 2  # the starting point costs as much as an iteration
    solver.settings.max_iter = int(np.clip(clock.remaining / each, 1, most))
    return bool(solver.settings.max_iter < most)


def _answer(program: _Program, result: Any) -> tuple[Floats, Floats]:
    """The point, and the rows' multipliers."""
    is_equation = program.row_lower == program.row_upper
    prices = np.empty(len(is_equation))
    prices[is_equation], prices[~is_equation] = result.y, result.z_u - result.z_l
    return np.clip(result.x, program.lower, program.upper), prices


def _polished(program: _Program, result: Any) -> tuple[Floats, Floats] | None:
    """The exact optimum, if an interior point has told rightly which limits hold with equality.

    An interior point stays off its bounds, by as much as 1e-5 where a bound has no price. The step
    from it to the optimum solves a program with equations alone.
    """
    point, prices = _answer(program, result)
    activity = program.matrix @ point
    at_lower, at_upper = _reached(point, result.z_bu - result.z_bl, program.lower, program.upper)
    point = np.where(at_lower, program.lower, np.where(at_upper, program.upper, point))
    free = np.flatnonzero(~(at_lower | at_upper))
    at_lower, at_upper = _reached(activity, prices, program.row_lower, program.row_upper)
    prices = np.where(at_lower | at_upper, prices, 0.0)
    if not len(free):
        return point, prices
    tight = np.flatnonzero(at_lower | at_upper)
    matrix, unlimited = program.matrix[tight], np.full(len(free), np.inf)
    missing = np.where(at_lower, program.row_lower, program.row_upper)[tight] - matrix @ point
    slope = program.hessian @ point + program.cost + prices[tight] @ matrix
    hessian = program.hessian[free][:, free]
    step = _Program(hessian, slope[free], matrix[:, free], missing, missing, -unlimited, unlimited)
    solver = _new_solver(step, _POLISH)
    solver.solve()
    point[free] += solver.result.x
    prices[tight] += solver.result.y
    if not np.isfinite(point).all():
        return None
    # A limit without a price may have been given one of the wrong sign, by roundoff.
    prices = np.clip(prices, np.where(at_lower, -np.inf, 0), np.where(at_upper, np.inf, 0))
    return np.clip(point, program.lower, program.upper), prices


def _reached(levels: Floats, prices: Floats, lower: Floats, upper: Floats) -> tuple[Bools, Bools]:
    """At an optimum a limit has no slack or no price. The smaller is taken to be the zero."""
    is_fixed = lower == upper
    return (levels - lower < -prices) | is_fixed, (upper - levels < prices) | is_fixed


def _spread(prices: Floats, rows: Ints, problem: Problem) -> Floats:
    multipliers = np.zeros(problem.rows)
    multipliers[rows] = prices
    return multipliers
