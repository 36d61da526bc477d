"""The rows that have been found so far, of a constraint whose rows are not all in the problem."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError
from ..problem.arrays import Floats
from .faults import require_finite
from .rows import Columns, Rows, stacked
from .variables import opened

if TYPE_CHECKING:
    from .model import Reading


class Found:
    """`columns` has the problem's variables, and then all the fixed ones."""

    def __init__(self, component: Any, reading: "Reading") -> None:
        self.component, self.columns = component, Columns()
        self.columns.numbers([*reading.variables, *reading.fixed.variables])
        self.width = len(self.columns)
        self.owners: list[Any] = []
        self.rows = stacked([], self.width)
        self._fixed = np.array([each.value for each in reading.fixed.variables], dtype=float)
        empty = np.zeros(0, dtype=int), np.arange(reading.problem.columns)
        self.found = replace(reading.problem.without_objective().part(*empty), nonlinear_rows=None)

    @property
    def unseen(self) -> int:
        """How many more rows are known to exist."""
        return 0

    def values(self, point: Floats) -> Floats:
        return np.concatenate([point, self._fixed])

    def add(self, rows: Rows, owners: Any) -> None:
        if not len(owners):
            return
        require_known(self.component, self.columns, self.width)
        require_finite(rows, owners, self.columns.variables)
        self.owners.append(owners)
        self.rows = rows = stacked([self.rows, rows], self.width)
        shift = rows.constant + rows.matrix @ self.values(np.zeros(self.found.columns))
        lower, upper = opened(rows.lower, rows.upper)
        matrix = rows.matrix[:, : self.found.columns]
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.found = replace(
            self.found,
            matrix=matrix,
            row_lower=lower - shift,
            row_upper=upper - shift,
            row_shift=shift,
        )


def require_known(component: Any, columns: Columns, width: int) -> None:
    if len(columns) > width:
        raise ModelError(
            f"A row of LazyConstraint '{component.name}' has the variable "
            f"'{columns.variables[width].name}', which was not part of the model when the solve "
            "began. Use the variables of the model that the function is given."
        )
