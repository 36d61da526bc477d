"""Bounds that follow from one linear row, as v >= 0 does from `v == x + y` with x, y >= 0.

Like stated bounds, they are made real bounds if a proof of convexity needs them. No feasible point
is lost, so whatever is proven within them holds for the model.
"""

import numpy as np

from .arrays import entry_rows
from .problem import Problem
from .taken_bounds import TakenBounds


def implied_bounds(problem: Problem) -> TakenBounds | None:
    """For the variables of nonlinear terms that lack a bound, from rows with one of them."""
    matrix, rows = problem.matrix, entry_rows(problem.matrix)
    is_open = problem.is_in_curve & (np.isinf(problem.lower) | np.isinf(problem.upper))
    is_own = is_open[matrix.indices]
    is_defining = np.bincount(rows[is_own], minlength=problem.rows) == 1
    is_defining[problem.nonlinear_rows.rows if problem.nonlinear_rows else []] = False
    entries = np.flatnonzero(is_own & is_defining[rows])
    columns, own_rows = matrix.indices[entries], rows[entries]

    terms = matrix.data * [problem.lower[matrix.indices], problem.upper[matrix.indices]]
    rest_least, rest_most = (
        np.bincount(rows[~is_own], extreme[~is_own], problem.rows)
        for extreme in (terms.min(axis=0), terms.max(axis=0))
    )
    ends = np.array([problem.row_lower - rest_most, problem.row_upper - rest_least])
    least, most = np.sort(ends[:, own_rows] / matrix.data[entries], 0)

    lower, upper = problem.lower.copy(), problem.upper.copy()
    sources = np.full((2, problem.columns), -1)
    for source, implied, bounds, tighter in zip(
        sources, (least, most), (lower, upper), (np.maximum, np.minimum), strict=True
    ):
        is_new = np.isinf(bounds[columns]) & np.isfinite(implied)
        tighter.at(bounds, columns[is_new], implied[is_new])
        is_source = is_new & (implied == bounds[columns])
        source[columns[is_source]] = entries[is_source]
    return TakenBounds.of(problem, lower, upper, sources)
