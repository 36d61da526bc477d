"""The link variables: those that no block has, so that each is a problem of its own."""

from functools import cached_property

import numpy as np

from ...problem.arrays import Bools, Floats, Ints
from ...problem.problem import Problem
from .scalar import FAR, Forms, minimise

_TIE = 1e-12  # a slope this small beside its terms is zero
_SHORT_OF_POLE = 1 - 1e-9


class Links:
    """Arrays here have an entry for each of `columns`, unless they are said to be for rows.

    A variable *serves* a linking row if it is that row's only link variable and is in no other.
    """

    def __init__(self, problem: Problem, linking: Ints, columns: Ints) -> None:
        self.columns, self.cost = columns, problem.cost[columns]
        self.lower, self.upper = problem.lower[columns], problem.upper[columns]
        self.row_lower, self.row_upper = problem.row_lower[linking], problem.row_upper[linking]
        self.matrix = problem.matrix[linking][:, columns]
        self.matrix.eliminate_zeros()

        by_column = self.matrix.tocsc()
        self._private = np.flatnonzero(np.diff(by_column.indptr) == 1)
        self._rows = by_column.indices[by_column.indptr[self._private]]
        self._entries = by_column.data[by_column.indptr[self._private]]
        is_alone = np.diff(self.matrix.indptr)[self._rows] == 1
        self.serving, self.served = self._private[is_alone], self._rows[is_alone]
        self.entries = self._entries[is_alone]

        curve = problem.nonlinear_objective
        self._terms = curve.separable() if curve else None
        curved = self._terms.columns if self._terms else np.zeros(0, dtype=int)
        self.is_curved = np.isin(columns, curved)
        self._places = np.searchsorted(curved, columns[self.is_curved])
        self._arguments = np.clip(0, problem.lower[curved], problem.upper[curved])

        self._forms = Forms.fitted(lambda x: self.curves(x)[1:], self.lower, self.upper)
        poles = np.where(self._forms.has_pole, self._forms.pole, np.inf)
        # Past its pole a delay is finite again, and means nothing.
        self.upper = np.where(
            poles < self.upper * _SHORT_OF_POLE, poles * _SHORT_OF_POLE, self.upper
        )
        self.inside = self._inside()
        self._last = self.inside

    def curves(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The nonlinear part of each variable's cost, with its slope and its curvature."""
        results = np.zeros((3, len(values)))
        if self._terms and len(self._places):
            self._arguments[self._places] = values[self.is_curved]
            for result, part in zip(results, self._terms.evaluate(self._arguments), strict=True):
                result[self.is_curved] = part[self._places]
        return results[0], results[1], results[2]

    def minimise(self, cost: Floats, curved: bool = True) -> tuple[Floats, Bools]:
        """Where `cost * x`, plus the curves, is least, and whether any value would do as well.

        The value is infinite where there is no least.
        """
        is_tied = np.abs(cost) <= _TIE * np.abs(self.cost)
        values = np.where(cost > 0, self.lower, self.upper)
        values = np.where(is_tied, np.clip(0, self.lower, self.upper), values)
        if not curved or not len(self._places):
            return values, is_tied

        def derivatives(x: Floats) -> tuple[Floats, Floats]:
            _, slopes, curvatures = self.curves(x)
            is_flat = np.abs(cost + slopes) <= _TIE * (np.abs(cost) + np.abs(self.cost))
            return np.where(is_flat | ~self.is_curved, 0, cost + slopes), curvatures

        # A closed form is only the start, so the first step checks it against the real cost.
        start = self._forms.where_slope_is(-cost, self._last)
        found = minimise(derivatives, self.lower, self.upper, start, self.inside)
        is_endless = np.abs(found) >= FAR
        self._last = np.where(is_endless, self.inside, found)
        found[is_endless] *= np.inf
        return np.where(self.is_curved, found, values), is_tied & ~self.is_curved

    @cached_property
    def cheapest(self) -> Floats:
        """Where each variable would be if it were in no row."""
        return self.minimise(self.cost)[0]

    def completed(self, loads: Floats, values: Floats) -> Floats:
        """`values`, with each serving variable at its cheapest for the blocks' load on its row."""
        serving, rows = self.serving, self.served
        ends = (np.array([self.row_lower[rows], self.row_upper[rows]]) - loads[rows]) / self.entries
        wanted = np.clip(self.cheapest[serving], ends.min(axis=0), ends.max(axis=0))
        wanted = np.clip(wanted, self.lower[serving], self.upper[serving])
        values = values.copy()
        values[serving] = np.where(np.isfinite(wanted), wanted, values[serving])
        return values

    def multiplier_range(self) -> tuple[Floats, Floats]:
        """For each row, the multipliers outside which its own variables make the dual infinite."""
        least = np.where(np.isfinite(self.row_lower), -np.inf, 0)
        most = np.where(np.isfinite(self.row_upper), np.inf, 0)
        for side, bounds in ((-1, self.lower), (1, self.upper)):
            is_open = np.isinf(bounds)
            _, slopes, curvatures = self.curves(np.where(is_open, side * FAR, self.inside))
            levels_off = np.abs(curvatures) * FAR <= 1e-6 * np.abs(slopes) + _TIE
            matters = (is_open & levels_off & np.isfinite(slopes))[self._private]
            limits = -(self.cost + slopes)[self._private] / self._entries
            is_floor = side * self._entries > 0
            np.maximum.at(least, self._rows[matters & is_floor], limits[matters & is_floor])
            np.minimum.at(most, self._rows[matters & ~is_floor], limits[matters & ~is_floor])
        return least, most

    def prices_at(self, loads: Floats) -> Floats:
        """For each row, the marginal cost of more load. It is zero if no variable serves it."""
        values = self.completed(loads, self.inside)
        prices = np.zeros(len(loads))
        slopes = (self.cost + self.curves(values)[1])[self.serving]
        prices[self.served] = -np.where(np.isfinite(slopes), slopes, 0) / self.entries
        limits = np.where(prices > 0, self.row_upper, self.row_lower)
        slack = np.abs(loads + self.matrix @ values - limits)
        return np.where(np.isfinite(limits) & (slack <= _TIE * (1 + np.abs(limits))), prices, 0)

    def _inside(self) -> Floats:
        """A value at which each cost has a slope, as near to zero as may be."""
        inside = np.clip(0, self.lower, self.upper)
        low, high = np.maximum(self.lower, inside - 2), np.minimum(self.upper, inside + 2)
        for share in (0.5, 0.75, 0.25, 1e-3):
            is_lost = ~np.isfinite(self.curves(inside)[1])
            if not is_lost.any():
                break
            inside = np.where(is_lost, low + share * (high - low), inside)
        return inside
