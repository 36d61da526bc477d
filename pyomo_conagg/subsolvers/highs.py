"""Linear and mixed-integer subproblems, on one warm-started HiGHS model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from .. import tuning
from ..context import Context
from ..problem.arrays import Bools, Floats, Ints, Matrix
from ..problem.check import duality_gap, proves_infeasible
from ..problem.claims import Infeasible
from ..problem.problem import Problem
from .base import Aggregates, Objective, Outcome, Subsolution
from .basis import moved
from .highs_model import add_rows, cost_factor, new_highs, outcome_of, require, run, set_options
from .highs_search import search
from .integers import solve_exactly

_DEVEX = 1
_PRIMAL_SIMPLEX = 4

# What is tried, in turn, when an answer fails a check. All but the first start cold.
_REMEDIES: tuple[dict[str, Any], ...] = (
    {
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-10,
        "mip_feasibility_tolerance": 1e-9,
    },
    {"presolve": "off"},
    {"simplex_scale_strategy": 0},
    {"simplex_scale_strategy": 2, "simplex_strategy": _PRIMAL_SIMPLEX},
    {"presolve": "on", "solver": "ipm"},
)

_LONGEST_BACKLOG = 50  # additions of rows, after which they are joined and the dropped ones let go


def solve_linear(problem: Problem, context: Context) -> Subsolution:
    """Solve a whole linear program once, without its integrality, as carefully as it takes."""
    highs = Highs(problem, np.arange(problem.rows), context, {})
    found = highs.solve()
    while found.outcome is Outcome.FAILED and highs.try_harder():
        found = highs.solve()
    return found


class Highs:
    """A `Subsolver` for linear objectives and rows.

    A bound or an infeasibility that it reports for a linear program is proved by its multipliers,
    on the rows as they were given and not as HiGHS holds them.
    """

    def __init__(
        self, problem: Problem, kept: Ints, context: Context, options: Mapping[str, Any]
    ) -> None:
        self._problem, self._context, self._kept = problem, context, len(kept)
        self._options = options
        self._highs = new_highs(self._options)
        self._columns = np.arange(problem.columns, dtype=np.int32)
        self._is_integer = self._is_warm = self._has_lost_entries = False
        self._start: Floats | None = None
        self._remedies = iter(_REMEDIES)
        self._applied: dict[str, Any] = {}

        self._box = (problem.lower, problem.upper)
        require(self._highs.addVars(problem.columns, *self._box), "the bounds")
        # The held rows are those at `_places` in the matrices of `_given`, one below another.
        self._given: list[Matrix] = []
        self._places: Ints = np.zeros(0, dtype=int)
        self._lower = self._upper = self._factors = np.zeros(0)
        matrix = problem.matrix if len(kept) == problem.rows else problem.matrix[kept]
        # The driver has already judged the rows without variables, by the user's tolerance.
        empty = np.diff(matrix.indptr) == 0
        lower = np.where(empty, -np.inf, problem.row_lower[kept])
        self._append(matrix, lower, np.where(empty, np.inf, problem.row_upper[kept]))
        self.set_objective(Objective.of(problem))

    def add(self, aggregates: Aggregates) -> None:
        self._append(aggregates.matrix, np.full(len(aggregates), -np.inf), aggregates.upper)

    def drop(self, which: Bools) -> None:
        rows = self._kept + np.flatnonzero(which)
        require(self._highs.deleteRows(len(rows), rows), "the removal of rows")
        stays = np.append(np.ones(self._kept, dtype=bool), ~which)
        self._places, self._factors = self._places[stays], self._factors[stays]
        self._lower, self._upper = self._lower[stays], self._upper[stays]

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._box = (lower, upper)
        require(self._highs.changeColsBounds(len(lower), self._columns, lower, upper), "the bounds")

    def set_objective(self, objective: Objective) -> None:
        self._objective = objective
        self._scale_costs(cost_factor(objective.cost))

    def require_integers(self) -> None:
        self._is_integer = bool(self._problem.integer.any())

    def start_from(self, point: Floats) -> None:
        self._start = point

    def basis(self) -> Any:
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    def start_from_basis(self, basis: Any, rows: Ints | None, columns: Ints | None) -> None:
        if self._highs.setBasis(moved(basis, rows, columns)) != highspy.HighsStatus.kError:
            self._turn_warm()

    def try_harder(self) -> bool:
        remedy = next(self._remedies, None)
        self._applied |= remedy or {}
        set_options(self._highs, remedy or {})
        if remedy is _REMEDIES[0]:
            self._scale_costs(cost_factor(self._objective.cost, for_smallest=True))
        else:
            self._highs.clearSolver()
        return remedy is not None

    def solve(self) -> Subsolution:
        if self._is_integer:
            return self._solve_integer()
        found = self._solve_linear()
        if not self._applied and self._is_unproved(found) and self.try_harder():
            return self._solve_linear()
        return found

    def _solve_integer(self) -> Subsolution:
        remedies = {name: value for name, value in self._applied.items() if name != "solver"}
        options = {**self._options, **remedies}
        start, self._start = self._start, None
        by_highs = partial(search, context=self._context, options=options)
        return solve_exactly(self._held(), by_highs, solve_linear, self._context, start)

    def _solve_linear(self) -> Subsolution:
        outcome = self._run()
        if outcome is Outcome.FAILED and self._is_warm:
            self._highs.clearSolver()
            outcome = self._run()
        self._turn_warm()
        if outcome is Outcome.INFEASIBLE:
            return self._infeasible()
        solution = self._highs.getSolution()
        if outcome not in (Outcome.OPTIMAL, Outcome.STOPPED) or not solution.value_valid:
            return Subsolution(outcome if outcome is not Outcome.OPTIMAL else Outcome.FAILED)
        point = np.clip(solution.col_value, *self._box)
        objective = float(self._objective.cost @ point + self._objective.offset)
        if outcome is Outcome.STOPPED:
            return Subsolution(outcome, point, objective)
        multipliers = np.array(solution.row_dual) * self._factors / -self._cost_factor
        slack = (self._upper - np.array(solution.row_value) / self._factors)[self._kept :]
        bound = objective
        # A reduced cost of the wrong sign passes HiGHS's tolerance however far it leads.
        if self._has_lost_entries or self._highs.getInfoValue("max_dual_infeasibility")[1]:
            bound -= max(duality_gap(self._held(), point, multipliers), 0)
        pivots = self._highs.getInfoValue("simplex_iteration_count")[1]
        effort = pivots / (tuning.COLD_PIVOTS * len(point))
        return Subsolution(outcome, point, objective, bound, multipliers, slack, effort)

    def _turn_warm(self) -> None:
        if not self._is_warm and "simplex_dual_edge_weight_strategy" not in self._options:
            # Steepest-edge weights would be worked out afresh for every round of new rows.
            set_options(self._highs, {"simplex_dual_edge_weight_strategy": _DEVEX})
        self._is_warm = True

    def _is_unproved(self, found: Subsolution) -> bool:
        if found.outcome is not Outcome.OPTIMAL:
            return False
        allowed = self._context.settings.allowed_gap(found.objective)
        return found.objective - found.bound > allowed / 2

    def _run(self) -> Outcome:
        status = run(self._highs, self._context.clock, options=self._options)
        return outcome_of(self._highs, status, self._context)

    def _infeasible(self) -> Subsolution:
        held = self._held()
        for find in (self._dual_ray, self._least_violation):
            weights = find()
            self._context.clock.check()
            if weights is not None and proves_infeasible(held, Infeasible(weights)):
                return Subsolution(Outcome.INFEASIBLE, multipliers=weights)
        self._context.failures.append("HiGHS found no feasible point, but its proof does not hold.")
        return Subsolution(Outcome.FAILED)

    def _dual_ray(self) -> Floats | None:
        """After presolve there is no ray, and HiGHS solves again to find one."""
        status, has_ray, ray = self._highs.getDualRay()
        is_found = has_ray and status != highspy.HighsStatus.kError
        return -np.array(ray) * self._factors if is_found else None

    def _least_violation(self) -> Floats | None:
        """The multipliers of the program that minimises the sum of the violations."""
        elastic, count = new_highs(_REMEDIES[0]), len(self._factors)
        require(elastic.passModel(self._highs.getLp()), "the rows")
        costs = np.zeros(len(self._columns))
        require(elastic.changeColsCost(len(costs), self._columns, costs), "the costs")
        ones, rows = np.ones(count), np.arange(count)
        for sign in (1, -1):
            entries = (count, rows, rows, sign * ones)
            require(elastic.addCols(count, ones, 0 * ones, np.inf * ones, *entries), "the columns")
        if run(elastic, self._context.clock) != highspy.HighsModelStatus.kOptimal:
            return None
        return -np.array(elastic.getSolution().row_dual) * self._factors

    def _append(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        entries = self._highs.getNumNz() + np.count_nonzero(matrix.data)
        factors = add_rows(self._highs, matrix, lower, upper, self._box)
        self._has_lost_entries |= self._highs.getNumNz() < entries
        if len(self._given) > _LONGEST_BACKLOG:
            self._matrix()
        first = sum(each.shape[0] for each in self._given)
        self._given.append(matrix)
        self._places = np.append(self._places, first + np.arange(len(lower)))
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._factors = np.append(self._factors, factors)

    def _matrix(self) -> Matrix:
        """The held rows. They are joined only on demand, as most solves never need them."""
        if len(self._given) > 1 or len(self._places) < self._given[0].shape[0]:
            self._given = [sparse.vstack(self._given, format="csr")[self._places]]
            self._places = np.arange(len(self._places))
        return self._given[0]

    def _held(self) -> Problem:
        """The subproblem, with its rows as they were given."""
        return replace(
            self._problem,
            cost=self._objective.cost,
            offset=self._objective.offset,
            matrix=self._matrix(),
            row_lower=self._lower,
            row_upper=self._upper,
            row_shift=np.zeros(len(self._upper)),
            lower=self._box[0],
            upper=self._box[1],
            families=(),
            nonlinear_objective=None,
            nonlinear_rows=None,
        )

    def _scale_costs(self, factor: float) -> None:
        self._cost_factor, costs = factor, factor * self._objective.cost
        require(self._highs.changeColsCost(len(costs), self._columns, costs), "the costs")
        require(self._highs.changeObjectiveOffset(factor * self._objective.offset), "the costs")
