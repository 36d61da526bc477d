"""The complicating rows, and the aggregates that their violations call for."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...problem.arrays import Bools, Floats, Ints, reduce_rows
from ...problem.problem import Problem
from ...structure.plan import Plan
from ...subsolvers.base import Aggregates


@dataclass(frozen=True)
class Findings:
    """What all the rows say of a point. `aggregates` cut it off, and none of them is held yet."""

    aggregates: Aggregates
    residual: float
    violation: float


class Pool:
    """Gives each violated group the weights `violation ** p`, with p at its limit of infinity.

    The aggregate is then the group's worst row. It stays as sparse as the model, and it lets a run
    end exactly. Starting from a lower p took more time on every family of models measured.
    """

    def __init__(self, problem: Problem, plan: Plan, tolerance: float) -> None:
        self._problem, self._plan = problem, plan
        matrix = problem.matrix
        self._norms = np.sqrt(reduce_rows(np.add, matrix, np.square(matrix.data), 0))
        if problem.nonlinear_rows:
            self._norms[problem.nonlinear_rows.rows] = 1
        self._norms[self._norms == 0] = 1
        # An objective can be far off while a row of small coefficients is hardly violated.
        self._thresholds = tolerance * np.minimum(self._norms, 1)
        self._thresholds[plan.kept] = np.inf

    def inspect(self, point: Floats, held: Aggregates, spread: int = 1) -> Findings:
        """Evaluate every row. `spread` splits each group into that many."""
        excess = self._problem.excess(point)
        rows = np.flatnonzero(excess != 0)
        excess = excess[rows]
        sizes = np.abs(excess)
        relative = sizes / self._problem.limit_scales(rows, excess)
        wanted = (sizes > self._thresholds[rows]) & ~self._is_held(rows, excess, held)
        aggregates = self._worst(rows[wanted], excess[wanted], spread)
        return Findings(aggregates, _norm(sizes), float(relative.max(initial=0)))

    def nearest(self, point: Floats) -> Aggregates:
        """Each group's row that is closest to its limit at a point, or furthest past it."""
        problem, rows = self._problem, self._plan.complicating
        bodies = np.nan_to_num(problem.bodies(point)[rows], posinf=0, neginf=0)
        above, below = bodies - problem.row_upper[rows], problem.row_lower[rows] - bodies
        distance = np.maximum(above, below) / self._norms[rows]
        chosen = self._best_of_groups(rows, distance, 1)
        return self.single_rows(rows[chosen], np.where(above > below, 1.0, -1.0)[chosen])

    def single_rows(self, rows: Ints, sides: Floats) -> Aggregates:
        """One aggregate for each row: its upper side where `sides` is +1, its lower where -1."""
        entries = (sides, rows.astype(np.int32), np.arange(len(rows) + 1, dtype=np.int32))
        weights = sparse.csr_array(entries, shape=(len(rows), self._problem.rows))
        return Aggregates.of(self._problem, weights)

    def _worst(self, rows: Ints, excess: Floats, spread: int) -> Aggregates:
        # With so few violated, leaving some out would only cost another round.
        if len(rows) > self._problem.columns // 2 or self._plan.forced:
            chosen = self._best_of_groups(rows, np.abs(excess) / self._norms[rows], spread)
            rows, excess = rows[chosen], excess[chosen]
        return self.single_rows(rows, np.sign(excess))

    def _best_of_groups(self, rows: Ints, scores: Floats, spread: int) -> Ints:
        """The positions of the rows with the top score of some group, one for each."""
        chosen = [np.zeros(0, dtype=int)]
        for partition in self._plan.partitions if len(rows) else ():
            groups = partition[rows] + 1  # rows outside this partition go to group 0
            if spread > 1:
                groups = np.where(groups > 0, groups.astype(int) * spread + rows % spread, 0)
            best = np.full(groups.max() + 1, -np.inf)
            np.maximum.at(best, groups, scores)
            top = np.flatnonzero(scores == best[groups])
            named, first = np.unique(groups[top], return_index=True)
            chosen.append(top[first[named > 0]])
        return np.unique(np.concatenate(chosen))

    def _is_held(self, rows: Ints, excess: Floats, held: Aggregates) -> Bools:
        """A subsolver may leave a row that it holds violated, within its own tolerance."""
        sides = np.zeros((2, self._problem.rows), dtype=bool)
        sides[(held.weights.data > 0).astype(int), held.weights.indices] = True
        return np.where(excess > 0, sides[1][rows], sides[0][rows])


def _norm(sizes: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.square(sizes).sum()))
