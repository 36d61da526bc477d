"""Rows that a search finds, in the units of an equilibrated problem."""

from ..problem.arrays import Floats
from ..problem.check import max_violation
from ..problem.problem import Problem
from ..problem.units import Units
from .adaptive.separators.found_rows import Search


class EquilibratedSearch:
    """A `Search` over another one. `units` has those of the variables and of the objective."""

    def __init__(self, source: Search, units: Units) -> None:
        self._source, self._shared = source, units
        self.distances = source.distances
        self._take_in()

    def search(self, point: Floats) -> float:
        """Its violation includes that of the found rows in the user's units."""
        written = point * self._shared.columns
        left_out = self._source.search(written)
        if self._source.found is not self._written:
            self._take_in()
        return max(left_out, max_violation(self._written.without_integers(), written))

    def _take_in(self) -> None:
        self._written = self._source.found
        self.units = self._shared.for_rows_of(self._written)
        self.found: Problem = self.units.applied(self._written)
