"""Minimises over the blocks under one aggregate, by a scalar search on its multiplier.

The dual function of the multiplier is concave. Each solve of the blocks gives a tangent to it, or,
where they are unbounded, a limit on the multiplier. The search keeps one that violates the
aggregate and one that does not, tries the multiplier where they meet, and ends with the mixture of
the two that meets the aggregate exactly.
"""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Floats
from ..base import Outcome
from .oracle import Minimum, Oracle

_GAP = 1e-10
_ROUNDOFF = 1e-13
_MOST_TRIALS = 200
_RISES_BEFORE_DOUBT = 4  # of the multiplier, before asking whether any point meets the aggregate


@dataclass(frozen=True, eq=False)
class _Side:
    """A point with its objective and its excess over the aggregate, or a ray with their rates."""

    vector: Floats
    objective: float
    excess: float
    is_ray: bool

    @property
    def break_even(self) -> float:
        return -self.objective / self.excess


@dataclass(frozen=True, eq=False)
class Found:
    """`best` is the solve that proves `bound`, at `multiplier`."""

    outcome: Outcome
    best: Minimum
    multiplier: float = 0.0
    point: Floats | None = None
    bound: float = -np.inf


def search(
    oracle: Oracle, cost: Floats, curved: bool, row: Floats, limit: float, start: float
) -> Found:
    """Minimise subject to `row @ x <= limit`, trying the multiplier `start` first."""
    over: _Side | None = None
    under: _Side | None = None
    best = Found(Outcome.FAILED, Minimum(Outcome.FAILED))
    multiplier = start
    for trial in range(_MOST_TRIALS):
        least = oracle.minimise(cost + multiplier * row, curved)
        if least.point is None:
            return Found(least.outcome, least)
        side = _side(least, multiplier, row, limit)
        if side.is_ray and (side.excess == 0 or (side.excess < 0 and multiplier == 0)):
            return Found(Outcome.UNBOUNDED, least)
        if not side.is_ray:
            bound = least.value - multiplier * limit
            if side.excess == 0 or (side.excess < 0 and multiplier == 0):
                return Found(Outcome.OPTIMAL, least, multiplier, side.vector, bound)
            if bound >= best.bound:
                best = Found(Outcome.OPTIMAL, least, multiplier, None, bound)
        over, under = (side, under) if side.excess > 0 else (over, side)

        if over is None:
            multiplier = side.break_even if side.is_ray else multiplier / 2 * (trial < 2)
            multiplier = max(multiplier, 0.0)
        elif under is None:
            if trial == _RISES_BEFORE_DOUBT and (proof := _infeasible(oracle, row, limit)):
                return proof
            natural = max(np.abs(cost).max(), 1e-6) / max(np.abs(row).max(), 1e-100)
            rise = multiplier * 2 ** min(trial + 1, 6) if multiplier else natural
            multiplier = side.break_even if side.is_ray else rise
        elif over.is_ray and under.is_ray:
            if over.break_even > under.break_even * (1 + _GAP):
                return Found(Outcome.UNBOUNDED, least)
            multiplier = (over.break_even + under.break_even) / 2
        else:
            tried, (multiplier, shares) = multiplier, _meeting(over, under)
            objective = shares[0] * over.objective + shares[1] * under.objective
            is_stuck = abs(multiplier - tried) <= _ROUNDOFF * tried
            if objective - best.bound <= _GAP * abs(objective) or is_stuck:
                point = shares[0] * over.vector + shares[1] * under.vector
                return Found(best.outcome, best.best, best.multiplier, point, best.bound)
    return Found(Outcome.FAILED, best.best)


def _side(least: Minimum, multiplier: float, row: Floats, limit: float) -> _Side:
    assert least.point is not None
    is_ray, body = least.outcome is Outcome.UNBOUNDED, float(row @ least.point)
    excess = body if is_ray else body - limit
    if abs(excess) <= _ROUNDOFF * (np.abs(row) @ np.abs(least.point)):
        excess = 0.0
    return _Side(least.point, least.value - multiplier * body, excess, is_ray)


def _meeting(over: _Side, under: _Side) -> tuple[float, tuple[float, float]]:
    """The multiplier at which both are equally good, and their shares in a mix without excess."""
    if over.is_ray:
        return max(over.break_even, 0.0), (-under.excess / over.excess, 1.0)
    if under.is_ray:
        return max(under.break_even, 0.0), (1.0, -over.excess / under.excess)
    spread = over.excess - under.excess
    multiplier = max((under.objective - over.objective) / spread, 0.0)
    return multiplier, (-under.excess / spread, over.excess / spread)


def _infeasible(oracle: Oracle, row: Floats, limit: float) -> Found | None:
    least = oracle.minimise(row, curved=False)
    if least.outcome is Outcome.OPTIMAL and _side(least, 1, row, limit).excess > 0:
        return Found(Outcome.INFEASIBLE, least, 1.0)
    return None
