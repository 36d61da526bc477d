"""Removes the linear equations that the others imply, as the last one of a transport model is.

A nonlinear solver counts equations to find its degrees of freedom. Where it counts none it stops at
the first feasible point, or refuses to start. HiGHS and PIQP need no such help.
"""

import numpy as np
from scipy import sparse

from .. import tuning
from ..problem.arrays import Floats, Ints, Matrix, row_norms
from ..problem.problem import Problem
from ..settings import Settings
from .reduction import Reduction, without_rows

_SHIFT = 1e-13  # lets a singular Gram matrix be factorised
_DEPENDENT = 1e-8  # the squared distance of a unit row from those before it, at most
_ROUNDOFF = 1e-11


def without_dependent_equations(problem: Problem, settings: Settings) -> Reduction | None:
    """Elsewhere they do no harm, and a network is recognised only with all of its balances."""
    is_equation, is_free = problem.row_lower == problem.row_upper, problem.lower < problem.upper
    if problem.is_linear or is_equation.sum() < is_free.sum():
        return None
    is_equation[problem.nonlinear_rows.rows if problem.nonlinear_rows else []] = False
    rows = np.flatnonzero(is_equation & (abs(problem.matrix) @ is_free > 0))
    matrix = problem.matrix[rows]
    limits = problem.row_lower[rows] - matrix @ np.where(is_free, 0, problem.lower)
    implied = rows[_implied(matrix[:, np.flatnonzero(is_free)], limits)] if len(rows) else rows
    return Reduction(problem, without_rows(problem, implied)) if len(implied) else None


def _implied(matrix: Matrix, limits: Floats) -> Ints:
    """The rows of `matrix @ x == limits` that hold wherever the others do.

    A tiny pivot of the Gram matrix marks a row as a candidate. It is implied if it holds at the
    solution of the others that is nearest to a random point. One that contradicts them stays.
    """
    if np.square(np.bincount(matrix.indices).astype(float)).sum() > tuning.MOST_GRAM_PRODUCTS:
        return np.zeros(0, dtype=int)
    from scipy.sparse.linalg import splu

    lengths = row_norms(matrix)
    matrix, limits = sparse.diags_array(1 / lengths, format="csr") @ matrix, limits / lengths
    gram = sparse.csc_array(matrix @ matrix.T + _SHIFT * sparse.eye_array(len(limits)))
    symmetric = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}
    factors = splu(gram, **symmetric, options={"SymmetricMode": True})
    is_candidate = factors.U.diagonal()[factors.perm_c] < _DEPENDENT
    if not is_candidate.any():
        return np.zeros(0, dtype=int)

    others = np.flatnonzero(~is_candidate)
    factors = splu(gram[others][:, others], **symmetric, options={"SymmetricMode": True})
    point = np.random.default_rng(0).normal(size=matrix.shape[1]) * max(1, np.abs(limits).max())
    for _ in range(3):  # the later steps refine the first
        point += factors.solve((limits - matrix @ point)[others]) @ matrix[others]
    holds = np.abs(matrix @ point - limits) <= _ROUNDOFF * np.abs(point).max()
    return np.flatnonzero(is_candidate & holds)
