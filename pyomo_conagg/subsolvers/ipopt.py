"""Nonlinear subproblems on Ipopt, through cyipopt."""

import functools
import importlib.util
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..context import Context
from ..errors import OptionError
from ..problem.arrays import Bools, Floats, widened
from ..problem.check import duality_gap, max_violation
from ..problem.domain import inside_domain
from ..problem.problem import Problem
from .base import Outcome, Subsolution
from .saddles import past_saddles

_OPTIONS: dict[str, Any] = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_iter": 8,
    "max_iter": 200,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,  # a function may be undefined just outside a bound
    "nlp_lower_bound_inf": -1e20,  # as in reading
    "nlp_upper_bound_inf": 1e20,
}
_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-2,
    "warm_start_mult_bound_push": 1e-3,
}

_CAREFUL = {"mu_strategy": "monotone", "max_iter": 3000, "max_soc": 0}
EFFORTS: tuple[dict[str, Any], ...] = (
    # A second-order correction can land where a loss is flat, and Ipopt does not come back.
    {"max_soc": 0},
    {**_CAREFUL, "tol": 1e-11, "compl_inf_tol": 1e-12},
    {**_CAREFUL, "tol": 1e-12, "compl_inf_tol": 1e-13, "nlp_scaling_method": "none"},
    {**_CAREFUL, "max_soc": 4, "obj_scaling_factor": None},  # None: by the slope at the start
)
"""The changes of options that are tried in turn, when an answer fails the final check."""

# A start near a stationary point must not be drawn back to the centre of the bounds.
_NEARBY = {**_CAREFUL, "mu_init": 1e-8}

_SOLVED, _NEARLY_SOLVED, _INFEASIBLE, _TINY_STEP, _DIVERGING, _STOPPED = range(6)
_OUT_OF_ITERATIONS, _OUT_OF_TIME, _BAD_OPTION = -1, (-4, -5), -12

# MUMPS, the linear solver of most builds of Ipopt, must not run in two threads at once.
_ONE_AT_A_TIME = threading.RLock()


class _Ending(NamedTuple):
    """How one run ended. `best` is the best feasible iterate, or else the last."""

    status: int
    message: str
    point: Floats
    multipliers: Floats
    best: Floats


@functools.cache
def is_installed() -> bool:
    return importlib.util.find_spec("cyipopt") is not None


def solve(
    problem: Problem,
    context: Context,
    guesses: Sequence[Floats] = (),
    multipliers: Floats | None = None,
    effort: int = 0,
) -> Subsolution:
    """Solve from the first guess in the functions' domain, and from multipliers if given."""
    if not is_installed():
        raise OptionError(
            "This solve needs Ipopt, which is not installed. Run: pip install "
            '"pyomo-conagg[ipopt-wheels]" (or "pyomo-conagg[ipopt]" to build on your own Ipopt).'
        )
    start = _start(problem, guesses)
    if start is None:
        context.failures.append(
            "No point was found at which all the nonlinear terms are defined. "
            "Give the variables initial values at which they are."
        )
        return Subsolution(Outcome.FAILED)

    def solve_nearby(nudged: Floats, doubted: Subsolution) -> Subsolution:
        curves = problem.all_curves()
        inside = inside_domain(curves, [nudged], problem.lower, problem.upper) if curves else None
        if inside is None:
            return Subsolution(Outcome.FAILED)
        is_stationary = doubted.outcome is Outcome.OPTIMAL
        return _solve_from(problem, context, inside, None, _NEARBY if is_stationary else changes)

    changes = EFFORTS[min(effort, len(EFFORTS) - 1)]
    found = _solve_from(problem, context, start, multipliers, changes)
    return past_saddles(problem, context, start, found, solve_nearby)


def _solve_from(
    problem: Problem,
    context: Context,
    start: Floats,
    multipliers: Floats | None,
    changes: dict[str, Any],
) -> Subsolution:
    ending = _run(problem, context, start, multipliers, changes)
    status, point = ending.status, ending.point
    if status == _STOPPED:
        return Subsolution(Outcome.STOPPED, ending.best)
    if status == _DIVERGING or np.abs(point).max() > 1e18:
        context.failures.append("Ipopt's iterates grew without end, so the model may be unbounded.")
        return Subsolution(Outcome.UNBOUNDED)
    has_converged = status in (_SOLVED, _NEARLY_SOLVED)
    if not has_converged:
        context.failures.append(f"Ipopt failed: {ending.message}")
    is_feasible = max_violation(problem, point) <= context.settings.feasibility_tol
    if status == _INFEASIBLE or (not is_feasible and status != _SOLVED):
        return _least_violation(problem, context, start)
    objective, gap = problem.objective(point), duality_gap(problem, point, ending.multipliers)
    if not has_converged and not abs(gap) <= context.settings.allowed_gap(objective):
        return Subsolution(Outcome.FAILED, ending.best)
    bound = objective - max(gap, 0) if np.isfinite(gap) else -np.inf
    return Subsolution(Outcome.OPTIMAL, point, objective, bound, ending.multipliers)


def _start(problem: Problem, guesses: Sequence[Floats]) -> Floats | None:
    """Off the bounds, or else Ipopt would move it, and perhaps out of the domain."""
    lower, upper = problem.lower, problem.upper

    def interior(point: Floats) -> Floats:
        point = np.clip(point, lower, upper)
        push = 1e-2 * np.minimum(np.maximum(1, np.abs(point)), upper - lower)
        return np.clip(point, lower + push, upper - push)

    points = [*guesses, problem.initial_point()]
    points = [each for point in points for each in (interior(point), np.clip(point, lower, upper))]
    curves = problem.all_curves()
    return inside_domain(curves, points, lower, upper) if curves else points[0]


def _least_violation(problem: Problem, context: Context, start: Floats) -> Subsolution:
    """Minimise the sum of the violations. If that stays above zero, its multipliers prove it."""
    count, width = problem.rows, problem.columns + 2 * problem.rows
    identity, excess = sparse.eye_array(count), problem.excess(start)
    elastic = replace(
        problem.without_objective(),
        cost=np.concatenate([np.zeros(problem.columns), np.ones(2 * count)]),
        matrix=sparse.hstack([problem.matrix, -identity, identity], format="csr"),
        lower=np.concatenate([problem.lower, np.zeros(2 * count)]),
        upper=np.concatenate([problem.upper, np.full(2 * count, np.inf)]),
        integer=np.zeros(width, dtype=bool),
        nonlinear_rows=problem.nonlinear_rows and problem.nonlinear_rows.widened(width),
    )
    guess = np.concatenate([start, np.maximum(excess, 0) + 1, np.maximum(-excess, 0) + 1])
    ending = _run(elastic, context, guess, None, EFFORTS[1])
    status, point = ending.status, ending.point[: problem.columns]
    if status == _STOPPED:
        return Subsolution(Outcome.STOPPED, point)
    is_feasible = max_violation(problem, point) <= context.settings.feasibility_tol
    if is_feasible or status not in (_SOLVED, _NEARLY_SOLVED, _TINY_STEP):
        return Subsolution(Outcome.FAILED, point if is_feasible else None)
    return Subsolution(Outcome.INFEASIBLE, point, multipliers=ending.multipliers)


def _run(
    problem: Problem,
    context: Context,
    start: Floats,
    multipliers: Floats | None,
    changes: dict[str, Any],
) -> _Ending:
    """One run. A limit of the user's, on time or on iterations, gives the status `_STOPPED`."""
    import cyipopt

    from .ipopt_callbacks import Callbacks

    # The driver has already judged the rows without variables, by the user's tolerance.
    is_constant = np.diff(problem.pattern.indptr) == 0
    columns, problem = problem.columns, _with_freedom(problem, is_constant)
    start = np.pad(start, (0, problem.columns - columns))
    callbacks = Callbacks(problem, context)
    solver = cyipopt.Problem(
        n=problem.columns,
        m=problem.rows,
        problem_obj=callbacks,
        lb=problem.lower,
        ub=problem.upper,
        cl=np.where(is_constant, -np.inf, problem.row_lower),
        cu=np.where(is_constant, np.inf, problem.row_upper),
    )
    # Each complementary pair adds its own share to the gap.
    pairs = problem.rows + problem.columns
    options = {**_OPTIONS, "compl_inf_tol": max(1e-12, min(1e-9, 2e-8 / pairs)), **changes}
    options |= {"bound_push": 1e-9, "slack_bound_push": 1e-2}
    if options.get("obj_scaling_factor", 1) is None:
        steepest = np.abs(problem.gradient(start)).max()
        options["obj_scaling_factor"] = float(np.clip(1 / (steepest or 1), 1, 1e15))
    warm = {}
    if multipliers is not None:
        options |= _WARM
        slopes = problem.gradient(start) + multipliers @ problem.jacobian(start)
        warm = {"lagrange": multipliers, "zl": np.maximum(slopes, 0), "zu": np.maximum(-slopes, 0)}
    for name, value in options.items():
        solver.add_option(name, value)
    users = context.settings.subsolver_options or {}
    for name, value in users.items():
        _set_users_option(solver, name, value)
    with _ONE_AT_A_TIME:
        point, info = solver.solve(start, **warm)
    status, message = int(info["status"]), info["status_msg"].decode()
    if status == _BAD_OPTION:
        raise OptionError(
            f"Ipopt cannot run with the options {dict(users)!r}. It may lack a library that they "
            "name. Correct subsolver_options."
        )
    if status in _OUT_OF_TIME:
        context.clock.expire()
    if not context.clock.remaining or (status == _OUT_OF_ITERATIONS and "max_iter" in users):
        status = _STOPPED
    point = np.clip(point, problem.lower, problem.upper)
    best = point if callbacks.best is None else callbacks.best
    return _Ending(status, message, point[:columns], info["mult_g"], best[:columns])


def _with_freedom(problem: Problem, is_constant: Bools) -> Problem:
    """The problem with enough idle variables that its variables outnumber its equations.

    With as many equations Ipopt ignores the objective, and with more it refuses to start. Yet
    nonlinear equations may repeat each other, and leave room to optimise.
    """
    equations = np.count_nonzero((problem.row_lower == problem.row_upper) & ~is_constant)
    more = int(1 + equations - np.count_nonzero(problem.lower < problem.upper))
    if more <= 0:
        return problem
    added, width = (0, more), problem.columns + more
    curve, curves = problem.nonlinear_objective, problem.nonlinear_rows
    return replace(
        problem,
        cost=np.pad(problem.cost, added),
        matrix=widened(problem.matrix, width),
        lower=np.pad(problem.lower, added, constant_values=-1),
        upper=np.pad(problem.upper, added, constant_values=1),
        integer=np.pad(problem.integer, added),
        nonlinear_objective=curve and curve.widened(width),
        nonlinear_rows=curves and curves.widened(width),
    )


def _set_users_option(solver: Any, name: str, value: Any) -> None:
    try:
        solver.add_option(name, value)
    except TypeError:
        if isinstance(value, int):  # Ipopt tells 1 from 1.0
            _set_users_option(solver, name, float(value))
        else:
            raise OptionError(
                f"Ipopt has no option '{name}' that takes {value!r}. Correct subsolver_options."
            ) from None
