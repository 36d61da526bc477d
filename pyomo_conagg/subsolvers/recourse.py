"""Solves one small linear program for many different limits, by reusing its optimal bases.

A basis that is optimal for some limits is dual feasible for all, so it is optimal wherever its
point is feasible. That can be tested on every scenario at once.
"""

import copy
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from .. import tuning
from ..clock import Clock
from ..problem.arrays import Bools, Floats, Ints
from .highs_model import new_highs

_Basis = highspy.HighsBasisStatus
_TOLERANCE = 1e-9


class NoReuse(Exception):
    """The scenarios have too little in common, or no optimum, for this way of solving them."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A point for each scenario, and its label. `keys` and `is_feasible` have a row for each label.

    The key of a feasible label is its rows' duals. That of an infeasible one is its proof, and
    the points with that label are only within their bounds.
    """

    points: Floats
    labels: Ints
    keys: Floats
    is_feasible: Bools


@dataclass(frozen=True, eq=False)
class _Vertex:
    """The point at which the constraints `active` are at their upper limits, lower, or zero."""

    active: Ints
    at_upper: Bools
    at_zero: Bools
    levels: Floats  # takes the active constraints' levels to those of all constraints
    key: Floats


class RecourseSolver:
    """Minimises `cost @ y` over `lower <= [matrix @ y, y] <= upper`."""

    def __init__(self, matrix: Floats, cost: Floats, is_limited: Bools) -> None:
        self._height, self._width = matrix.shape
        self._all = np.vstack([matrix, np.eye(self._width)])
        self.cost, self._is_limited = cost, is_limited
        self._vertices = self._one_row_vertices() if self._height == 1 else []
        self._proofs: list[Floats] = []
        self._highs = None

    def copy(self) -> "RecourseSolver":
        """A solver that knows the same bases, and that can be pickled."""
        other = copy.copy(self)
        other._vertices, other._proofs, other._highs = [*self._vertices], [*self._proofs], None
        return other

    def solve(self, lower: Floats, upper: Floats, clock: Clock, may_refuse: bool) -> Solved:
        """Each column of `lower` and `upper` is a scenario."""
        count = lower.shape[1]
        points, labels = np.zeros((self._width, count)), np.zeros(count, dtype=int)
        keys: list[Floats] = []
        is_feasible, uses = [], {}
        known: list[_Vertex | Floats] = [*self._proofs, *self._vertices[::-1]]
        waiting, solved = np.arange(count), 0
        while len(waiting):
            clock.check()
            is_new = not known
            solved += is_new
            if (
                may_refuse
                and solved == tuning.TRIAL_BASES
                and len(waiting) > count - min(5 * tuning.TRIAL_BASES, count / 2)
            ):
                raise NoReuse("the scenarios share too few optimal bases")
            trial = (
                known.pop() if known else self._solve_one(lower[:, 0].copy(), upper[:, 0].copy())
            )
            if isinstance(trial, _Vertex):
                found, fits = self._try_vertex(trial, lower, upper)
            else:
                found = np.clip(0, lower[self._height :], upper[self._height :])
                fits = _is_refuted(trial, lower, upper)
            fits[0] |= is_new  # HiGHS has a wider tolerance
            uses[id(trial)] = fits.sum()
            if fits.any():
                done, rest = np.flatnonzero(fits), np.flatnonzero(~fits)
                served = waiting[done]
                points[:, served], labels[served] = found.take(done, 1), len(keys)
                keys.append(trial.key if isinstance(trial, _Vertex) else trial[: self._height])
                is_feasible.append(isinstance(trial, _Vertex))
                waiting, lower, upper = waiting[rest], lower.take(rest, 1), upper.take(rest, 1)
        if self._height > 1:  # the unused go, as HiGHS can find them again
            self._vertices = [each for each in self._vertices if uses.get(id(each), 1)]
        self._vertices.sort(key=lambda each: -uses.get(id(each), 0))
        return Solved(points.T, labels, np.array(keys), np.array(is_feasible))

    def _try_vertex(self, vertex: _Vertex, lower: Floats, upper: Floats) -> tuple[Floats, Bools]:
        limits = lower[vertex.active]
        limits[vertex.at_upper] = upper[vertex.active[vertex.at_upper]]
        limits[vertex.at_zero] = 0
        levels = vertex.levels @ limits
        margin = _TOLERANCE + 1e-13 * np.abs(limits).max(axis=0)
        beyond = np.maximum(lower - levels, levels - upper).max(axis=0)
        return levels[self._height :], beyond <= margin

    def _vertex(self, active: Ints, at_upper: Bools) -> _Vertex | None:
        """The vertex of these constraints, or None if it is not dual feasible.

        A priced constraint is at the side that its price asks for. `at_upper` is for the rest.
        """
        try:
            inverse = np.linalg.inv(self._all[active])
        except np.linalg.LinAlgError:
            return None
        prices = self.cost @ inverse
        is_priced = np.abs(prices) > _TOLERANCE * np.abs(self.cost).max(initial=0)
        has_lower, has_upper = self._is_limited[:, active]
        at_upper = np.where(is_priced, prices < 0, has_upper & (at_upper | ~has_lower))
        at_zero = ~np.where(at_upper, has_upper, has_lower)
        if (at_zero & is_priced).any():
            return None
        duals = np.zeros(len(self._all))
        duals[active] = prices
        return _Vertex(active, at_upper, at_zero, self._all @ inverse, duals[: self._height])

    def _one_row_vertices(self) -> list[_Vertex]:
        """One row is a continuous knapsack: all but one of its constraints are active."""
        every = np.arange(self._width + 1)
        sides = np.zeros(self._width, dtype=bool)
        vertices = (self._vertex(np.delete(every, free), sides) for free in every)
        return [vertex for vertex in vertices if vertex]

    def _solve_one(self, lower: Floats, upper: Floats) -> _Vertex | Floats:
        """One scenario's optimal vertex or its proof of infeasibility, which is then known."""
        highs, height = self._model(), self._height
        highs.changeRowsBounds(height, np.arange(height), lower[:height], upper[:height])
        highs.changeColsBounds(self._width, np.arange(self._width), lower[height:], upper[height:])
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            if has_ray:
                weights = -np.array(ray) / np.abs(ray).max()
                proof = np.concatenate([weights, -weights @ self._all[:height]])
                self._proofs.append(np.where(np.abs(proof) > 1e-11, proof, 0))
                return self._proofs[-1]
        elif highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            basis = highs.getBasis()
            statuses = np.array([each.value for each in basis.row_status + basis.col_status])
            active = np.flatnonzero(statuses != _Basis.kBasic.value)
            if vertex := self._vertex(active, statuses[active] == _Basis.kUpper.value):
                self._vertices.append(vertex)
                return vertex
        raise NoReuse("a scenario has no optimum")

    def _model(self) -> highspy.Highs:
        if self._highs is None:
            options = {"presolve": "off", "dual_feasibility_tolerance": 1e-10}
            self._highs = highs = new_highs(options)
            rows, zeros = sparse.csr_array(self._all[: self._height]), np.zeros(len(self._all))
            highs.addVars(self._width, zeros, zeros)
            highs.changeColsCost(self._width, np.arange(self._width), self.cost)
            highs.addRows(
                self._height, zeros, zeros, rows.nnz, rows.indptr, rows.indices, rows.data
            )
        return self._highs


def _is_refuted(proof: Floats, lower: Floats, upper: Floats) -> Bools:
    """The constraints' levels sum to zero under the proof's weights, and their limits to less."""
    used = np.flatnonzero(proof)
    limits = np.where(proof[used, None] > 0, upper[used], lower[used])
    return proof[used] @ limits < -1e-7 * np.abs(proof).sum()
