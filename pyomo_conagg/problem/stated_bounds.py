"""Bounds that a model states as rows of one variable, such as `Constraint(expr=x >= 0)`.

A proof of convexity may need them. They are then made real bounds, so that no subproblem can leave
the region in which the proof holds.
"""

import numpy as np

from .problem import Problem
from .taken_bounds import TakenBounds


def stated_bounds(problem: Problem) -> TakenBounds | None:
    matrix = problem.matrix
    is_single = np.diff(matrix.indptr) == 1
    is_single[problem.nonlinear_rows.rows if problem.nonlinear_rows else []] = False
    rows = np.flatnonzero(is_single)
    columns, factors = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    least, most = np.sort([problem.row_lower[rows] / factors, problem.row_upper[rows] / factors], 0)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    np.maximum.at(lower, columns, least)
    np.minimum.at(upper, columns, most)
    sources = np.full((2, problem.columns), -1)
    for source, stated, new, old in zip(
        sources, (least, most), (lower, upper), (problem.lower, problem.upper), strict=True
    ):
        is_source = (stated == new[columns]) & (stated != old[columns])
        source[columns[is_source]] = matrix.indptr[rows[is_source]]
    return TakenBounds.of(problem, lower, upper, sources)
