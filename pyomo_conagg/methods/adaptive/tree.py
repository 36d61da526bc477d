"""The master's separators, as a branch and bound sees them from within its one tree."""

from typing import TYPE_CHECKING

import numpy as np

from ...problem.arrays import Bools, Floats, entry_rows
from ...subsolvers.base import Aggregates
from .repair import Repair

if TYPE_CHECKING:
    from .master import Master


class TreeRows:
    """`LazyRows`. The master holds each cut too, and the loop still judges the tree's optimum.

    So whatever a tree lets through, such as a point that calls for other stand-ins, only costs
    another round.
    """

    def __init__(self, master: "Master") -> None:
        self._master = master
        self.is_dear = any(each.waits for each in master.separators)
        self._best: Floats | None = None  # an incumbent that the tree has not been given
        self._repair = Repair(master.problem, master.task.context.clock)
        self._rejected, self._patience = 0, 1

    def separate(self, point: Floats, is_fractional: bool) -> Aggregates | None:
        master = self._master
        if is_fractional and not self._has_only_rows_at_hand():
            return None
        if not is_fractional:
            point = np.where(master.problem.integer, point.round(), point)
        point = np.clip(point, master.problem.lower, master.problem.upper)
        verdict, incumbent, before = master.separate(point), master.incumbent, len(master.held)
        master.offer(verdict)
        for at, separation in enumerate(verdict.separations):
            if cuts := separation.cuts:
                master.add(at, cuts[~cuts.curved] if cuts.curved.any() else cuts)
        added = (
            master.held.cuts[np.arange(before, len(master.held))]
            if len(master.held) > before
            else None
        )
        if added and master.incumbent is not incumbent:
            self._best = self._with_true_stand_ins(point, added)
        elif added or is_fractional:
            self._try_repair(point)
        return added

    def incumbent(self) -> Floats | None:
        best, self._best = self._best, None
        return best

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

    def _try_repair(self, rejected: Floats) -> None:
        """Round a point and mend it, as the tree's own heuristics are blind to most rows.

        After each repair that gains nothing, twice as many points are passed over.
        """
        master = self._master
        self._rejected += 1
        is_at_hand = self._has_only_rows_at_hand() and master.problem.is_linear
        if not is_at_hand or self._rejected < self._patience:
            return
        point, incumbent = self._repair.of(rejected), master.incumbent
        if point is not None:
            master.offer(master.separate(point))
        has_gained = master.incumbent is not incumbent
        self._rejected, self._patience = 0, 1 if has_gained else 2 * self._patience
        self._best = point if has_gained else self._best

    def _with_true_stand_ins(self, point: Floats, cuts: Aggregates) -> Floats:
        """A feasible point is cut off only for underrating a cost. Raise each until it is not."""
        core, point = self._master.task.problem.columns, point.copy()
        excess, own = cuts.matrix @ point - cuts.upper, cuts.matrix[:, core:]
        needed = point[core:][own.indices] - excess[entry_rows(own)] / own.data
        np.maximum.at(point[core:], own.indices, needed)
        return point

    def _has_only_rows_at_hand(self) -> bool:
        """Whether separating is one product with the problem's own matrix."""
        master, task = self._master, self._master.task
        is_alone = len(master.separators) == 1 and len(task.plan.complicating) > 0
        return is_alone and task.problem.nonlinear_rows is None
