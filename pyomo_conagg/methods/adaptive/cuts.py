"""The cuts that the master holds, and which of them have been idle for too long."""

from dataclasses import replace

import numpy as np

from ... import tuning
from ...problem.arrays import Bools, Floats, Ints, widened
from ...problem.problem import Problem
from ...subsolvers.base import Aggregates


class HeldCuts:
    """Separators are known by their numbers. Each has its own keys, which are interleaved here."""

    def __init__(self, problem: Problem, separators: int) -> None:
        self._problem, self._stride = problem, max(separators, 1)
        self.cuts = Aggregates.none(problem)
        self._keys: Ints = np.zeros(0, dtype=int)
        self._dropped: Ints = np.zeros(0, dtype=int)
        self._idle: Ints = np.zeros(0, dtype=int)
        self._last_tight_at: Floats = np.zeros(0)

    def __len__(self) -> int:
        return len(self._keys)

    def of(self, separator: int) -> tuple[Bools, Ints]:
        """Which cuts are a separator's, and its keys for them."""
        keys, owners = np.divmod(self._keys, self._stride)
        return owners == separator, keys[owners == separator]

    def by_recent_use(self) -> Ints:
        """The cuts' places, from those that are tight or new to those that have idled longest."""
        return len(self) - 1 - np.argsort(self._idle[::-1], kind="stable")

    def add(self, separator: int, cuts: Aggregates, *, may_repeat: bool) -> Aggregates:
        """Hold those that are new, and return them in the master's shape.

        A key `may_repeat` if it stands for a row with many tangents.
        """
        assert cuts.keys is not None
        keys = cuts.keys * self._stride + separator
        firsts = np.unique(np.append(self._keys, keys), return_index=True)[1] - len(self)
        if len(new := np.sort(firsts[firsts >= 0])) < len(keys) and not may_repeat:
            cuts, keys = cuts[new], keys[new]
        cuts = fitted(cuts, self._problem)
        self.cuts += cuts
        self._keys = np.append(self._keys, keys)
        self._idle = np.append(self._idle, np.zeros(len(keys), dtype=int))
        self._last_tight_at = np.append(self._last_tight_at, np.full(len(keys), np.inf))
        return cuts

    def drop_idle(self, slack: Floats, objective: float) -> Bools:
        """Drop what has been slack for some rounds, if the objective has risen since.

        Without the rise, a degenerate model could drop and add the same rows for ever.
        """
        tight = slack <= 1e-6 * np.maximum(1, np.abs(self.cuts.upper))
        self._idle = np.where(tight, 0, self._idle + 1)
        self._last_tight_at[tight | np.isinf(self._last_tight_at)] = objective
        risen = self._last_tight_at < objective - 1e-9 * max(1, abs(objective))
        is_back = np.isin(self._keys, self._dropped)
        stale = risen & (
            self._idle >= np.where(is_back, tuning.IDLE_ROUNDS_AGAIN, tuning.IDLE_ROUNDS)
        )
        if stale.any():
            self._dropped = np.union1d(self._dropped, self._keys[stale])
            self.cuts, self._keys = self.cuts[~stale], self._keys[~stale]
            self._idle, self._last_tight_at = self._idle[~stale], self._last_tight_at[~stale]
        return stale


def fitted(cuts: Aggregates, problem: Problem) -> Aggregates:
    """The same cuts, for a problem with other stand-ins after the columns that they use."""
    if (cuts.weights.shape[1], cuts.matrix.shape[1]) == problem.matrix.shape:
        return cuts
    matrix, weights = widened(cuts.matrix, problem.columns), widened(cuts.weights, problem.rows)
    return replace(cuts, matrix=matrix, weights=weights)
