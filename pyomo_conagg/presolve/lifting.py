"""Gives a model the variables that its blocks need, where the user wrote it without them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..problem.arrays import Bools, Floats, Matrix, entry_rows, reduce_rows, uniform_rows
from ..problem.claims import Iterate
from ..problem.multiples import as_multiples
from ..problem.problem import Problem
from .reduction import Reduction

_MET = 1e-8  # rows that are violated by no more than this leave the objective as it is


class _Lifting(Reduction):
    def measures(self, iterate: Iterate) -> Iterate:
        return iterate if iterate.violation <= _MET else self.remeasured(iterate)


def with_link_variables(problem: Problem) -> Reduction | None:
    """A variable and an equation for each sum of variables within the objective's curves.

    The sums must share no variable. Only then is a convex objective convex in each of them.
    Some may have one term, as on a link that only one origin uses.
    """
    curve = problem.nonlinear_objective
    if curve is None:
        return None
    inputs = [layer.on_variables for layer in curve.layers]
    if all((np.diff(each.indptr) <= 1).all() for each in inputs):
        return None
    sums, sum_of, factors = as_multiples(sparse.vstack(inputs, format="csr"))
    if np.bincount(sums.indices).max() > 1:
        return None

    count, used = sums.shape[0], np.flatnonzero(sum_of >= 0)
    entries = (factors[used], (used, problem.columns + sum_of[used]))
    stand_ins = sparse.csr_array(entries, shape=(len(factors), problem.columns + count))
    ends = np.cumsum([each.shape[0] for each in inputs])
    layers = (
        replace(layer, on_variables=stand_ins[end - len(layer.constant) : end])
        for layer, end in zip(curve.layers, ends, strict=True)
    )
    # The objective may be convex only within the range that the variables' bounds give a sum.
    least = _extreme(sums, problem.lower, problem.upper)
    most = _extreme(sums, problem.upper, problem.lower)
    equations = sparse.hstack([sums, -sparse.eye_array(count)], format="csr")
    lifted = problem.with_columns(least, most).with_rows(equations, 0, 0)
    curve = replace(curve, layers=tuple(layers))
    return _Lifting(problem, replace(lifted, start=None, nonlinear_objective=curve))


def with_surplus_arcs(problem: Problem, candidates: Bools) -> Reduction | None:
    """Equations for the `candidates` that look like nodes at which flow may be left over.

    Each gets a variable for what is left, which is an arc back to the node that has no row.
    """
    curve, matrix = problem.nonlinear_objective, problem.matrix
    has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    is_node = candidates & (has_lower != has_upper) & (np.diff(matrix.indptr) > 1)
    if curve is None or not is_node.any():
        return None
    is_flow = np.bincount(matrix.indices, minlength=problem.columns) > 1
    is_flow[curve.pattern.indices] = False
    is_node &= reduce_rows(np.minimum, matrix, is_flow[matrix.indices], False)
    is_uniform, sizes = uniform_rows(matrix)
    is_node &= is_uniform & (reduce_rows(np.maximum, matrix, matrix.data, 0) > 0)
    is_node &= reduce_rows(np.minimum, matrix, matrix.data, 0) < 0
    if not is_node.any():
        return None

    rows, count = np.flatnonzero(is_node), int(is_node.sum())
    entries = (np.where(has_lower, -sizes, sizes)[rows], (rows, np.arange(count)))
    arcs = sparse.csr_array(entries, shape=(problem.rows, count))
    lifted = replace(
        problem.with_columns(np.zeros(count), np.full(count, np.inf), entries=arcs),
        start=None,
        row_lower=np.where(is_node & has_upper, problem.row_upper, problem.row_lower),
        row_upper=np.where(is_node & has_lower, problem.row_lower, problem.row_upper),
    )
    return _Lifting(problem, lifted)


def _extreme(sums: Matrix, if_added: Floats, if_taken: Floats) -> Floats:
    ends = np.where(sums.data > 0, if_added[sums.indices], if_taken[sums.indices])
    return np.bincount(entry_rows(sums), sums.data * ends, sums.shape[0]).astype(float)
