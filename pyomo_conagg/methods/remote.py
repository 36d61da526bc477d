"""What the methods and the driver may ask of rows that are held in shards.

The task's problem is then only the core: the shared variables, the objective and the kept rows.
"""

from typing import TYPE_CHECKING, Protocol

from ..problem.problem import Problem
from .checker import Checker

if TYPE_CHECKING:
    from .adaptive.pool import Pool
    from .adaptive.scenarios.partition import Partition
    from .published.rows import ComplicatingRows


class Remote(Protocol):
    def pool(self, problem: Problem, tolerance: float) -> "Pool":
        """The rows on shared variables alone, for a problem whose first columns are the core's."""

    def partition(self) -> "Partition | None":
        """The scenarios, each family as one group, if there are any."""

    def complicating_rows(self) -> "ComplicatingRows":
        """All the rows, for the published methods."""

    def recession(self) -> "Remote":
        """The same rows with their limits at zero."""

    def checker(self) -> Checker:
        """The final check of the whole model."""
