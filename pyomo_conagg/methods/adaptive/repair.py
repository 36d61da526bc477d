"""Makes an integer point feasible by greedy steps of one unit, on all rows of a linear problem."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ... import tuning
from ...clock import Clock
from ...problem.arrays import Floats, Ints, entry_rows, reduce_rows, row_norms
from ...problem.problem import Problem

_MET = 1e-9  # of a row's norm


class Repair:
    """The continuous variables keep their values, so a row that only they can mend defeats it."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self._random = np.random.default_rng(0)

    def of(self, point: Floats) -> Floats | None:
        """A feasible point near this one that no single step improves, if one is found."""
        problem = self._problem
        point = np.where(problem.integer, point.round(), point)
        return point if self._descend(point, problem.matrix @ point) else None

    def improved(self, point: Floats, seconds: float) -> Floats:
        """Iterated local search from a feasible point: force a step that pays, and repair the rest.

        It ends after these seconds, or once many such kicks in a row have not helped.
        """
        problem, end = self._problem, self._clock.elapsed + seconds
        steps, activity, best, failures = -np.sign(problem.cost), problem.matrix @ point, point, 0
        while failures < tuning.KICKS_WITHOUT_GAIN and self._clock.elapsed < end:
            failures += 1
            columns = np.flatnonzero(self._may_step(point, steps) & (steps != 0))
            if not len(columns) or not self._clock.remaining:
                break
            drawn = self._random.choice(columns, min(tuning.KICK_DRAWS, 1 + len(columns) // 8))
            kicked = min(drawn.tolist(), key=partial(self._harm, activity))
            trial, moved = point.copy(), activity.copy()
            rows, rates = self._column(kicked)
            trial[kicked] += steps[kicked]
            moved[rows] += steps[kicked] * rates
            if not self._descend(trial, moved, kicked):
                continue
            # A slightly worse point is taken too, so that the search can leave a local optimum.
            leeway = tuning.KICK_LEEWAY * abs(problem.cost[kicked]) * self._random.exponential()
            if problem.cost @ (trial - point) <= leeway:
                point, activity = trial, moved
            if problem.cost @ point < problem.cost @ best:
                best, failures = point, 0
        return best

    def _descend(self, point: Floats, activity: Floats, frozen: int | None = None) -> bool:
        """Mend and then trim a point in place, and say whether it has become feasible."""
        for _ in range(tuning.REPAIR_STEPS):
            excess = self._excess(activity, slice(None))
            rows = np.flatnonzero(excess)
            if not len(rows):
                self._trim(point, activity)
                return True
            if not self._clock.remaining or not self._mend(
                point, activity, rows, excess[rows], frozen
            ):
                break
        return False

    def _mend(
        self, point: Floats, activity: Floats, rows: Ints, excess: Floats, frozen: int | None
    ) -> bool:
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
        gains[[] if frozen is None else frozen] = 0
        least_cost = 1e-3 * (np.abs(problem.cost).mean() or 1)
        order = np.argsort(-gains / np.maximum(steps * problem.cost, least_cost))
        return any(
            self._step(point, activity, column, steps[column], must_mend=True)
            for column in order[gains[order] > 0][: tuning.REPAIR_TRIALS].tolist()
        )

    def _trim(self, point: Floats, activity: Floats) -> None:
        """Take each step that lowers the cost and violates nothing, the best bargains first."""
        problem, cost = self._problem, self._problem.cost
        room = np.minimum(problem.row_upper - activity, activity - problem.row_lower)
        rows = np.flatnonzero(room < self._largest)
        near = problem.matrix[rows]
        owners = rows[entry_rows(near)]
        moved = activity[owners] - np.sign(cost)[near.indices] * near.data
        is_open = self._may_step(point, -np.sign(cost)) & (cost != 0)
        is_open[near.indices[self._excess(moved, owners) != 0]] = False
        columns = np.flatnonzero(is_open)
        order = np.argsort(self._weights[columns] / np.abs(cost[columns]))
        for column in columns[order][: tuning.REPAIR_STEPS].tolist():
            self._step(point, activity, column, -np.sign(cost[column]), must_mend=False)

    def _step(
        self, point: Floats, activity: Floats, column: int, step: float, *, must_mend: bool
    ) -> bool:
        """Move one variable, if that lowers the violation or, unless it must, leaves none."""
        rows, rates = self._column(column)
        moved = activity[rows] + step * rates
        after = np.abs(self._excess(moved, rows)).sum()
        if after >= np.abs(self._excess(activity[rows], rows)).sum() if must_mend else after:
            return False
        point[column], activity[rows] = point[column] + step, moved
        return True

    def _harm(self, activity: Floats, column: int) -> float:
        """The violation that a kick causes, for each unit of cost that it saves."""
        (rows, rates), cost = self._column(column), self._problem.cost[column]
        return float(
            np.abs(self._excess(activity[rows] - np.sign(cost) * rates, rows)).sum() / abs(cost)
        )

    def _column(self, column: int) -> tuple[Ints, Floats]:
        entries = slice(*self._by_column.indptr[column : column + 2])
        return self._by_column.indices[entries], self._by_column.data[entries]

    def _may_step(self, point: Floats, steps: Floats) -> Any:
        problem = self._problem
        return problem.integer & (problem.lower <= point + steps) & (point + steps <= problem.upper)

    def _excess(self, activity: Floats, rows: Ints | slice) -> Floats:
        lower, upper = self._problem.row_lower[rows], self._problem.row_upper[rows]
        inside = np.minimum(np.maximum(activity, lower), upper)
        excess = (activity - inside) / self._norms[rows]
        return np.where(np.abs(excess) > _MET, excess, 0)

    @cached_property
    def _norms(self) -> Floats:
        norms = row_norms(self._problem.matrix)
        return np.where(norms > 0, norms, 1)

    @cached_property
    def _weights(self) -> Any:
        """How much of the rows' room a step of each variable takes up."""
        return (1 / self._norms) @ abs(self._problem.matrix)

    @cached_property
    def _largest(self) -> Any:
        matrix = self._problem.matrix
        return reduce_rows(np.maximum, matrix, np.abs(matrix.data), 0)

    @cached_property
    def _by_column(self) -> Any:
        return self._problem.matrix.tocsc()
