"""Bounds that were taken from rows, and the way back from their prices to those rows."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Ints, entry_rows
from .problem import Problem


@dataclass(frozen=True, eq=False)
class TakenBounds:
    """`problem` has the bounds. For each variable, the matrix entry behind each of them, or -1."""

    problem: Problem
    lower_entries: Ints
    upper_entries: Ints

    @classmethod
    def of(
        cls, problem: Problem, lower: Floats, upper: Floats, entries: Ints
    ) -> "TakenBounds | None":
        """None if no bound is new, or if some cross. `entries` has a row for each side."""
        if (entries < 0).all() or (lower > upper).any():
            return None
        return cls(replace(problem, lower=lower, upper=upper), *entries)

    @property
    def columns(self) -> Ints:
        return np.flatnonzero((self.lower_entries >= 0) | (self.upper_entries >= 0))

    def credited(self, slopes: Floats, multipliers: Floats) -> Floats:
        """The multipliers, with the price of each such bound moved back to its row.

        Any of the row's other variables are then at their own bounds, which take up the difference.
        """
        matrix = self.problem.matrix
        sources = np.where(slopes > 0, self.lower_entries, self.upper_entries)
        entries = sources[sources >= 0]
        multipliers = multipliers.copy()
        multipliers[entry_rows(matrix)[entries]] -= slopes[sources >= 0] / matrix.data[entries]
        return multipliers
