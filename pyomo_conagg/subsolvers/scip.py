"""One branch and bound on SCIP, through PySCIPOpt."""

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyscipopt

from ..context import Context
from ..errors import OptionError
from ..problem.arrays import Floats
from ..problem.problem import Problem
from .base import LazyRows, Outcome, Subsolution
from .scip_callbacks import Callbacks
from .scip_model import Model

_OUTCOMES = {
    "optimal": Outcome.OPTIMAL,
    "gaplimit": Outcome.OPTIMAL,
    "infeasible": Outcome.INFEASIBLE,
    "unbounded": Outcome.UNBOUNDED,
    "inforunbd": Outcome.UNBOUNDED,
    "userinterrupt": Outcome.STOPPED,
}  # and every other status that ends in "limit" is STOPPED

# At SCIP's default of 1e-6, a search finds "better" points by violating rows that much.
_TOLERANCE, _NONLINEAR_TOLERANCE, _CAREFUL_TOLERANCE = 1e-7, 1e-8, 1e-9


def search(
    problem: Problem,
    start: Floats | None,
    is_careful: bool,
    context: Context,
    lazy: LazyRows | None = None,
) -> Subsolution:
    """SCIP's own answer, to its tolerances. A careful search has tighter ones, and no presolve."""
    clock = context.clock
    if not clock.remaining:
        return Subsolution(Outcome.STOPPED)
    model = Model(problem)
    scip, tolerance = model.scip, _TOLERANCE if problem.is_linear else _NONLINEAR_TOLERANCE
    tolerance = min(
        _CAREFUL_TOLERANCE if is_careful else tolerance, context.settings.feasibility_tol
    )
    _set_parameters(scip, context, tolerance)
    if is_careful:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    callbacks = lazy and Callbacks(model, lazy, context, tolerance)
    if context.settings.subsolver == "scip":
        _set_users_parameters(scip, context.settings.subsolver_options or {})
    if start is not None and np.isfinite(start).all():
        scip.addSol(model.solution(start))
    try:
        scip.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises nothing more exact
        context.failures.append(f"SCIP failed: {error}")
        return Subsolution(Outcome.FAILED)
    else:
        if callbacks and callbacks.error:
            raise callbacks.error
        return _answer(model, problem, context)
    finally:
        scip.freeProb()


def _set_parameters(scip: Any, context: Context, tolerance: float) -> None:
    settings = context.settings
    scip.setParams(
        {
            "limits/gap": 0.9 * settings.rel_gap,
            "limits/absgap": 0.9 * settings.abs_gap,
            "limits/time": min(context.clock.remaining, 1e20),
            "numerics/feastol": max(tolerance, _CAREFUL_TOLERANCE),
            "misc/catchctrlc": threading.current_thread() is threading.main_thread(),
            "expr/pow/expandmaxexponent": 1,  # the square of a sum is plainly convex as it is
            # The LP solver prints a warning for each tolerance that it cannot meet.
            "constraints/nonlinear/tightenlpfeastol": False,
        }
    )


def _set_users_parameters(scip: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            is_limit = name == "limits/time"
            scip.setParam(name, min(value, scip.getParam(name)) if is_limit else value)
        except (LookupError, TypeError, ValueError):
            raise OptionError(
                f"SCIP has no option '{name}' that takes {value!r}. Correct subsolver_options."
            ) from None


def _answer(model: Model, problem: Problem, context: Context) -> Subsolution:
    scip, status = model.scip, model.scip.getStatus()
    outcome = _OUTCOMES.get(status, Outcome.STOPPED if status.endswith("limit") else Outcome.FAILED)
    context.clock.interrupted |= status == "userinterrupt"
    if status == "timelimit":
        context.clock.expire()
    if outcome is Outcome.FAILED:
        context.failures.append(f"SCIP ended with the status '{status}'.")
    if outcome not in (Outcome.OPTIMAL, Outcome.STOPPED):
        return Subsolution(outcome)
    bound = scip.getDualbound()
    bound = -math.inf if scip.isInfinity(abs(bound)) else bound
    if not scip.getNSols():
        return Subsolution(outcome, bound=bound)
    point = np.clip(model.point(scip.getBestSol()), problem.lower, problem.upper)
    return Subsolution(outcome, point, problem.objective(point), bound)
