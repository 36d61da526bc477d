"""Variables that take up the slack of one row at a rising cost, such as a road's total flow.

Section 7 of the ballstep paper uses them twice: they confine the row's multiplier, and they turn an
average of the other variables into a feasible point.
"""

from dataclasses import replace

import numpy as np

from ...problem.arrays import Floats, entry_rows
from ...problem.problem import Problem
from .sides import Sides


class Links:
    """`lower` and `upper` bound the sides' multipliers without losing the dual optimum."""

    def __init__(self, problem: Problem, sides: Sides) -> None:
        self._problem, self._sides = problem, sides
        matrix = sides.own.matrix[sides.places]
        marginal, is_linear = _marginal_costs(problem)
        is_alone = np.bincount(problem.pattern.indices, minlength=problem.columns) == 1
        is_plain = np.bincount(sides.places)[sides.places] == 1
        if sides.own.nonlinear_rows:
            is_plain &= ~np.isin(sides.places, sides.own.nonlinear_rows.rows)

        owners, columns = entry_rows(matrix), matrix.indices
        entries = matrix.data * sides.signs[owners]
        relieves = (entries < 0) | (sides.is_equation[owners] & (entries > 0))
        is_link = relieves & is_plain[owners] & (is_alone & (marginal >= 0))[columns]
        self._linked, first = np.unique(owners[is_link], return_index=True)
        self._columns, self._entries = columns[is_link][first], entries[is_link][first]

        # Each linked side is turned so that its link relieves it, and the bounds turned back below.
        turn = np.ones(len(sides))
        turn[self._linked] = -np.sign(self._entries)
        entries = entries * turn[owners]
        ends = np.where(entries > 0, problem.lower[columns], problem.upper[columns])
        ends[np.flatnonzero(is_link)[first]] = problem.lower[self._columns]
        least = np.bincount(owners, entries * np.where(entries != 0, ends, 0), len(sides))
        is_always_needed = (least >= turn * sides.signs * sides.limits)[self._linked]
        is_unlimited = (is_linear & np.isinf(problem.upper))[self._columns]
        self._may_exceed = is_always_needed & sides.is_equation[self._linked]
        self.unlimited = self._columns[is_unlimited]

        price = marginal[self._columns] / np.abs(self._entries)
        lower, upper = np.where(sides.is_equation, -np.inf, 0), np.full(len(sides), np.inf)
        lower[self._linked[is_always_needed]] = price[is_always_needed]
        upper[self._linked[is_unlimited]] = price[is_unlimited]
        self.lower, self.upper = np.where(turn > 0, [lower, upper], [-upper, -lower])

    def __len__(self) -> int:
        return len(self._columns)

    def one_sided(self) -> Problem:
        """The problem (7.5), in which a link may exceed what its equation asks of it."""
        problem, rows = self._problem, self._sides.rows[self._linked]
        row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
        row_lower[rows[self._may_exceed & (self._entries < 0)]] = -np.inf
        row_upper[rows[self._may_exceed & (self._entries > 0)]] = np.inf
        return replace(problem, row_lower=row_lower, row_upper=row_upper)

    def trimmed(self, point: Floats) -> Floats:
        """The point without any such excess. It costs no more, and is no less feasible."""
        if not self._may_exceed.any():
            return point
        columns, repaired = (
            self._columns[self._may_exceed],
            self.repaired(point, self._sides.heights(point)),
        )
        point = point.copy()
        point[columns] = np.minimum(point[columns], repaired[columns])
        return point

    def repaired(self, point: Floats, heights: Floats) -> Floats:
        """The point with each link at the least value that its row allows, as in (7.8)."""
        columns, point = self._columns, point.copy()
        wanted = point[columns] - heights[self._linked] / self._entries
        point[columns] = np.clip(wanted, self._problem.lower[columns], self._problem.upper[columns])
        return point


def _marginal_costs(problem: Problem) -> tuple[Floats, Floats]:
    """The slope of each variable's own cost at its lower bound, or NaN, and if it is constant."""
    marginal = np.where(np.isfinite(problem.lower), problem.cost, np.nan)
    is_linear = np.ones(problem.columns, dtype=bool)
    if curve := problem.nonlinear_objective:
        is_linear[curve.pattern.indices] = False
        if terms := curve.separable():
            at_bound = np.nan_to_num(problem.lower[terms.columns], neginf=0)
            marginal[terms.columns] += terms.evaluate(at_bound)[1]
        else:
            marginal[~is_linear] = np.nan
    return np.where(np.isfinite(marginal), marginal, np.nan), is_linear
