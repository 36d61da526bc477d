"""Bounds that a model states as rows of one variable, such as `Constraint(expr=x >= 0)`.

A proof of convexity may need them. They are then made real bounds, so that no subproblem can leave
the region in which the proof holds.
"""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Ints
from .problem import Problem


@dataclass(frozen=True, eq=False)
class StatedBounds:
    """`problem` has the bounds. For each variable, the row behind each of them, or -1."""

    problem: Problem
    lower_rows: Ints
    upper_rows: Ints

    @classmethod
    def of(cls, problem: Problem) -> "StatedBounds | None":
        matrix = problem.matrix
        is_single = np.diff(matrix.indptr) == 1
        is_single[problem.nonlinear_rows.rows if problem.nonlinear_rows else []] = False
        rows = np.flatnonzero(is_single)
        columns, factors = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
        least, most = np.sort(
            [problem.row_lower[rows] / factors, problem.row_upper[rows] / factors], 0
        )
        lower, upper = problem.lower.copy(), problem.upper.copy()
        np.maximum.at(lower, columns, least)
        np.minimum.at(upper, columns, most)
        sources = np.full((2, problem.columns), -1)
        for source, stated, new, old in zip(
            sources, (least, most), (lower, upper), (problem.lower, problem.upper), strict=True
        ):
            is_source = (stated == new[columns]) & (stated != old[columns])
            source[columns[is_source]] = rows[is_source]
        if (sources < 0).all() or (lower > upper).any():
            return None
        return cls(replace(problem, lower=lower, upper=upper), *sources)

    @property
    def columns(self) -> Ints:
        return np.flatnonzero((self.lower_rows >= 0) | (self.upper_rows >= 0))

    def credited(self, slopes: Floats, multipliers: Floats) -> Floats:
        """The multipliers, with the price of each such bound moved back to its row."""
        sources = np.where(slopes > 0, self.lower_rows, self.upper_rows)
        rows, matrix = sources[sources >= 0], self.problem.matrix
        multipliers = multipliers.copy()
        multipliers[rows] -= slopes[sources >= 0] / matrix.data[matrix.indptr[rows]]
        return multipliers
