"""The master's separators, as a branch and bound sees them from within its one tree."""

from typing import TYPE_CHECKING

import numpy as np

from ...problem.arrays import Bools, Floats, entry_rows
from ...subsolvers.base import Aggregates

if TYPE_CHECKING:
    from .master import Master


class TreeRows:
    """`LazyRows`. The master holds each cut too, and the loop still judges the tree's optimum.

    So whatever a tree lets through, such as a point that calls for other stand-ins, only costs
    another round.
    """

    def __init__(self, master: "Master") -> None:
        self._master = master
        self._offered: object = None

    def separate(self, point: Floats, is_fractional: bool) -> list[Aggregates]:
        master = self._master
        if is_fractional and not self._has_only_rows_at_hand():
            return []
        if not is_fractional:
            point = np.where(master.problem.integer, point.round(), point)
        verdict = master.separate(np.clip(point, master.problem.lower, master.problem.upper))
        master.offer(verdict)
        before = len(master.held)
        for at, separation in enumerate(verdict.separations):
            if cuts := separation.cuts:
                master.add(at, cuts[~cuts.curved] if cuts.curved.any() else cuts)
        added = np.arange(before, len(master.held))
        return [master.held.cuts[added]] if len(added) else []

    def incumbent(self, to_beat: float) -> Floats | None:
        best = self._master.incumbent
        if best is None or best is self._offered or best.objective >= to_beat:
            return None
        self._offered, point = best, best.candidate().point
        return point if len(point) == self._master.problem.columns else None

    def locks(self) -> tuple[Bools, Bools]:
        problem, plan = self._master.problem, self._master.task.plan
        down, up = np.full((2, problem.columns), not self._has_only_rows_at_hand())
        if not down.all():
            matrix = problem.matrix[plan.complicating]
            rows, is_positive = plan.complicating[entry_rows(matrix)], matrix.data > 0
            has_lower, has_upper = np.isfinite([problem.row_lower, problem.row_upper])[:, rows]
            down[matrix.indices[np.where(is_positive, has_lower, has_upper)]] = True
            up[matrix.indices[np.where(is_positive, has_upper, has_lower)]] = True
        return down, up

    def _has_only_rows_at_hand(self) -> bool:
        """Whether separating is one product with the problem's own matrix."""
        master, task = self._master, self._master.task
        is_alone = len(master.separators) == 1 and len(task.plan.complicating) > 0
        return is_alone and task.problem.nonlinear_rows is None
