"""Whether a convex quadratic program is solved sooner whole than by rounds of its rows.

An interior-point method cannot start warm, so each round costs a whole solve of the rows held.
"""

import numpy as np

from .. import tuning
from ..problem.arrays import Bools
from ..problem.problem import Problem
from .families import take_rows


def is_better_whole(problem: Problem, complicating: Bools) -> bool:
    """Compares the work of one iteration on all rows with that of one in each round."""
    if problem.is_linear or problem.is_discrete or not problem.is_convex_quadratic:
        return False
    matrix = take_rows(problem.matrix, np.flatnonzero(complicating))
    is_touched = np.bincount(matrix.indices, minlength=problem.columns) > 0
    columns, lengths = int(is_touched.sum()), np.diff(matrix.indptr).astype(float)
    whole = tuning.ENTRY_WORK * matrix.nnz + lengths @ lengths
    held_share = tuning.ROWS_PER_VARIABLE * columns / max(len(lengths), 1)
    factor = tuning.FACTOR_WORK * columns**3
    if problem.is_in_curve[is_touched].sum() > columns / 2:
        each_round = held_share * (whole + factor) + tuning.ROUND_WORK
        return bool(whole + factor < tuning.CURVED_ROUNDS * each_round)
    # Variables without curvature wander, until the rows held fill the factor as all rows would.
    return bool(whole < tuning.FLAT_ROUNDS * (held_share * whole + factor + tuning.ROUND_WORK))
