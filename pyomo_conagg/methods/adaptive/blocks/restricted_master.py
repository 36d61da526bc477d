"""The restricted master: the best link variables and weights for the proposals so far.

Its columns are the link variables, then an elastic for each side of a linking row that the
proposals alone may be unable to meet, then the weights. Its rows are the linking rows, then one
for each group that has a proposal.
"""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from .... import tuning
from ....context import Context
from ....problem.arrays import Floats, Matrix
from ....problem.functions import Functions
from ....problem.problem import Problem
from ....subsolvers.base import Outcome
from ....subsolvers.blocks.oracle import Oracle
from ....subsolvers.choose import make_subsolver
from ....subsolvers.highs_model import new_highs, run
from .proposals import Changes, Proposals

_PRIMAL_SIMPLEX = 4
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class RestrictedOptimum:
    values: Floats  # of the link variables
    weights: Floats
    prices: Floats
    penalty: float  # what the elastics cost


class RestrictedMaster:
    """Linear masters stay in one warm HiGHS model. Curved ones are stated afresh."""

    def __init__(self, oracle: Oracle, proposals: Proposals, context: Context) -> None:
        self._oracle, self._sizes, self._context = oracle, proposals.sizes, context
        links, linking = oracle.links, oracle.linking_matrix
        self._linking = linking.T.tocsr()
        self.work = 0.0  # pivots times entries, over all solves
        self._is_hard = False
        self._group_rows = np.full(len(proposals.sizes), -1)

        least, most = links.multiplier_range()
        over, under = np.flatnonzero(np.isinf(most)), np.flatnonzero(np.isinf(least))
        rows, signs = np.append(over, under), np.repeat([-1.0, 1.0], [len(over), len(under)])
        count = len(rows)
        elastics = sparse.csr_array((signs, (rows, np.arange(count))), (len(least), count))
        self._elastics = len(links.columns) + np.arange(count, dtype=np.int32)
        self._unit = float(np.abs(oracle.problem.gradient(self._idle(proposals))).max()) or 1.0
        penalties = tuning.ELASTIC_PENALTY * self._unit / abs(linking).max(axis=1).toarray()[rows]

        loads = linking @ proposals.first
        self._cost = np.append(links.cost, penalties)
        self._lower = np.append(links.lower, np.zeros(count))
        self._upper = np.append(links.upper, np.full(count, np.inf))
        self._row_lower, self._row_upper = links.row_lower - loads, links.row_upper - loads
        self._columns: Matrix = sparse.hstack([links.matrix, elastics]).T.tocsr()
        self._weights_from = len(self._cost)
        self._curve = _over_links(oracle)
        self._highs = None if self._curve else new_highs(context.settings.subsolver_options)
        if self._highs:
            self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
            self._highs.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)
            self._highs.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
            self._highs.setOptionValue("presolve", "off")

    @property
    def rows(self) -> int:
        return len(self._row_lower)

    def add(self, new: Changes) -> None:
        grouped = np.flatnonzero(new.groups >= 0)
        groups, count = new.groups[grouped], len(new.groups)
        fresh = np.unique(groups[self._group_rows[groups] < 0])
        self._group_rows[fresh] = self.rows + np.arange(len(fresh))
        self._row_lower = np.append(self._row_lower, np.full(len(fresh), -np.inf))
        self._row_upper = np.append(self._row_upper, self._sizes[fresh])

        columns = new.matrix @ self._linking
        columns.resize(count, self.rows)
        places = (grouped, self._group_rows[groups])
        columns += sparse.csr_array((np.ones(len(groups)), places), shape=columns.shape)
        self._columns.resize(len(self._cost), self.rows)
        self._columns = sparse.vstack([self._columns, columns], format="csr")
        self._cost = np.append(self._cost, new.matrix @ self._oracle.problem.cost)
        self._lower = np.append(self._lower, np.zeros(count))
        self._upper = np.append(self._upper, np.full(count, np.inf))

    def raise_penalties(self) -> None:
        self._cost[self._elastics] *= tuning.ELASTIC_GROWTH
        if self._highs:
            costs = self._cost[self._elastics] * self._cost_factor
            self._highs.changeColsCost(len(costs), self._elastics, costs)

    def solve(self) -> RestrictedOptimum | None:
        """None if there is no optimum: the penalties may be too low to stop a ray."""
        found = self._solve_curved(self._curve) if self._curve else self._solve_linear()
        self._context.clock.check()
        if found is None:
            return None
        point, links = np.clip(found[0], self._lower, self._upper), self._oracle.links
        return RestrictedOptimum(
            values=point[: len(links.columns)],
            weights=point[self._weights_from :],
            prices=found[1][: len(links.row_lower)],
            penalty=float(self._cost[self._elastics] @ point[self._elastics]),
        )

    @property
    def _cost_factor(self) -> float:
        """HiGHS's tolerances are absolute, so small costs are scaled up."""
        return max(1, 1 / self._unit)

    def _solve_linear(self) -> tuple[Floats, Floats] | None:
        highs = self._highs
        assert highs is not None
        rows, columns = slice(highs.getNumRow(), None), slice(highs.getNumCol(), None)
        lower, upper, none = self._row_lower[rows], self._row_upper[rows], np.zeros(0)
        highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), dtype=int), none, none)
        new, costs = self._columns[columns], self._cost[columns] * self._cost_factor
        bounds = self._lower[columns], self._upper[columns]
        highs.addCols(len(costs), costs, *bounds, new.nnz, new.indptr, new.indices, new.data)
        is_afresh = self._is_hard and len(costs) > tuning.MANY_NEW_COLUMNS * self.rows
        if not (is_afresh and self._run("ipm")) and not self._run("simplex"):
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual) / -self._cost_factor

    def _run(self, solver: str) -> bool:
        """Whether this solver of HiGHS's, or the one that the user named, finds the optimum."""
        highs = self._highs
        assert highs is not None
        if "solver" not in (self._context.settings.subsolver_options or {}):
            highs.setOptionValue("solver", solver)
        if run(highs, self._context.clock) != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            return False
        pivots = highs.getInfo().simplex_iteration_count
        fresh_start = tuning.PIVOTS_AFRESH * self.rows
        self._is_hard |= self.rows >= tuning.FEWEST_HARD_ROWS and pivots > fresh_start
        self.work += (pivots + fresh_start * (solver == "ipm")) * self._columns.nnz
        return True

    def _solve_curved(self, curve: Functions) -> tuple[Floats, Floats] | None:
        count = len(self._cost)
        problem = Problem(
            self._cost,
            self._columns.T.tocsr(),
            self._row_lower,
            self._row_upper,
            self._lower,
            self._upper,
            integer=np.zeros(count, dtype=bool),
            row_shift=np.zeros(self.rows),
            nonlinear_objective=curve.widened(count),
        )
        found = make_subsolver(problem, np.arange(self.rows), self._context).solve()
        if found.outcome is not Outcome.OPTIMAL or found.point is None or found.multipliers is None:
            return None
        return found.point, found.multipliers

    def _idle(self, proposals: Proposals) -> Floats:
        point = proposals.first.copy()
        point[self._oracle.links.columns] = self._oracle.links.inside
        return point


def _over_links(oracle: Oracle) -> Functions | None:
    """The nonlinear objective, as a function of the link variables alone."""
    curve, columns = oracle.problem.nonlinear_objective, oracle.links.columns
    if curve is None:
        return None
    layers = (replace(each, on_variables=each.on_variables[:, columns]) for each in curve.layers)
    return replace(curve, layers=tuple(layers))
