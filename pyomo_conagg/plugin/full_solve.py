"""The solve that `compare` measures conagg against: another solver, given the whole model."""

import importlib.util
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ..clock import Clock, Stopped
from ..errors import OptionError
from ..problem.problem import Problem
from ..problem.solution import Status
from ..reporting.comparison import INFEASIBLE_OR_UNBOUNDED
from ..settings import Settings

# The names of the termination conditions of both of Pyomo's interfaces, in conagg's words.
_WORDS = {
    "convergenceCriteriaSatisfied": Status.OPTIMAL.value,
    "globallyOptimal": Status.OPTIMAL.value,
    "locallyOptimal": Status.LOCALLY_OPTIMAL.value,
    "provenInfeasible": Status.INFEASIBLE.value,
    "locallyInfeasible": Status.LOCALLY_INFEASIBLE.value,
    "infeasibleOrUnbounded": INFEASIBLE_OR_UNBOUNDED,
    "maxTimeLimit": Status.TIME_LIMIT.value,
    "maxIterations": Status.ITERATION_LIMIT.value,
    "iterationLimit": Status.ITERATION_LIMIT.value,
}

# Where Pyomo's interfaces put the time that the solver itself took.
_OWN_TIMES = (
    "highs_time",
    "gurobi_time",
    "ipopt_excluding_nlp_functions",
    "wallclock_time",
    "time",
)


@dataclass(frozen=True)
class Ending:
    """`is_loaded` says that the model's variables hold the solver's point."""

    status: str
    seconds: float
    solver_seconds: float | None = None
    is_loaded: bool = False
    message: str = ""


def find_rival(against: Any, problem: Problem) -> tuple[str, Any]:
    """The name and the Pyomo solver that `against` means. Ipopt through cyipopt is None."""
    has_cyipopt = importlib.util.find_spec("cyipopt") is not None
    if against is None:
        is_smooth = not problem.is_linear and not problem.integer.any()
        needs_ipopt = has_cyipopt or problem.nonlinear_rows is not None
        against = "ipopt" if is_smooth and needs_ipopt else "highs"
    if not isinstance(against, str):
        if not callable(getattr(type(against), "solve", None)):
            raise OptionError(f"'against' takes a Pyomo solver or its name, not {against!r}.")
        return _available(str(getattr(against, "name", type(against).__name__)), against)
    if against == "ipopt" and has_cyipopt:
        return against, None
    if against == "highs":
        return against, _TimedHighs()
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        is_new_only = against in SolverFactory and against not in pyo.SolverFactory
        solver = SolverFactory(against) if is_new_only else pyo.SolverFactory(against)
    return _available(against, solver)


def solve_in_full(solver: Any, model: Any, settings: Settings) -> Ending:
    """Solve and load, as a user would. A solver's failure is a result of the comparison too."""
    clock = Clock(settings.time_limit)
    is_new = isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)
    if isinstance(solver, _TimedHighs):
        solver.clock = clock
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            solve = _solve_new if is_new else _solve_classic
            condition, is_loaded, times = solve(solver, model, settings)
    except Stopped:
        return Ending(Status.TIME_LIMIT.value, clock.elapsed)
    except Exception as error:
        return Ending("failed", clock.elapsed, message=" ".join(str(error).split()) or repr(error))
    seconds = clock.elapsed
    own = (getattr(times, name, None) for name in _OWN_TIMES)
    solver_seconds = next((each for each in own if isinstance(each, float)), None)
    return Ending(_WORDS.get(condition, condition), seconds, solver_seconds, is_loaded)


def _available(name: str, solver: Any) -> tuple[str, Any]:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            is_ready = solver.available()
        except ApplicationError:
            is_ready = False
    if not is_ready:
        remedy = 'pip install "pyomo-conagg[ipopt-wheels]"' if name == "ipopt" else "Install it"
        raise OptionError(
            f"The solver '{name}' is not installed, or Pyomo does not know it. "
            f"{remedy}, or compare against another."
        )
    return name, solver


def _solve_new(solver: Any, model: Any, settings: Settings) -> tuple[str, bool, Any]:
    """With integers it must close the same gap as conagg, unless the user has set another."""
    keywords = {
        gap: getattr(settings, gap)
        for gap in ("rel_gap", "abs_gap")
        if gap in solver.config and solver.config[gap] is None
    }
    if settings.time_limit is not None:
        keywords["time_limit"] = settings.time_limit
    results = solver.solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **keywords
    )
    has_point = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if has_point:
        results.solution_loader.load_vars()
    return results.termination_condition.name, has_point, results.timing_info


def _solve_classic(solver: Any, model: Any, settings: Settings) -> tuple[str, bool, Any]:
    limit = math.inf if settings.time_limit is None else settings.time_limit
    keywords = {"timelimit": max(1, math.ceil(limit))} if math.isfinite(limit) else {}
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    results = solver.solve(model, load_solutions=False, **keywords)
    condition = results.solver.termination_condition.name
    has_point = len(results.solution) > 0 and "nfeasible" not in condition
    if has_point:
        # Pyomo refuses to load from a solver that it takes to have failed or given up.
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
    return condition, has_point, results.solver


class _TimedHighs(Highs):
    """Pyomo's own interface, whose time limit here covers the hand-over of the rows as well.

    On a large model that takes longer than HiGHS does.
    """

    clock = Clock()

    def add_constraints(self, cons: list[Any]) -> None:
        super().add_constraints(_Watched(cons, self.clock))

    def _solve(self) -> Any:
        if math.isfinite(self.clock.remaining):
            self.clock.check()
            self._active_config.time_limit = self.clock.remaining
        return super()._solve()


class _Watched(list[Any]):
    """A list that looks at the clock while it is walked."""

    def __init__(self, members: list[Any], clock: Clock) -> None:
        super().__init__(members)
        self._clock = clock

    def __iter__(self) -> Iterator[Any]:
        for first in range(0, len(self), 1000):
            self._clock.check()
            yield from self[first : first + 1000]
