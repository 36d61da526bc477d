"""Any Pyomo solver as the subsolver. It gets a model of its own, written from the `Problem`."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.appsi.base import LegacySolverInterface
from pyomo.contrib.appsi.base import Solver as AppsiSolver
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.common.util import SolverError
from pyomo.core.expr import LinearExpression
from pyomo.core.expr.numeric_expr import MaxExpression
from scipy import sparse

from ..context import Context
from ..errors import OptionError
from ..problem.arrays import Bools, Floats, Ints, Matrix
from ..problem.functions import Functions
from ..problem.layer import OPERATIONS
from ..problem.problem import Problem
from ..settings import Settings
from ..subsolvers import with_scip
from ..subsolvers.base import Aggregates, Objective, Outcome, Subsolution
from ..subsolvers.saddles import past_saddles
from ..subsolvers.subproblem import curve_weights, nonlinear_part, subproblem
from ..subsolvers.symbolic import Algebra

# The names of the termination conditions of both of Pyomo's interfaces.
_OUTCOMES = {
    "optimal": Outcome.OPTIMAL,
    "locallyOptimal": Outcome.OPTIMAL,
    "globallyOptimal": Outcome.OPTIMAL,
    "convergenceCriteriaSatisfied": Outcome.OPTIMAL,
    "infeasible": Outcome.INFEASIBLE,
    "provenInfeasible": Outcome.INFEASIBLE,
    "locallyInfeasible": Outcome.INFEASIBLE,
    "unbounded": Outcome.UNBOUNDED,
    "infeasibleOrUnbounded": Outcome.UNBOUNDED,
    "maxTimeLimit": Outcome.STOPPED,
    "maxIterations": Outcome.STOPPED,
    "iterationLimit": Outcome.STOPPED,
    "maxEvaluations": Outcome.STOPPED,
    "minFunctionValue": Outcome.STOPPED,
    "objectiveLimit": Outcome.STOPPED,
    "resourceInterrupt": Outcome.STOPPED,
    "userInterrupt": Outcome.STOPPED,
    "interrupted": Outcome.STOPPED,
}
_FUNCTIONS = {
    **{name: getattr(pyo, name) for name in (*OPERATIONS, "sqrt") if hasattr(pyo, name)},
    "max": lambda *inputs: MaxExpression(inputs),
    "if": lambda test, then, otherwise: pyo.Expr_if(test <= 0, then, otherwise),
}


def find_solver(settings: Settings) -> Any:
    """The Pyomo solver that the option `subsolver` asks for, or None for one of conagg's own."""
    solver = settings.subsolver
    if isinstance(solver, str):
        if solver in ("auto", "highs", "piqp", "ipopt"):
            return None
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            solver = pyo.SolverFactory(solver)
    if isinstance(solver, AppsiSolver) and not isinstance(solver, LegacySolverInterface):
        raise OptionError(
            "Option 'subsolver' does not take a bare APPSI solver. "
            "Give its name, such as 'appsi_highs'."
        )
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        is_ready = solver.available() if _is_new_style(solver) else solver.available(False)
    if not is_ready and settings.subsolver == "scip":
        if with_scip.is_installed():  # Pyomo's interface needs an executable, and ours does not
            return None
        raise OptionError(f"The subsolver 'scip' is not installed. Run: {with_scip.INSTALL}")
    if not is_ready:
        name = settings.subsolver if isinstance(settings.subsolver, str) else type(solver).__name__
        raise OptionError(
            f"The subsolver '{name}' is not installed, or Pyomo does not know it. "
            "Install it, or leave the option 'subsolver' out."
        )
    return solver


def _is_new_style(solver: Any) -> bool:
    return isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)


@contextmanager
def _options_restored(solver: Any) -> Iterator[None]:
    """Pyomo's wrapper around a new-style solver keeps the options of a call. It is the user's."""
    if not isinstance(solver, LegacySolverWrapper):
        yield
        return
    options, limit = dict(solver.options.items()), solver.config.time_limit
    try:
        yield
    finally:
        solver.options.reset()
        solver.options.set_value(options)
        solver.config.time_limit = limit


class _Ending(NamedTuple):
    """What either of Pyomo's interfaces says of a solve."""

    condition: str
    has_point: bool  # if so, it has been loaded
    bound: Any
    message: Any = None


class PyomoSubsolver:
    """A `Subsolver`. It never sees the user's model, so any reduction may come before it."""

    def __init__(self, solver: Any, problem: Problem, kept: Ints, context: Context) -> None:
        self._solver, self._problem, self._context = solver, problem, context
        self._options = dict(context.settings.subsolver_options or {})
        self._is_integer = False
        self._model = model = pyo.ConcreteModel(name="conagg relaxation")
        model.x = pyo.Var(range(problem.columns))
        self._variables = list(model.x.values())
        self._algebra = Algebra(self._variables, _weighted_sum, _FUNCTIONS)
        model.kept, model.aggregate = pyo.ConstraintList(), pyo.ConstraintList()
        model.objective = pyo.Objective(expr=0)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

        curves = problem.nonlinear_rows and problem.nonlinear_rows.take(kept)
        bodies = self._bodies(problem.matrix[kept], curves)
        self._kept_rows, self._held = kept, Aggregates.none(problem)
        self._kept = list(map(self._add_kept, kept.tolist(), bodies))
        self._aggregates: list[Any] = []
        self.set_bounds(problem.lower, problem.upper)
        self.set_objective(Objective.of(problem))
        self.start_from(problem.initial_point())

    def add(self, aggregates: Aggregates) -> None:
        self._held += aggregates
        curves = self._problem.nonlinear_rows if aggregates.curved.any() else None
        curves = curves and curves.combine(curve_weights(aggregates))
        bodies = self._bodies(aggregates.matrix, curves)
        for body, upper in zip(bodies, aggregates.upper.tolist(), strict=True):
            self._aggregates.append(self._model.aggregate.add(body <= upper))

    def drop(self, which: Bools) -> None:
        self._held = self._held[~which]
        for at in np.flatnonzero(which)[::-1].tolist():
            del self._model.aggregate[self._aggregates.pop(at).index()]

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._box = (lower, upper)
        for variable, *bounds in zip(self._variables, lower.tolist(), upper.tolist(), strict=True):
            variable.bounds = bounds

    def set_objective(self, objective: Objective) -> None:
        self._objective, cost = objective, sparse.csr_array(objective.cost[None])
        (body,) = self._bodies(cost, nonlinear_part(self._problem, objective))
        self._model.objective.expr = body + objective.offset

    def require_integers(self) -> None:
        self._is_integer = True
        self._model.del_component("dual")
        for column in np.flatnonzero(self._problem.integer).tolist():
            self._variables[column].domain = pyo.Integers
        for at, ordered in enumerate(self._problem.ordered_sets):
            self._model.add_component(f"ordered_{at}", block := pyo.Block(concrete=True))
            # A fixed member keeps its place in the order through a variable with equal bounds.
            pins = ordered.is_pinned.astype(float).tolist()
            block.fixed = pyo.Var(
                range(len(pins)), bounds=dict(enumerate(zip(pins, pins, strict=True)))
            )
            members = [
                self._variables[column] if column >= 0 else block.fixed[place]
                for place, column in enumerate(ordered.columns.tolist())
            ]
            block.member = pyo.Reference(members)
            block.only = pyo.SOSConstraint(var=block.member, sos=ordered.level)

    def start_from(self, point: Floats) -> None:
        for variable, value in zip(self._variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def try_harder(self) -> bool:
        return False

    def solve(self) -> Subsolution:
        if self._problem.convexity.proven or self._is_integer:
            return self._solve()
        stated = subproblem(self._problem, self._kept_rows, self._held, self._objective, self._box)
        return past_saddles(stated, self._context, self._point(), self._solve(), self._solve_from)

    def _solve_from(self, start: Floats, doubted: Subsolution) -> Subsolution:
        self.start_from(start)
        return self._solve()

    def _point(self) -> Floats:
        return np.clip([variable.value or 0.0 for variable in self._variables], *self._box)

    def _solve(self) -> Subsolution:
        clock = self._context.clock
        if not clock.remaining:
            return Subsolution(Outcome.STOPPED)
        ending = self._solve_new() if _is_new_style(self._solver) else self._solve_classic()
        outcome = _OUTCOMES.get(ending.condition, Outcome.FAILED)
        clock.interrupted |= ending.condition in ("userInterrupt", "interrupted")
        if ending.condition == "maxTimeLimit":
            clock.expire()
        if outcome is Outcome.FAILED or (outcome is Outcome.OPTIMAL and not ending.has_point):
            said = f": {ending.message}" if isinstance(ending.message, str) else " and no point"
            self._context.failures.append(f"The subsolver ended with '{ending.condition}'{said}.")
            return Subsolution(Outcome.FAILED)
        if not ending.has_point:
            return Subsolution(outcome)
        self.start_from(point := self._point())
        objective = float(pyo.value(self._model.objective, exception=False) or 0.0)
        # A solver that names no bound has at least called its point optimal.
        bound = objective if outcome is Outcome.OPTIMAL else -math.inf
        if self._is_integer:
            is_known = isinstance(ending.bound, int | float) and math.isfinite(ending.bound)
            return Subsolution(outcome, point, objective, ending.bound if is_known else bound)
        if outcome is Outcome.STOPPED:
            return Subsolution(outcome, point, objective)
        duals, rows = self._model.dual, self._kept + self._aggregates
        multipliers = np.array([0.0 if row is None else -duals.get(row, 0.0) for row in rows])
        slack = np.array([row.uslack() for row in self._aggregates])
        has_duals = len(duals) or not any(row is not None for row in rows)
        return Subsolution(
            outcome, point, objective, bound, multipliers if has_duals else None, slack
        )

    def _solve_classic(self) -> _Ending:
        keywords: dict[str, Any] = {"options": self._options} if self._options else {}
        if math.isfinite(remaining := self._context.clock.remaining):
            keywords["timelimit"] = math.ceil(remaining)
        if hasattr(self._solver, "_pyomo_model") and hasattr(self._solver, "add_constraint"):
            self._solver.set_instance(self._model)  # a classic persistent solver
        with _options_restored(self._solver):
            results = self._solver.solve(self._model, load_solutions=False, **keywords)
        condition, message = results.solver.termination_condition.name, results.solver.message
        has_point = _is_worth_loading(condition) and len(results.solution) > 0
        if has_point:
            # Pyomo warns of loading from a solver that has stopped short.
            results.solver.status = pyo.SolverStatus.ok
            self._model.solutions.load_from(results)
        return _Ending(condition, has_point, results.problem.lower_bound, message)

    def _solve_new(self) -> _Ending:
        keywords: dict[str, Any] = {"solver_options": self._options} if self._options else {}
        if math.isfinite(remaining := self._context.clock.remaining):
            keywords["time_limit"] = remaining
        results = self._solver.solve(
            self._model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **keywords,
        )
        condition = results.termination_condition.name
        has_point = results.solution_status is not SolutionStatus.noSolution
        if has_point := has_point and _is_worth_loading(condition):
            results.solution_loader.load_vars()
            try:
                results.solution_loader.load_import_suffixes()
            except (SolverError, NotImplementedError):
                self._model.dual.clear()
        return _Ending(condition, has_point, results.objective_bound)

    def _add_kept(self, row: int, body: Any) -> Any:
        problem = self._problem
        lower, upper = float(problem.row_lower[row]), float(problem.row_upper[row])
        is_constant = problem.pattern.indptr[row] == problem.pattern.indptr[row + 1]
        if is_constant or (lower, upper) == (-math.inf, math.inf):
            return None
        return self._model.kept.add(body == upper if lower == upper else (lower, body, upper))

    def _bodies(self, matrix: Matrix, curves: Functions | None) -> list[Any]:
        """The rows `matrix @ x + curves(x)`. Each has a variable, as solvers mistreat constants."""
        bodies = self._algebra.linear(matrix)
        if curves:
            bodies = [a + b for a, b in zip(bodies, self._algebra.nonlinear(curves), strict=True)]
        nothing = _weighted_sum([0.0], self._variables[:1])
        return [nothing + body if isinstance(body, float) else body for body in bodies]


def _is_worth_loading(condition: str) -> bool:
    return _OUTCOMES.get(condition) in (Outcome.OPTIMAL, Outcome.STOPPED)


def _weighted_sum(coefficients: list[float], terms: list[Any]) -> Any:
    if coefficients == [1.0]:
        return terms[0]
    if all(getattr(term, "ctype", None) is pyo.Var for term in terms):
        return LinearExpression(linear_coefs=coefficients, linear_vars=terms)
    return pyo.quicksum(a * term for a, term in zip(coefficients, terms, strict=True))
