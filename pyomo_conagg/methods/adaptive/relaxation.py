"""The relaxed model with its memory: the aggregates that it holds, and the box that it may need."""

import numpy as np

from ... import tuning
from ...problem.arrays import Floats, Ints
from ...problem.claims import Candidate
from ...subsolvers.base import Aggregates, Subsolution
from ...subsolvers.choose import make_subsolver
from ..task import Task
from .pool import Pool


class Relaxation:
    """The kept rows and the bounds, and the aggregates that have been of use lately."""

    def __init__(self, task: Task) -> None:
        self._problem, self._kept = task.problem, task.plan.kept
        self.subsolver = make_subsolver(task.problem, self._kept, task.context)
        self.held = Aggregates.none(task.problem)
        self._idle = np.zeros(0, dtype=int)
        self._dropped = np.zeros(0, dtype=int)
        self._last_tight_at = np.zeros(0)
        self._box: tuple[Floats, Floats] | None = None

    @property
    def rows(self) -> int:
        return len(self._kept) + len(self.held)

    @property
    def keys(self) -> Ints:
        return np.zeros(0, dtype=int) if self.held.keys is None else self.held.keys

    def add(self, aggregates: Aggregates) -> None:
        if len(aggregates):
            self.subsolver.add(aggregates)
            self.held += aggregates
            self._idle = np.concatenate([self._idle, np.zeros(len(aggregates), dtype=int)])
            self._last_tight_at = np.concatenate([self._last_tight_at, [np.inf] * len(aggregates)])

    def add_unheld(self, aggregates: Aggregates) -> bool:
        """Add those that are not held already, and say whether there were any."""
        assert aggregates.keys is not None
        fresh = aggregates[~np.isin(aggregates.keys, self.keys)]
        self.add(fresh)
        return bool(len(fresh))

    def forget_idle(self, found: Subsolution) -> None:
        """Drop what has been slack for some rounds, if the objective has risen since.

        Without the rise, a degenerate model could drop and add the same rows for ever.
        """
        if found.slack is None:
            return
        tight = found.slack <= 1e-6 * np.maximum(1, np.abs(self.held.upper))
        self._idle = np.where(tight, 0, self._idle + 1)
        self._last_tight_at[tight | np.isinf(self._last_tight_at)] = found.objective
        risen = self._last_tight_at < found.objective - 1e-9 * max(1, abs(found.objective))
        patience = np.where(
            np.isin(self.keys, self._dropped), tuning.IDLE_ROUNDS_AGAIN, tuning.IDLE_ROUNDS
        )
        stale = (self._idle >= patience) & risen
        if stale.any():
            self._dropped = np.union1d(self._dropped, self.keys[stale])
            self.subsolver.drop(stale)
            self.held, self._idle = self.held[~stale], self._idle[~stale]
            self._last_tight_at = self._last_tight_at[~stale]

    def candidate(self, point: Floats, found: Subsolution, pool: Pool) -> Candidate:
        """The point, with the subproblem's multipliers shared out among the model's rows."""
        if found.multipliers is None:
            return Candidate(point)
        remote = pool.remote_part(self.held, found.multipliers[len(self._kept) :])
        return Candidate(point, found.row_multipliers(self._kept, self.held), pool.is_exact, remote)

    @property
    def is_boxed(self) -> bool:
        return self._box is not None

    def box(self, radius: float | None) -> None:
        """Stand in for each missing bound at this distance from the start, or stop doing so."""
        lower, upper = self._problem.lower, self._problem.upper
        if radius is not None:
            centre = self._problem.initial_point()
            lower = np.where(np.isinf(lower), np.floor(centre - radius), lower)
            upper = np.where(np.isinf(upper), np.ceil(centre + radius), upper)
        self._box = None if radius is None else (lower, upper)
        self.subsolver.set_bounds(lower, upper)

    def leans_on_box(self, point: Floats) -> bool:
        """If so, the relaxation's value is no bound on the model's."""
        if self._box is None:
            return False
        lower, upper = self._box
        margin = 1e-3 * (upper - lower)
        at_lower = np.isinf(self._problem.lower) & (point <= lower + margin)
        at_upper = np.isinf(self._problem.upper) & (point >= upper - margin)
        return bool((at_lower | at_upper).any())
