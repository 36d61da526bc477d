"""A quick look at a problem's numbers, which spares a well-scaled one the estimate of its units."""

import numpy as np

from .arrays import Floats, with_entries
from .problem import Problem

_SMALL = 2.0**-10
_LARGE_ENTRY, _LARGE_LIMIT = 2.0**10, 2.0**20
_FEW_SPECKS = 0.01  # random data has some numbers that are small by chance

# With this many entries the estimate takes as long as reading did, so the look is more lenient.
_MANY_ENTRIES = 20_000
_LENIENCE = 2.0**7


def is_large(problem: Problem) -> bool:
    return bool(problem.matrix.nnz > _MANY_ENTRIES)


def has_plain_linear_part(problem: Problem) -> bool:
    """Whether the matrix, the limits and the bounds are all of a moderate size."""
    matrix, lenience = problem.matrix, _LENIENCE if is_large(problem) else 1.0
    limits, bounds = (problem.row_lower, problem.row_upper), (problem.lower, problem.upper)
    if not all(_is_moderate(side, lenience * _LARGE_LIMIT) for side in limits):
        return False
    # Where limits say how large the variables are, a huge bound only stands for infinity.
    is_told = is_large(problem) and any((np.isfinite(side) & (side != 0)).any() for side in limits)
    if not all(_is_moderate(side, np.inf if is_told else _LARGE_LIMIT) for side in bounds):
        return False
    sizes = with_entries(matrix, np.abs(matrix.data))
    if sizes.data.max(initial=0) > lenience * _LARGE_ENTRY:
        return False
    if sizes.data.min(initial=1) >= _SMALL:
        return True
    if not is_large(problem) and not _is_moderate(matrix.data, np.inf):
        return False
    # Small entries do no harm, unless they are all that some row or variable has.
    least = _SMALL / lenience
    of_rows, of_columns = sizes @ np.ones(problem.columns), np.ones(problem.rows) @ sizes
    if ((of_rows > 0) & (of_rows < least * np.diff(matrix.indptr))).any():
        return False
    doubted = np.flatnonzero((of_columns > 0) & (of_columns < least * problem.rows))
    if not len(doubted):
        return True
    counts = np.bincount(matrix.indices, minlength=problem.columns)
    return not (of_columns[doubted] < least * counts[doubted]).any()


def has_plain_curves(problem: Problem) -> bool:
    """Whether the coefficients and the constants of the nonlinear terms are of a moderate size."""
    for curves in filter(None, (problem.nonlinear_objective, problem.nonlinear_rows)):
        layers = curves.layers
        matrices = [curves.top, *(m for each in layers for m in (each.on_variables, each.on_below))]
        if not all(_is_moderate(matrix.data, _LARGE_ENTRY) for matrix in matrices):
            return False
        if not all(_is_moderate(layer.constant, _LARGE_LIMIT) for layer in layers):
            return False
    return True


def _is_moderate(values: Floats, most: float) -> bool:
    """Zeros and infinities do not count."""
    sizes = np.abs(values)
    zeros, infinities = np.count_nonzero(sizes == 0), np.count_nonzero(sizes == np.inf)
    specks = np.count_nonzero(sizes < _SMALL) - zeros
    has_huge = np.count_nonzero(sizes > most) > infinities
    return bool(not has_huge and specks <= _FEW_SPECKS * (len(sizes) - zeros - infinities))
