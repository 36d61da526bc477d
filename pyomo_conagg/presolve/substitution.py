"""Writes the rows that limit link variables, such as a cap on emissions, in terms of the flows.

Newton's steps between paths need each link variable in one row. So the equation that defines it is
subtracted from its other rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..problem.arrays import Floats, Ints, Matrix
from ..problem.problem import Problem
from .reduction import Reduction


@dataclass(frozen=True, eq=False)
class Substitution(Reduction):
    """The rows of `problem` are the original's, less `taken` times them."""

    taken: Matrix

    @classmethod
    def of(cls, problem: Problem, linking: Ints, columns: Ints) -> "Substitution | None":
        """None unless it leaves each of these link variables in one row, and they were not so."""
        links = problem.matrix[linking][:, columns]
        is_shared = np.bincount(links.indices, minlength=len(columns)) > 1
        is_equation = (problem.row_lower == problem.row_upper)[linking]
        rows = np.flatnonzero(is_equation & (np.diff(links.indptr) == 1))
        defined, firsts = np.unique(links.indices[links.indptr[rows]], return_index=True)
        if not is_shared.any() or is_shared[defined].sum() < is_shared.sum():
            return None
        rows = rows[firsts]
        is_other = np.zeros(problem.rows)
        is_other[np.delete(linking, rows)] = 1
        entries = (1 / links.data[links.indptr[rows]], (columns[defined], linking[rows]))
        inverse = sparse.csr_array(entries, shape=problem.matrix.shape[::-1])
        taken = sparse.csr_array(sparse.diags_array(is_other) @ problem.matrix @ inverse)

        matrix = problem.matrix - taken @ problem.matrix
        noise = 4 * np.finfo(float).eps * (abs(taken) @ abs(problem.matrix))
        matrix = matrix * (abs(matrix) > noise)
        shift = taken @ np.where(problem.row_lower == problem.row_upper, problem.row_upper, 0)
        rewritten = replace(
            problem,
            matrix=matrix,
            row_lower=problem.row_lower - shift,
            row_upper=problem.row_upper - shift,
            row_shift=problem.row_shift + shift,
        )
        return cls(problem, rewritten, taken)

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        """The multipliers that give the original's rows the same sum."""
        return multipliers - multipliers @ self.taken
