"""Any Pyomo solver as the subsolver. It works on a copy, whose aggregates are rewritten."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.appsi.base import LegacySolverInterface
from pyomo.contrib.appsi.base import Solver as AppsiSolver
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.util import SolverError
from pyomo.core.expr import LinearExpression, replace_expressions

from ..clock import Clock
from ..errors import OptionError
from ..problem.arrays import Bools, Floats, Ints, Matrix
from ..problem.problem import Problem
from ..reading.model import Reading
from ..settings import Settings
from ..subsolvers.base import Aggregates, Objective, Outcome, Subsolution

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
}


def find_solver(settings: Settings) -> Any:
    """The Pyomo solver that the option `subsolver` asks for, or None for one of conagg's own."""
    solver = settings.subsolver
    if isinstance(solver, str):
        if solver in ("auto", "highs", "ipopt"):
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


class PyomoSubsolver:
    """A `Subsolver`. Its working copy has variables of its own, so the user's are never touched."""

    def __init__(
        self,
        solver: Any,
        reading: Reading,
        settings: Settings,
        clock: Clock,
        problem: Problem,
        kept: Ints,
    ) -> None:
        self._solver, self._reading, self._problem = solver, reading, problem
        self._options, self._clock = dict(settings.subsolver_options or {}), clock
        self._is_integer = False
        self._model = model = pyo.ConcreteModel(name="conagg relaxation")
        model.x = pyo.Var(range(problem.columns))
        self._variables = list(model.x.values())
        self._substitutes = dict(zip(map(id, reading.variables), self._variables, strict=False))
        model.kept, model.aggregate = pyo.ConstraintList(), pyo.ConstraintList()
        model.objective = pyo.Objective(expr=0)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

        self._kept = [self._add_kept(row) for row in kept.tolist()]
        self._aggregates: list[Any] = []
        self.set_bounds(problem.lower, problem.upper)
        self.set_objective(Objective.of(problem))
        self.start_from(problem.initial_point())

    def add(self, aggregates: Aggregates) -> None:
        for at, upper in enumerate(aggregates.upper.tolist()):
            body = self._linear(aggregates.matrix, at)
            if aggregates.curved[at]:
                body += self._curves(aggregates.weights[[at]].toarray()[0])
            self._aggregates.append(self._model.aggregate.add(body <= upper))

    def drop(self, which: Bools) -> None:
        for at in np.flatnonzero(which)[::-1].tolist():
            del self._model.aggregate[self._aggregates.pop(at).index()]

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._box = (lower, upper)
        for variable, *bounds in zip(self._variables, lower.tolist(), upper.tolist(), strict=True):
            variable.bounds = bounds

    def set_objective(self, objective: Objective) -> None:
        costs = zip(objective.cost.tolist(), self._variables, strict=True)
        total = objective.offset + pyo.quicksum(cost * x for cost, x in costs if cost)
        if objective.curved:
            total += self._copied(self._reading.objective_terms[0])
        if objective.prices is not None:
            total += self._curves(objective.prices)
        if objective.proximal and objective.centre is not None:
            pairs = zip(self._variables, objective.centre.tolist(), strict=True)
            total += objective.proximal / 2 * pyo.quicksum((x - at) ** 2 for x, at in pairs)
        self._model.objective.expr = total + self._linear(None, 0)

    def require_integers(self) -> None:
        self._is_integer = True
        self._model.del_component("dual")
        for column in np.flatnonzero(self._problem.integer).tolist():
            self._variables[column].domain = pyo.Integers

    def start_from(self, point: Floats) -> None:
        for variable, value in zip(self._variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def try_harder(self) -> bool:
        return False

    def solve(self) -> Subsolution:
        if not self._clock.remaining:
            return Subsolution(Outcome.STOPPED)
        outcome, bound = self._solve_new() if _is_new_style(self._solver) else self._solve_classic()
        if outcome is not Outcome.OPTIMAL:
            return Subsolution(outcome)
        point = np.clip([variable.value or 0.0 for variable in self._variables], *self._box)
        self.start_from(point)
        objective = float(pyo.value(self._model.objective))
        if self._is_integer:
            # A solver that names no bound has at least called its point optimal.
            is_known = isinstance(bound, int | float) and math.isfinite(bound)
            return Subsolution(outcome, point, objective, bound if is_known else objective)
        duals, rows = self._model.dual, self._kept + self._aggregates
        multipliers = np.array([0.0 if row is None else -duals.get(row, 0.0) for row in rows])
        slack = np.array([row.uslack() for row in self._aggregates])
        has_duals = len(duals) or not any(row is not None for row in rows)
        return Subsolution(
            outcome, point, objective, objective, multipliers if has_duals else None, slack
        )

    def _solve_classic(self) -> tuple[Outcome, Any]:
        keywords: dict[str, Any] = {"options": self._options} if self._options else {}
        if math.isfinite(self._clock.remaining):
            keywords["timelimit"] = math.ceil(self._clock.remaining)
        if hasattr(self._solver, "_pyomo_model") and hasattr(self._solver, "add_constraint"):
            self._solver.set_instance(self._model)  # a classic persistent solver
        with _options_restored(self._solver):
            results = self._solver.solve(self._model, load_solutions=False, **keywords)
        outcome = _OUTCOMES.get(results.solver.termination_condition.name, Outcome.FAILED)
        if outcome is Outcome.OPTIMAL:
            self._model.solutions.load_from(results)
        return outcome, results.problem.lower_bound

    def _solve_new(self) -> tuple[Outcome, Any]:
        keywords: dict[str, Any] = {"solver_options": self._options} if self._options else {}
        if math.isfinite(self._clock.remaining):
            keywords["time_limit"] = self._clock.remaining
        results = self._solver.solve(
            self._model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **keywords,
        )
        outcome = _OUTCOMES.get(results.termination_condition.name, Outcome.FAILED)
        if outcome is Outcome.OPTIMAL:
            results.solution_loader.load_vars()
            try:
                results.solution_loader.load_import_suffixes()
            except (SolverError, NotImplementedError):
                self._model.dual.clear()
        return outcome, results.objective_bound

    def _add_kept(self, row: int) -> Any:
        problem = self._problem
        lower, upper = float(problem.row_lower[row]), float(problem.row_upper[row])
        is_constant = problem.pattern.indptr[row] == problem.pattern.indptr[row + 1]
        if is_constant or (lower, upper) == (-math.inf, math.inf):
            return None
        body = self._linear(problem.matrix, row)
        if problem.nonlinear_rows:
            body += self._copied(self._reading.row_terms.get(row, []))
        return self._model.kept.add(body == upper if lower == upper else (lower, body, upper))

    def _linear(self, matrix: Matrix | None, row: int) -> Any:
        """A row of a matrix. It always has a term, because solvers mistreat constants."""
        entries = slice(0, 0) if matrix is None else slice(*matrix.indptr[row : row + 2])
        if matrix is None or entries.start == entries.stop:
            return LinearExpression(linear_coefs=[0.0], linear_vars=self._variables[:1])
        variables = [self._variables[column] for column in matrix.indices[entries].tolist()]
        return LinearExpression(linear_coefs=matrix.data[entries].tolist(), linear_vars=variables)

    def _curves(self, weights: Floats) -> Any:
        terms = self._reading.row_terms
        return pyo.quicksum(
            float(weights[row]) * self._copied(terms[row])
            for row in np.flatnonzero(weights).tolist()
            if row in terms
        )

    def _copied(self, terms: list[tuple[float, Any]]) -> Any:
        return pyo.quicksum(
            scale * replace_expressions(term, self._substitutes) for scale, term in terms
        )
