"""Some independent parts as one warm HiGHS model, solved again as the shared variables move."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ..clock import Clock
from ..problem.arrays import Bools, Floats, Ints, Matrix
from ..problem.problem import Problem
from .base import Outcome
from .highs_model import new_highs, require, set_options

_Status = highspy.HighsModelStatus
_TOLERANCE = 1e-9  # below the final check's, as the errors of thousands of parts add up
_OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,  # the problem is equilibrated already
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, whose weights cost nothing to start anew
}
_CAREFUL = {"simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": 2}
_OUTCOMES = {
    _Status.kOptimal: Outcome.OPTIMAL,
    _Status.kInfeasible: Outcome.INFEASIBLE,
    _Status.kUnbounded: Outcome.UNBOUNDED,
}


class Solved(NamedTuple):
    """`excess` is how far each row is violated. The multipliers of an infeasible batch are its
    Farkas certificate, and those of a batch without an optimum are zero."""

    outcome: Outcome
    point: Floats
    multipliers: Floats
    excess: Floats


class Batch:
    """Minimises a linear problem whose row activities are raised by a `shift`.

    A row with one variable is given to HiGHS as a bound. Once a shift has made the batch
    infeasible, the rows that shifts move become *elastic*: they may be violated at a penalty. So
    there are duals wherever the shared variables are, and they are dual feasible without the
    penalty too.
    """

    def __init__(self, problem: Problem, moves: Bools, scales: tuple[Floats, Floats]) -> None:
        """`scales` has a factor for each row and each variable, by which its part's costs are
        multiplied for HiGHS, whose tolerances are absolute."""
        self._problem, self._moves = problem, moves
        self._row_scales, self._column_scales = scales
        self._is_elastic = False
        self._highs: Any = None
        self._basis: Any = None
        self._prices = (1.0, 0.0)
        self._last: tuple[Floats, tuple[float, float], Solved] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_highs": None, "_basis": None, "_last": None}

    @property
    def shape(self) -> tuple[int, ...]:
        matrix = self._problem.matrix
        return (*matrix.shape, int(np.count_nonzero(np.diff(matrix.indptr) == 1)))

    def start_like(self, other: "Batch") -> None:
        """Begin at the basis of a batch of the same shape, which HiGHS repairs if need be."""
        is_cold = self._highs is None and self._basis is None
        if is_cold and other._highs is not None and not other._is_elastic:
            self._basis = other._highs.getBasis()
            self._basis.alien = True

    def solve(self, shift: Floats, penalty: float, clock: Clock) -> Solved:
        """The optimum, in which a unit of violation costs `penalty`."""
        solved = self._solve(shift, (1.0, penalty * self._is_elastic), clock)
        if solved.outcome in (Outcome.INFEASIBLE, Outcome.FAILED) and not self._is_elastic:
            self._is_elastic, self._highs = True, None
            return self._solve(shift, (1.0, penalty), clock)
        return solved

    def least_violation(self, shift: Floats, clock: Clock) -> Solved:
        """For an elastic batch: the multipliers are a Farkas certificate of each violated part."""
        basis = self._highs and self._highs.getBasis()
        solved = self._solve(shift, (0.0, 1.0), clock)
        if basis:
            self._highs.setBasis(basis)
        return solved

    def _solve(self, shift: Floats, prices: tuple[float, float], clock: Clock) -> Solved:
        """`prices` are the weights of the costs and of the violations in the objective."""
        if self._highs is None:
            self._load()
        elif self._last and self._last[1] == prices and np.array_equal(self._last[0], shift):
            return self._last[2]
        if prices != self._prices:
            self._set_prices(prices)
        bounds = self._set_limits(shift)
        solved = self._read(self._run(clock) if bounds else Outcome.INFEASIBLE, bounds)
        self._last = (shift, prices, solved)
        return solved

    def _load(self) -> None:
        problem, matrix = self._problem, self._problem.matrix
        is_bound = (np.diff(matrix.indptr) == 1) & (not self._is_elastic)
        self._rows, self._singles = np.flatnonzero(~is_bound), np.flatnonzero(is_bound)
        places = matrix.indptr[self._singles]
        self._bounded, self._entries = matrix.indices[places], matrix.data[places]
        self._moved_rows = np.flatnonzero(self._moves[self._rows]).astype(np.int32)
        self._moved_columns = np.unique(self._bounded).astype(np.int32)
        matrix, lower, upper = matrix[self._rows], problem.lower, problem.upper
        self._elastic = np.zeros(0, dtype=int)
        if self._is_elastic:
            self._elastic, columns = _elastic_columns(problem, self._moves)
            matrix = sparse.hstack([matrix, columns], format="csr")
            lower = np.pad(lower, (0, len(self._elastic)))
            upper = np.pad(upper, (0, len(self._elastic)), constant_values=np.inf)
        self._highs = highs = new_highs(_OPTIONS)
        limits = problem.row_lower[self._rows], problem.row_upper[self._rows]
        entries = (matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        require(highs.addVars(len(lower), lower, upper), "the bounds")
        require(highs.addRows(len(self._rows), *limits, *entries), "the rows")
        # A run that cycles is stopped, and done again from the start.
        highs.setOptionValue("simplex_iteration_limit", 1000 + 50 * sum(matrix.shape))
        if self._basis and self._basis.valid:
            highs.setBasis(self._basis)
        self._prices, self._basis = (0.0, 0.0), None

    def _set_prices(self, prices: tuple[float, float]) -> None:
        self._prices = weight, penalty = prices
        violations = (
            penalty * self._row_scales[self._elastic] if weight else np.ones(len(self._elastic))
        )
        cost = np.append(weight * self._column_scales * self._problem.cost, violations)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def _set_limits(self, shift: Floats) -> tuple[Floats, ...] | None:
        """The bounds that each single row sets, and then the tightest. None if those cross."""
        problem, singles, columns = self._problem, self._singles, self._moved_columns
        row_lower, row_upper = problem.row_lower - shift, problem.row_upper - shift
        rows = self._rows[self._moved_rows]
        self._highs.changeRowsBounds(len(rows), self._moved_rows, row_lower[rows], row_upper[rows])
        ends = row_lower[singles] / self._entries, row_upper[singles] / self._entries
        floors, ceilings = np.minimum(*ends), np.maximum(*ends)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        np.maximum.at(lower, self._bounded, floors)
        np.minimum.at(upper, self._bounded, ceilings)
        if (lower[columns] > upper[columns] + _TOLERANCE).any():
            return None
        top = np.maximum(lower[columns], upper[columns])
        self._highs.changeColsBounds(len(columns), columns, lower[columns], top)
        return floors, ceilings, lower, upper

    def _run(self, clock: Clock) -> Outcome:
        """Without the callback that heeds Ctrl-C, which would make the threads take turns."""
        highs = self._highs
        for _ in range(2):
            clock.check()
            highs.setOptionValue("time_limit", highs.getRunTime() + clock.remaining)
            highs.run()
            if (status := highs.getModelStatus()) in _OUTCOMES:
                return _OUTCOMES[status]
            highs.clearSolver()
            set_options(highs, _CAREFUL)
        clock.check()
        return Outcome.FAILED

    def _read(self, outcome: Outcome, bounds: tuple[Floats, ...] | None) -> Solved:
        problem, width = self._problem, self._problem.columns
        multipliers, excess = np.zeros(problem.rows), np.zeros(problem.rows)
        if outcome is Outcome.INFEASIBLE and self._is_elastic:
            return self._refuted()
        if outcome is not Outcome.OPTIMAL or bounds is None:
            return Solved(outcome, problem.initial_point(), multipliers, excess)
        solution = self._highs.getSolution()
        values = np.fromiter(solution.col_value, float)
        scales = self._row_scales[self._rows] if self._prices[0] else 1
        multipliers[self._rows] = -np.fromiter(solution.row_dual, float) / scales
        multipliers[np.isinf(np.where(multipliers > 0, problem.row_upper, problem.row_lower))] = 0
        if len(self._singles):
            self._price_singles(multipliers, *bounds)
        np.add.at(excess, self._elastic, np.maximum(values[width:], 0))
        point = np.clip(values[:width], problem.lower, problem.upper)
        return Solved(Outcome.OPTIMAL, point, multipliers, excess)

    def _refuted(self) -> Solved:
        """No shift can help. The point is where the certificate's sum of rows is least."""
        problem, (_, has_ray, ray) = self._problem, self._highs.getDualRay()
        weights = np.zeros(problem.rows)
        if has_ray:
            weights = np.where(self._moves, 0, -np.array(ray) / np.abs(ray).max())
            weights[np.isinf(problem.limits(np.arange(problem.rows), weights))] = 0
        least = np.where(weights @ problem.matrix > 0, problem.lower, problem.upper)
        point = np.where(np.isfinite(least), least, problem.initial_point())
        outcome = Outcome.INFEASIBLE if has_ray else Outcome.FAILED
        return Solved(outcome, point, weights, np.zeros(problem.rows))

    def _price_singles(
        self, multipliers: Floats, floors: Floats, ceilings: Floats, lower: Floats, upper: Floats
    ) -> None:
        """Give each reduced cost to a row that set the bound it pushes on, if a row did."""
        problem, columns = self._problem, self._bounded
        reduced = (problem.cost + multipliers @ problem.matrix)[columns]
        ends = np.where(reduced > 0, floors, ceilings)
        holds = np.isfinite(ends) & (ends == np.where(reduced > 0, lower[columns], upper[columns]))
        holders = np.full(problem.columns, -1)
        holders[columns[holds]] = np.flatnonzero(holds)
        holders = holders[holders >= 0]
        multipliers[self._singles[holders]] = -reduced[holders] / self._entries[holders]


def _elastic_columns(problem: Problem, moves: Bools) -> tuple[Ints, Matrix]:
    """A column for each limit of these rows, which takes up its violation, and the row of each."""
    above = np.flatnonzero(moves & np.isfinite(problem.row_upper))
    below = np.flatnonzero(moves & np.isfinite(problem.row_lower))
    rows = np.append(above, below)
    signs = np.repeat([-1.0, 1.0], [len(above), len(below)])
    return rows, sparse.csr_array((signs, (rows, np.arange(len(rows)))), (problem.rows, len(rows)))
