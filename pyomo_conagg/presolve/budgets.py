"""Rows that sum over many parts, such as a yearly cap, as a budget for each part.

`a @ y1 + a @ y2 <= cap` becomes `b1 + b2 <= cap`, with `a @ y1 <= b1` and `a @ y2 <= b2`. The
budgets are shared variables, so the parts are independent again. The row keeps its multiplier.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..problem.arrays import Ints, entry_rows, with_entries
from ..problem.problem import Problem
from .propagation import activity_range
from .reduction import Reduction


@dataclass(frozen=True, eq=False)
class Budgets(Reduction):
    """Each budget has a new column and a new row. `owners` has the part of each."""

    owners: Ints


def with_budgets(problem: Problem, sums: Ints, parts: Ints) -> Budgets:
    """`parts` has the part of each variable, or -1 for one that stays in the rows `sums`."""
    matrix, rows = problem.matrix, entry_rows(problem.matrix)
    is_moved = np.isin(rows, sums) & (parts[matrix.indices] >= 0)
    columns, count = matrix.indices[is_moved], parts.max() + 1
    pairs, budgets = np.unique(
        rows[is_moved] * np.int64(count) + parts[columns], return_inverse=True
    )
    sources, owners = np.divmod(pairs, count)
    spent = sparse.csr_array((matrix.data[is_moved], (budgets, columns)), (len(pairs), len(parts)))

    rest = with_entries(matrix, np.where(is_moved, 0, matrix.data)).copy()
    rest.eliminate_zeros()
    places = (sources, np.arange(len(pairs)))
    entries = sparse.csr_array((np.ones(len(pairs)), places), (problem.rows, len(pairs)))
    lower, upper = activity_range(spent, problem.lower, problem.upper)
    wider = replace(problem, matrix=rest).with_columns(lower, upper, entries=entries)
    larger = wider.with_rows(
        sparse.hstack([spent, -sparse.eye_array(len(pairs))], format="csr"),
        np.where(np.isfinite(problem.row_lower[sources]), 0, -np.inf),
        np.where(np.isfinite(problem.row_upper[sources]), 0, np.inf),
    )
    return Budgets(problem, larger, owners)
