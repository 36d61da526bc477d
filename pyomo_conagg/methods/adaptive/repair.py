"""Makes an integer point feasible by greedy steps of one unit, on all rows of a linear problem."""

from functools import cached_property
from typing import Any

import numpy as np

from ... import tuning
from ...clock import Clock
from ...problem.arrays import Floats, Ints, entry_rows, row_norms
from ...problem.problem import Problem

_MET = 1e-9  # of a row's norm


class Repair:
    """The continuous variables keep their values, so a row that only they can mend defeats it."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = problem, clock

    def of(self, point: Floats) -> Floats | None:
        """A feasible point near this one that no single step improves, if one is found."""
        problem = self._problem
        point = np.where(problem.integer, point.round(), point)
        activity = problem.matrix @ point
        for _ in range(tuning.REPAIR_STEPS):
            excess = self._excess(activity, slice(None))
            rows = np.flatnonzero(excess)
            if not len(rows):
                self._trim(point, activity)
                return point
            if not self._clock.remaining or not self._mend(point, activity, rows, excess[rows]):
                break
        return None

    def _mend(self, point: Floats, activity: Floats, rows: Ints, excess: Floats) -> bool:
        """Take the step that removes the most violation for its cost, and adds less elsewhere."""
        problem, stride = self._problem, 1 + len(rows) // tuning.REPAIR_SAMPLE
        rows, excess = rows[::stride], excess[::stride]
        matrix = problem.matrix[rows]
        owners = entry_rows(matrix)
        rates = matrix.data * (np.sign(excess) / self._norms[rows])[owners]
        relief = np.minimum(np.abs(rates), np.abs(excess)[owners])
        ups, downs = (
            np.bincount(matrix.indices, relief * side, len(point))
            for side in (rates < 0, rates > 0)
        )
        steps = np.where(ups >= downs, 1.0, -1.0)
        gains = np.abs(ups - downs) * self._may_step(point, steps)
        least_cost = 1e-3 * (np.abs(problem.cost).mean() or 1)
        order = np.argsort(-gains / np.maximum(steps * problem.cost, least_cost))
        return any(
            self._step(point, activity, column, steps[column], must_mend=True)
            for column in order[gains[order] > 0][: tuning.REPAIR_TRIALS].tolist()
        )

    def _trim(self, point: Floats, activity: Floats) -> None:
        """Take each step that lowers the cost and violates nothing, the most rewarding first."""
        cost = self._problem.cost
        columns = np.flatnonzero(self._may_step(point, -np.sign(cost)) & (cost != 0))
        for column in columns[np.argsort(-np.abs(cost[columns]))][: tuning.REPAIR_STEPS].tolist():
            self._step(point, activity, column, -np.sign(cost[column]), must_mend=False)

    def _step(
        self, point: Floats, activity: Floats, column: int, step: float, *, must_mend: bool
    ) -> bool:
        """Move one variable, if that lowers the violation or, unless it must, leaves none."""
        entries = slice(*self._by_column.indptr[column : column + 2])
        rows = self._by_column.indices[entries]
        moved = activity[rows] + step * self._by_column.data[entries]
        after = np.abs(self._excess(moved, rows)).sum()
        if after >= np.abs(self._excess(activity[rows], rows)).sum() if must_mend else after:
            return False
        point[column], activity[rows] = point[column] + step, moved
        return True

    def _may_step(self, point: Floats, steps: Floats) -> Any:
        problem = self._problem
        return problem.integer & (problem.lower <= point + steps) & (point + steps <= problem.upper)

    def _excess(self, activity: Floats, rows: Ints | slice) -> Floats:
        inside = np.clip(activity, self._problem.row_lower[rows], self._problem.row_upper[rows])
        excess = (activity - inside) / self._norms[rows]
        return np.where(np.abs(excess) > _MET, excess, 0)

    @cached_property
    def _norms(self) -> Floats:
        norms = row_norms(self._problem.matrix)
        return np.where(norms > 0, norms, 1)

    @cached_property
    def _by_column(self) -> Any:
        return self._problem.matrix.tocsc()
