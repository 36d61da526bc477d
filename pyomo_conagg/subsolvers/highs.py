"""Linear and mixed-integer subproblems, on one warm-started HiGHS model."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ..context import Context
from ..problem.arrays import Bools, Floats, Ints
from ..problem.problem import Problem
from .base import Aggregates, Objective, Outcome, Subsolution
from .highs_model import add_rows, new_highs, run

_Status = highspy.HighsModelStatus
_OUTCOMES = {
    _Status.kOptimal: Outcome.OPTIMAL,
    _Status.kInfeasible: Outcome.INFEASIBLE,
    _Status.kUnbounded: Outcome.UNBOUNDED,
    _Status.kUnboundedOrInfeasible: Outcome.UNBOUNDED,
    _Status.kTimeLimit: Outcome.STOPPED,
    _Status.kInterrupt: Outcome.STOPPED,
    _Status.kSolutionLimit: Outcome.STOPPED,
}
_DEVEX = 1
_PRIMAL_SIMPLEX = 4

# What is tried, in turn, when an answer fails the final check. All but the first start cold.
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


class Highs:
    """A `Subsolver` for linear objectives and rows."""

    def __init__(
        self, problem: Problem, kept: Ints, context: Context, options: Mapping[str, Any]
    ) -> None:
        self._problem, self._context, self._kept = problem, context, len(kept)
        self._options = options
        self._highs = new_highs(self._options)
        self._columns = np.arange(problem.columns, dtype=np.int32)
        self._is_integer = self._is_warm = False
        self._remedies = iter(_REMEDIES)
        self._upper = np.zeros(0)

        self._highs.addVars(problem.columns, problem.lower, problem.upper)
        matrix = problem.matrix if len(kept) == problem.rows else problem.matrix[kept]
        # The driver has already judged the rows without variables, by the user's tolerance.
        empty = np.diff(matrix.indptr) == 0
        lower = np.where(empty, -np.inf, problem.row_lower[kept])
        upper = np.where(empty, np.inf, problem.row_upper[kept])
        self._box = (problem.lower, problem.upper)
        self._factors = add_rows(self._highs, matrix, lower, upper, self._box)
        self.set_objective(Objective.of(problem))

    def add(self, aggregates: Aggregates) -> None:
        lower = np.full(len(aggregates), -np.inf)
        factors = add_rows(self._highs, aggregates.matrix, lower, aggregates.upper, self._box)
        self._factors = np.concatenate([self._factors, factors])
        self._upper = np.concatenate([self._upper, aggregates.upper])

    def drop(self, which: Bools) -> None:
        rows = self._kept + np.flatnonzero(which)
        self._highs.deleteRows(len(rows), rows)
        self._factors, self._upper = np.delete(self._factors, rows), self._upper[~which]

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._box = (lower, upper)
        self._highs.changeColsBounds(len(lower), self._columns, lower, upper)

    def set_objective(self, objective: Objective) -> None:
        # The dual tolerance is absolute too, so small costs are scaled up.
        largest = np.abs(objective.cost).max(initial=0)
        self._objective = objective
        self._scale_costs(2.0 ** -np.floor(np.log2(largest)) if 0 < largest < 1 else 1.0)

    def require_integers(self) -> None:
        self._is_integer = True
        self._set_integrality(self._problem.integer)
        self._set_default("mip_improving_solution_save", True)
        # At its default of 1e-6, the search finds "better" points by violating rows that much.
        tolerance = self._highs.getOptionValue("mip_feasibility_tolerance")[1]
        self._set_default("mip_feasibility_tolerance", min(tolerance, 1e-7))

    def start_from(self, point: Floats) -> None:
        if self._is_integer:
            self._highs.setSolution(len(point), self._columns, point)

    def try_harder(self) -> bool:
        remedy = next(self._remedies, None)
        for name, value in (remedy or {}).items():
            if name != "solver" or not self._is_integer:
                self._highs.setOptionValue(name, value)
        if remedy is _REMEDIES[0]:
            self._magnify_small_costs()
        else:
            self._highs.clearSolver()
        return remedy is not None

    def solve(self) -> Subsolution:
        outcome = self._run()
        if outcome is Outcome.FAILED and self._is_warm:
            self._highs.clearSolver()
            outcome = self._run()
        if not self._is_warm and not self._is_integer:
            # Steepest-edge weights would be worked out afresh for every round of new rows.
            self._set_default("simplex_dual_edge_weight_strategy", _DEVEX)
            self._is_warm = True
        if outcome is Outcome.INFEASIBLE:
            return self._infeasible()
        if self._is_integer and outcome is not Outcome.UNBOUNDED:
            return self._integer_solution(outcome)
        if outcome is not Outcome.OPTIMAL:
            return Subsolution(outcome)
        solution = self._highs.getSolution()
        point = np.clip(solution.col_value, *self._box)
        objective = float(self._objective.cost @ point + self._objective.offset)
        multipliers = np.array(solution.row_dual) * self._factors / -self._cost_factor
        slack = self._upper - (np.array(solution.row_value) / self._factors)[self._kept :]
        return Subsolution(outcome, point, objective, objective, multipliers, slack)

    def _run(self) -> Outcome:
        if self._is_integer:
            settings = self._context.settings
            self._set_default("mip_rel_gap", 0.99 * settings.rel_gap)
            self._set_default("mip_abs_gap", 0.99 * settings.abs_gap * self._cost_factor)
        status = run(self._highs, self._context.clock, poll=self._is_integer)
        return _OUTCOMES.get(status, Outcome.FAILED)

    def _integer_solution(self, outcome: Outcome) -> Subsolution:
        info = self._highs.getInfo()
        searched = info.valid and info.mip_node_count >= 0 and outcome is not Outcome.FAILED
        bound = info.mip_dual_bound / self._cost_factor if searched else -np.inf
        if not searched or info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Subsolution(outcome, bound=bound)
        point = np.clip(self._highs.getSolution().col_value, *self._box)
        others = [np.array(each.col_value) for each in self._highs.getSavedMipSolutions()[-8:-1]]
        objective = float(self._objective.cost @ point + self._objective.offset)
        return Subsolution(outcome, point, objective, bound, others=others)

    def _infeasible(self) -> Subsolution:
        """With integers, there is a proof only if the continuous relaxation is infeasible too."""
        if self._is_integer:
            self._set_integrality(np.zeros(len(self._columns), dtype=bool))
            self._is_integer = False
            relaxed = self._infeasible() if self._run() is Outcome.INFEASIBLE else None
            self.require_integers()
            return relaxed or Subsolution(Outcome.INFEASIBLE)
        # After presolve there is no ray, and HiGHS solves again to find one.
        _, has_ray, ray = self._highs.getDualRay()
        proof = -np.array(ray) * self._factors if has_ray else self._least_violation()
        self._context.clock.check()
        return Subsolution(Outcome.INFEASIBLE, multipliers=proof)

    def _least_violation(self) -> Floats:
        """The multipliers of the program that minimises the sum of the violations: a proof."""
        elastic, count = new_highs(), len(self._factors)
        elastic.passModel(self._highs.getLp())
        elastic.changeColsCost(len(self._columns), self._columns, np.zeros(len(self._columns)))
        ones, rows = np.ones(count), np.arange(count)
        for sign in (1, -1):
            elastic.addCols(count, ones, 0 * ones, np.inf * ones, count, rows, rows, sign * ones)
        if run(elastic, self._context.clock) != _Status.kOptimal:
            return np.zeros(count)
        return -np.array(elastic.getSolution().row_dual) * self._factors

    def _magnify_small_costs(self) -> None:
        """Those of an unlikely scenario can lie below even the tightest dual tolerance."""
        sizes = np.abs(self._objective.cost[self._objective.cost != 0])
        if len(sizes):
            factor = 2.0 ** np.floor(np.log2(min(1e-2 / sizes.min(), 1e6 / sizes.max())))
            self._scale_costs(max(factor, self._cost_factor))

    def _scale_costs(self, factor: float) -> None:
        self._cost_factor = factor
        self._highs.changeColsCost(len(self._columns), self._columns, factor * self._objective.cost)
        self._highs.changeObjectiveOffset(factor * self._objective.offset)

    def _set_integrality(self, integer: Bools) -> None:
        self._highs.changeColsIntegrality(len(integer), self._columns, integer.astype(np.uint8))

    def _set_default(self, name: str, value: Any) -> None:
        if name not in self._options:
            self._highs.setOptionValue(name, value)
