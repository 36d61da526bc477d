"""Bound propagation: what linear rows leave to each variable, given the bounds of the others."""

from typing import NamedTuple

import numpy as np

from ..problem.arrays import Floats, Ints, Matrix, entry_rows
from ..problem.problem import Problem


class Implied(NamedTuple):
    """One side's bound for each variable, and the row and the coefficient that it comes from.

    Where no row implies one, the bound is infinite and the row is -1.
    """

    bounds: Floats
    rows: Ints
    entries: Floats


def activity_range(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the largest value of each row within these bounds."""
    rising, falling = matrix.multiply(matrix > 0), matrix.multiply(matrix < 0)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


def propagate(problem: Problem, rows: Ints) -> tuple[Implied, Implied]:
    """The tightest lower and upper bounds that follow from any one of these linear rows."""
    matrix = problem.matrix[rows]
    matrix.eliminate_zeros()
    owners, columns, entries = entry_rows(matrix), matrix.indices, matrix.data
    ends = []
    for sign, limits in ((1, problem.row_upper[rows]), (-1, problem.row_lower[rows])):
        # The row's other variables leave the most when they are at these bounds.
        terms = entries * np.where(
            sign * entries > 0, problem.lower[columns], problem.upper[columns]
        )
        is_open = np.isinf(terms)
        terms[is_open] = 0
        others = np.bincount(owners, terms, len(rows))[owners] - terms
        others[np.bincount(owners, is_open, len(rows))[owners] > is_open] = -sign * np.inf
        ends.append((limits[owners] - others) / entries)

    def tightest(candidates: Floats, sign: int) -> Implied:
        count = problem.columns
        found = Implied(np.full(count, -np.inf), np.full(count, -1), np.ones(count))
        np.maximum.at(found.bounds, columns, sign * candidates)
        best = np.flatnonzero(
            (sign * candidates == found.bounds[columns]) & np.isfinite(candidates)
        )
        found.rows[columns[best]], found.entries[columns[best]] = rows[owners[best]], entries[best]
        return found._replace(bounds=sign * found.bounds)

    from_upper, from_lower = ends
    return (
        tightest(np.where(entries > 0, from_lower, from_upper), 1),
        tightest(np.where(entries > 0, from_upper, from_lower), -1),
    )
