"""Costs that a variable collects, as in `total == sum(...)` with the objective `total`.

Such a row ties the whole model together. With its terms back in the objective, it is gone.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..problem.arrays import Bools, Floats, Ints, entry_rows
from ..problem.problem import Problem
from ..settings import Settings
from .propagation import activity_range
from .reduction import Chain, Reduction, without_rows


@dataclass(frozen=True, eq=False)
class DefinedCost(Reduction):
    """The variable `column` had the coefficient `entry` in `row`, which it holds at `limit`."""

    row: int
    column: int
    entry: float
    limit: float

    def origins(self) -> Ints:
        return np.delete(np.arange(self.original.columns), self.column)

    def point(self, point: Floats) -> Floats:
        return self._completed(point, self.limit)

    def ray(self, ray: Floats) -> Floats:
        return self._completed(ray, 0.0)

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        multipliers = multipliers.copy()
        multipliers[self.row] = -self.original.cost[self.column] / self.entry
        return multipliers

    def certificate(self, weights: Floats, point: Floats) -> Floats:
        return weights

    def _completed(self, others: Floats, activity: float) -> Floats:
        whole = np.insert(others, self.column, 0)
        whole[self.column] = (activity - (self.original.matrix[[self.row]] @ whole)[0]) / self.entry
        return whole


def without_defined_costs(problem: Problem, settings: Settings) -> Chain | None:
    """It applies only if that removes a long row, and follows sums of sums to find one."""
    is_wanted = settings.method == "adaptive" and settings.complicating is None
    is_wanted &= problem.rows >= tuning.FEWEST_MERGED_ROWS or settings.shared is not None
    is_long = np.diff(problem.matrix.indptr) >= tuning.LONG_COST_ROW
    if not is_wanted or settings.shards is not None or not is_long.any():
        return None
    chain, has_long = Chain(problem), False
    while len(chain.steps) < tuning.MOST_SUMS and (step := _next(chain.problem, is_long)):
        chain, has_long = chain.then(step), has_long or is_long[step.row]
    return chain if has_long else None


def _next(problem: Problem, is_long: Bools) -> DefinedCost | None:
    """A variable with a cost, in one row, whose bounds never matter."""
    matrix = problem.matrix
    is_open = (np.bincount(matrix.indices, minlength=problem.columns) == 1) & (problem.cost != 0)
    is_open &= ~problem.integer & ~problem.is_in_curve
    if not is_open.any():
        return None
    places = np.flatnonzero(is_open[matrix.indices])
    rows = entry_rows(matrix)[places]
    is_few = np.count_nonzero(problem.cost) <= tuning.MOST_SUMS
    is_fit = (is_long[rows] | is_few) & problem.is_linear_row[rows] & (matrix.data[places] != 0)
    if is_fit.sum() > tuning.MOST_SUMS:  # these are slacks with a price, and no totals
        return None
    for place, row in zip(places[is_fit].tolist(), rows[is_fit].tolist(), strict=True):
        column, entry = int(matrix.indices[place]), float(matrix.data[place])
        price = -problem.cost[column] / entry
        limit = float(problem.row_upper[row] if price > 0 else problem.row_lower[row])
        if not np.isfinite(limit) or problem.row_lower[row] > problem.row_upper[row]:
            continue
        others = np.delete(np.arange(problem.columns), column)
        terms = matrix[[row]][:, others]
        ends = np.ravel(activity_range(terms, problem.lower[others], problem.upper[others]))
        values = (limit - ends) / entry
        if problem.lower[column] <= values.min() and values.max() <= problem.upper[column]:
            smaller = without_rows(problem.part(np.arange(problem.rows), others), np.array([row]))
            smaller = replace(
                smaller,
                cost=smaller.cost + price * terms.toarray()[0],
                offset=problem.offset - price * limit,
                families=problem.families,
            )
            return DefinedCost(problem, smaller, row, column, entry, limit)
    return None
