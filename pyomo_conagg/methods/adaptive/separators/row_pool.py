"""The complicating rows of one piece, and the cuts that their violations call for."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ....problem.arrays import Bools, Floats, Ints, row_norms
from ....problem.domain import inside_domain
from ....problem.problem import Problem
from ....structure.plan import Plan
from ....subsolvers.base import Aggregates


class RowPool:
    """A group's cut is its worst row. That keeps the master sparse, and lets a run end exactly."""

    def __init__(self, problem: Problem, plan: Plan, tolerance: float) -> None:
        self._problem, self._plan = problem, plan
        self._linearised = plan.linearised if problem.nonlinear_rows else None
        self.norms = row_norms(problem.matrix)
        if problem.nonlinear_rows:
            self.norms[problem.nonlinear_rows.rows] = 1
        self.norms[self.norms == 0] = 1
        self._tolerance = tolerance
        self._none = replace(Aggregates.none(problem), keys=np.zeros(0, dtype=int))

    def worst(self, point: Floats, held: Ints, spread: int) -> tuple[Aggregates, float, float]:
        """The cuts, the residual and the worst violation. `spread` splits each group."""
        excess = self._problem.excess(point)
        rows = np.flatnonzero((excess != 0) & self._plan.is_complicating)
        excess, norms = excess[rows], self.norms[rows]
        sizes = np.abs(excess)
        violation = float((sizes / self._problem.limit_scales(rows, excess)).max(initial=0))
        with np.errstate(over="ignore"):
            residual = float(np.sqrt(np.square(sizes).sum()))

        # An objective can be far off while a row of small coefficients is hardly violated.
        is_wanted = sizes > self._tolerance * np.minimum(norms, 1)
        is_wanted &= ~self._is_held(rows, excess, held)
        wanted = np.flatnonzero(is_wanted)
        # With few violated, leaving some out would only cost another round.
        if len(wanted) > self._problem.columns // 2 or self._plan.forced:
            wanted = wanted[self._best_of_groups(rows[wanted], (sizes / norms)[wanted], spread)]
        return self.single_rows(rows[wanted], np.sign(excess[wanted]), point), residual, violation

    def nearest(self, point: Floats) -> Aggregates:
        """Each group's row that is closest to its limit at a point, or furthest past it."""
        problem, rows = self._problem, self._plan.complicating
        bodies = np.nan_to_num(problem.bodies(point)[rows], posinf=0, neginf=0)
        above, below = bodies - problem.row_upper[rows], problem.row_lower[rows] - bodies
        chosen = self._best_of_groups(rows, np.maximum(above, below) / self.norms[rows], 1)
        return self.single_rows(rows[chosen], np.where(above > below, 1.0, -1.0)[chosen], point)

    def named(self, rows: Ints) -> Aggregates:
        """Every limited side of those of these rows that are complicating."""
        rows = rows[self._plan.is_complicating[rows]]
        upper = rows[np.isfinite(self._problem.row_upper[rows])]
        lower = rows[np.isfinite(self._problem.row_lower[rows])]
        sides = np.repeat([1.0, -1.0], [len(upper), len(lower)])
        return self.single_rows(np.append(upper, lower), sides, self._problem.initial_point())

    def single_rows(self, rows: Ints, sides: Floats, point: Floats) -> Aggregates:
        """An aggregate for each row: its upper side where `sides` is +1, its lower where -1.

        A row that the plan has linearised gives its tangent at the point.
        """
        if not len(rows):
            return self._none
        entries = (sides, rows.astype(np.int32), np.arange(len(rows) + 1, dtype=np.int32))
        weights = sparse.csr_array(entries, shape=(len(rows), self._problem.rows))
        keys = (rows + 1) * sides.astype(int)
        if self._linearised is None or not self._linearised[rows].any():
            return replace(Aggregates.of(self._problem, weights), keys=keys)
        is_tangent = self._linearised[rows]
        exact = Aggregates.of(self._problem, weights[~is_tangent])
        tangents = Aggregates.of(
            self._problem, weights[is_tangent], self._tame(rows[is_tangent], point)
        )
        both = replace(exact, keys=keys[~is_tangent]) + replace(tangents, keys=keys[is_tangent])
        both = both[np.argsort(np.argsort(is_tangent, kind="stable"))]
        return both[np.isfinite(both.upper)]

    def _tame(self, rows: Ints, point: Floats) -> Floats:
        """The point or, if these rows are undefined or very steep there, one on the way to it."""
        problem = self._problem
        assert problem.nonlinear_rows is not None
        curves = problem.nonlinear_rows.take(rows)

        def is_tame(where: Floats) -> bool:
            here = curves.at(where)
            return bool(np.isfinite(here.values).all() and (np.abs(here.jacobian.data) < 1e7).all())

        if is_tame(point):
            return point
        good = inside_domain(curves, [problem.initial_point()], problem.lower, problem.upper)
        if good is None:
            return point
        for _ in range(50):
            middle = (good + point) / 2
            good, point = (middle, point) if is_tame(middle) else (good, middle)
        return good

    def _best_of_groups(self, rows: Ints, scores: Floats, spread: int) -> Ints:
        """The positions of the rows with the top score of some group, one for each."""
        chosen = [np.zeros(0, dtype=int)]
        for partition in self._plan.partitions if len(rows) else ():
            groups = partition[rows] + 1  # rows outside this partition go to group 0
            if spread > 1:
                groups = np.where(groups > 0, groups.astype(int) * spread + rows % spread, 0)
            top = top_of_groups(groups, scores)
            chosen.append(top[groups[top] > 0])
        return np.unique(np.concatenate(chosen))

    def _is_held(self, rows: Ints, excess: Floats, held: Ints) -> Bools:
        """A subsolver may leave a row that it holds violated, within its own tolerance."""
        sides = np.zeros((2, self._problem.rows), dtype=bool)
        sides[(held > 0).astype(int), np.abs(held) - 1] = True
        if self._linearised is not None:
            sides &= ~self._linearised
        return np.where(excess > 0, sides[1][rows], sides[0][rows])


def top_of_groups(groups: Ints, scores: Floats) -> Ints:
    """The position of one member with the top score, for each group."""
    best = np.full(groups.max(initial=0) + 1, -np.inf)
    np.maximum.at(best, groups, scores)
    top = np.flatnonzero(scores == best[groups])
    return top[np.unique(groups[top], return_index=True)[1]]
