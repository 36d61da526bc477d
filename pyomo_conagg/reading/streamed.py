"""A LazyConstraint with too many rows to hold. They are computed again for each sweep."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import tuning
from ..lazy.batches.batch import Batch, thinned
from ..lazy.batches.tracer import Unbatchable
from ..problem.arrays import Floats, Ints
from .found import Found
from .row_list import RuleRows
from .sweep import NO_ROWS, Sweep, Worst
from .traced import one_by_one, renumbered, trace

if TYPE_CHECKING:
    from .model import Reading

Sweeper = Callable[[Floats, int], list[Worst]]
"""Takes what `Sweep.worst` does, and gives the result of each share."""


@dataclass(frozen=True)
class Streamed:
    """What reading knows of such a constraint, from a probe."""

    path: str
    component: Any
    excluded: Ints
    rows: int  # an estimate, if the rule skips some
    width: float  # the mean number of entries in a row
    variables: list[Any]  # those in the probe


class StreamedRows(Found):
    """It starts with a sample of the rows. Each sweep adds the worst of all."""

    distances = (1e30,)  # a limit counts as none from 1e20 on

    def __init__(
        self,
        streamed: Streamed,
        reading: "Reading",
        sweeper_for: Callable[[Sweep], Sweeper],
        note: Callable[[str], None],
    ) -> None:
        super().__init__(streamed.component, reading)
        self._grid, self._note, self._count = self.component.unbuilt.grid, note, streamed.rows
        self._known = streamed.excluded
        self._excluded = len(streamed.excluded)
        cost = streamed.width + tuning.ENTRIES_FOR_A_ROW
        self._most = max(int(tuning.SWEPT_ENTRIES / cost), reading.problem.columns)
        tile = int(tuning.BATCH_ENTRIES / cost)
        variables = list(self.columns.variables)
        self._sweeper = sweeper_for(Sweep(self.component, variables, streamed.excluded, tile))
        self.sweeps = 0
        self._add_at(thinned(self._grid, self._most).positions())

    @property
    def unseen(self) -> int:
        return max(self._count - self.found.rows, 0)

    def search(self, point: Floats) -> float:
        worst = NO_ROWS
        for share in self._sweeper(self.values(point), self._most):
            worst = worst.plus(share)
        worst = worst.pruned(self._grid, self._most)
        self.sweeps, self._count = self.sweeps + 1, worst.rows - self._excluded
        if worst.slow_because:
            self._note(
                f"Some rows of LazyConstraint '{self.component.name}' are computed one by one, "
                f"because {worst.slow_because}."
            )
        if (worst.excess > 0).any():
            self._add_at(worst.positions)
        return max(worst.left_out, 0.0)

    def _add_at(self, positions: Ints) -> None:
        positions = np.sort(np.setdiff1d(positions, self._known, assume_unique=True))
        if not len(positions):
            return
        self._known = np.append(self._known, positions)
        rule = self.component.unbuilt.rule
        try:
            traced = trace(rule, self.component, self._grid, [Batch.at(self._grid, positions)])
            rows = renumbered(traced.rows, traced.columns.variables, self.columns)
            positions = traced.positions
        except Unbatchable:
            rows, positions = one_by_one(self.component, positions, self.columns)
        self.add(rows, RuleRows(self.component, rule, self._grid, positions))
