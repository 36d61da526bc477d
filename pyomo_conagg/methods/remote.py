"""What the methods and the driver may ask of rows that are held outside the problem.

The task's problem is then only the core: the shared variables, the objective and the kept rows.
"""

from typing import Any, Protocol

from .checker import Checker
from .separator import Separator


class Remote(Protocol):
    def separators(self) -> list[Separator]:
        """All the rows, for the default method."""

    def complicating_rows(self) -> Any:
        """All the rows, as the `ComplicatingRows` of the published methods."""

    def checker(self) -> Checker:
        """The final check of the whole model."""
