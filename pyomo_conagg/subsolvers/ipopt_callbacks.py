"""A `Problem` as the callbacks that cyipopt asks for."""

import cyipopt
import numpy as np
from scipy import sparse

from ..context import Context
from ..problem.arrays import Floats, Ints, Matrix, entry_rows, ones_like
from ..problem.functions import Evaluation
from ..problem.problem import Problem


class Callbacks:
    """The objective's nonlinear part is evaluated with the rows', as one more row after them.

    `best` is the feasible iterate with the least objective so far, if there has been one.
    """

    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context = problem, context
        self.best: Floats | None = None
        self._least = np.inf
        self._curves = problem.all_curves()
        self._point: Floats = np.zeros(0)
        self._here: Evaluation | None = None
        linear = sparse.vstack([problem.matrix, sparse.csr_array(problem.cost[None])], format="csr")
        width = problem.columns
        curves = self._curves
        # Ipopt refuses rows whose Jacobian has no entry at all, so the first is always listed.
        pattern = ones_like(linear) + sparse.csr_array(([1.0], ([0], [0])), shape=linear.shape)
        self._jacobian = _Pattern(pattern + curves.pattern if curves else pattern)
        self._linear = self._jacobian.entries(linear)
        self._split = int(np.searchsorted(self._jacobian.rows, problem.rows))
        hessian = curves.hessian_pattern if curves else sparse.csr_array((width, width))
        self._hessian = _Pattern(hessian + sparse.eye_array(width, format="csr"))
        self._is_lower = self._hessian.rows >= self._hessian.columns

    def objective(self, point: Floats) -> float:
        linear = self._problem.cost @ point + self._problem.offset
        return float(_finite(linear + (self._at(point).values[-1] if self._curves else 0)))

    def constraints(self, point: Floats) -> Floats:
        linear = self._problem.matrix @ point
        return _finite(linear + self._at(point).values[:-1] if self._curves else linear)

    def gradient(self, point: Floats) -> Floats:
        self._remember(point)  # Ipopt asks for a gradient only at the points that it accepts
        gradient = np.zeros(len(point))
        gradient[self._jacobian.columns[self._split :]] = self._slopes(point)[self._split :]
        return _finite(gradient)

    def jacobian(self, point: Floats) -> Floats:
        return _finite(self._slopes(point)[: self._split])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian.rows[: self._split], self._jacobian.columns[: self._split]

    def hessian(self, point: Floats, multipliers: Floats, factor: float) -> Floats:
        if not self._curves:
            return np.zeros(self._is_lower.sum())
        if self._problem.convexity.proven:
            # On the way, a multiplier may have the wrong sign. Ipopt then crawls, as if the model
            # were not convex. At an optimum this changes nothing.
            limits = np.where(multipliers > 0, self._problem.row_upper, self._problem.row_lower)
            multipliers = np.where(np.isfinite(limits), multipliers, -multipliers)
        hessian = self._at(point).hessian(np.append(multipliers, factor))
        return _finite(self._hessian.entries(hessian)[self._is_lower])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian.rows[self._is_lower], self._hessian.columns[self._is_lower]

    def intermediate(self, *progress: object) -> bool:
        return bool(self._context.clock.remaining)

    def _remember(self, point: Floats) -> None:
        problem, objective = self._problem, self.objective(point)
        if objective < self._least:
            bodies = self.constraints(point)
            excess = bodies - np.clip(bodies, problem.row_lower, problem.row_upper)
            if problem.worst_violation(excess) <= self._context.settings.feasibility_tol:
                self.best, self._least = np.clip(point, problem.lower, problem.upper), objective

    def _slopes(self, point: Floats) -> Floats:
        if not self._curves:
            return self._linear
        return self._linear + self._jacobian.entries(self._at(point).jacobian)

    def _at(self, point: Floats) -> Evaluation:
        assert self._curves is not None
        if self._here is None or not np.array_equal(point, self._point):
            self._point, self._here = point.copy(), self._curves.at(point)
        return self._here


class _Pattern:
    """Ipopt wants the same entries every time, and a sparse product leaves out its zeros."""

    def __init__(self, matrix: Matrix) -> None:
        self._keys = np.sort(_keys(matrix))
        self.rows, self.columns = np.divmod(self._keys, matrix.shape[1])

    def entries(self, matrix: Matrix) -> Floats:
        entries = np.zeros(len(self._keys))
        entries[np.searchsorted(self._keys, _keys(matrix))] = matrix.data
        return entries


def _keys(matrix: Matrix) -> Ints:
    return entry_rows(matrix).astype(np.int64) * matrix.shape[1] + matrix.indices


def _finite(values: Floats) -> Floats:
    """Ipopt steps back from a point that is reported as outside the domain. A NaN derails it."""
    if not np.isfinite(values).all():
        raise cyipopt.CyIpoptEvaluationError
    return values
