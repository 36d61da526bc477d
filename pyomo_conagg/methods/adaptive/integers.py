"""Incumbents and first cuts for the integer phase, so that few trees have to be searched."""

import numpy as np

from ... import tuning
from ...problem.arrays import Bools, Floats
from ...problem.check import reduced_costs
from ...subsolvers.base import Subsolution
from ..separator import Phase
from .master import Master, Verdict
from .repair import Repair


class Heuristics:
    """A *neighbourhood* is the master with most integers fixed, as a trust region.

    Its trees are small, and they find an incumbent and the rows that matter near it.
    """

    def __init__(self, master: Master) -> None:
        self._master, problem = master, master.task.problem
        # Repair sees the problem's rows, so it is blind to any that are held elsewhere.
        is_at_hand = problem.is_linear and master.problem is problem and not master.task.remote
        is_at_hand &= master.phase is Phase.RELAXED
        self._repair = Repair(problem, master.task.context.clock) if is_at_hand else None
        self._relaxed = problem.initial_point()
        self._neighbourhood: tuple[Floats, Floats] | None = None

    def repair(self, point: Floats, verdict: Verdict) -> None:
        """Make an incumbent of a point that is fractional or violates rows, if that is easy."""
        master = self._master
        if self._repair is None or verdict.iterate is None or master.is_feasible(verdict.iterate):
            return
        is_due = master.phase is Phase.INTEGER or not verdict.tightens or self._is_hurried(1)
        repaired = self._repair.of(point) if is_due else None
        best = master.incumbent.objective if master.incumbent else np.inf
        if repaired is not None and master.problem.objective(repaired) < best:
            master.offer(master.separate(repaired))

    def improve(self) -> None:
        """Once a time limit is in sight, the best point matters more than the proof."""
        master = self._master
        if self._repair and master.incumbent and self._is_hurried(tuning.SEARCH_TIME_SHARE):
            seconds = tuning.TIME_SHARE_BEFORE_LOOK * master.task.context.clock.remaining
            master.offer(
                master.separate(self._repair.improved(master.incumbent.candidate().point, seconds))
            )

    @property
    def must_start_trees(self) -> bool:
        """Under a time limit, the linear rounds must leave time to look for integer points."""
        return self._master.phase is Phase.RELAXED and self._is_hurried(tuning.TREES_TIME_SHARE)

    def start_trees(self, relaxed: Subsolution) -> None:
        """Add the rows that are nearly tight, and fix the integers that are dearest to move."""
        master, point = self._master, relaxed.point
        assert point is not None
        multipliers = (
            relaxed.row_multipliers(master.kept, master.held.cuts) if master.prices else None
        )
        master.add_nearest(point)
        self.improve()
        master.require_integers()
        self._relaxed = point
        is_whole = master.problem.integer & (np.abs(point - point.round()) < 1e-6)
        if multipliers is not None and is_whole.any() and master.problem is master.task.problem:
            prices = np.abs(reduced_costs(master.problem, point, multipliers))
            cheapest = np.quantile(prices[is_whole], tuning.NEIGHBOURHOOD_FREE_SHARE)
            self._fix(point, is_whole & (prices > cheapest))

    def after_cuts(self, found: Subsolution, verdict: Verdict, was_boxed: bool) -> None:
        """Stay in a neighbourhood that may hold a better point, or repair a rejected one."""
        master, best = self._master, self._master.incumbent
        if master.phase is not Phase.INTEGER or master.box:
            return
        if not was_boxed:
            self._neighbourhood = None
            if not (verdict.iterate and master.is_feasible(verdict.iterate)):
                self.search_near(found)
        elif self._neighbourhood and not (best and best.objective <= found.objective):
            master.box.trust(self._neighbourhood)

    def search_near(self, rejected: Subsolution) -> None:
        """Fix the integers in which a tree's point agrees with the best one that is known."""
        master, point = self._master, rejected.point
        if point is not None and master.problem is master.task.problem:
            best = master.incumbent.candidate().point if master.incumbent else self._relaxed
            self._fix(point, master.problem.integer & (np.abs(point - best) < 1e-6))

    def _fix(self, point: Floats, is_fixed: Bools) -> None:
        master = self._master
        if is_fixed.sum() >= max(tuning.FEWEST_FIXED, master.problem.integer.sum() / 3):
            whole = point.round()
            lower, upper = np.where(is_fixed, whole, -np.inf), np.where(is_fixed, whole, np.inf)
            self._neighbourhood = lower, upper
            master.box.trust(self._neighbourhood)

    def _is_hurried(self, share: float) -> bool:
        """Whether there is a time limit, and no more than this share of it is left."""
        clock = self._master.task.context.clock
        return clock.remaining <= share * (clock.elapsed + clock.remaining) < np.inf
