"""The families of rows as detection sees them."""

import numpy as np
from scipy import sparse

from .. import tuning
from ..presolve.slacks import without_slacks
from ..problem.arrays import Bools, Ints, Matrix
from ..problem.problem import Family, Problem


def pooled(problem: Problem) -> list[Family]:
    """The large families, and one more of all other rows."""
    families = [family for family in problem.families if len(family.rows) > tuning.SMALL_FAMILY]
    is_other = np.ones(problem.rows, dtype=bool)
    for family in families:
        is_other[family.rows] = False
    return [*families, Family("other rows", np.flatnonzero(is_other))]


def as_ranges(problem: Problem, among: Bools) -> Problem:
    """With ranges in place of those of these equations that have a slack, if they are many."""
    fewest = max(tuning.SMALL_FAMILY, tuning.SLACK_SHARE * np.count_nonzero(among))
    slacks = without_slacks(problem, among, fewest + 1)
    return slacks.problem if slacks else problem


def take_rows(matrix: Matrix, rows: Ints) -> Matrix:
    """Some rows, in rising order. A run of neighbours shares the matrix's memory."""
    if not len(rows) or rows[-1] - rows[0] + 1 != len(rows):
        return matrix[rows]
    starts = matrix.indptr[rows[0] : rows[-1] + 2]
    run = sparse.csr_array((len(rows), matrix.shape[1]))
    run.data, run.indices = (part[starts[0] : starts[-1]] for part in (matrix.data, matrix.indices))
    run.indptr = starts - starts[0]
    return run
