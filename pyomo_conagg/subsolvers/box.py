"""Closed forms for a subproblem that has only bounds and one linear row, `row @ x <= limit`.

Each returns the minimiser and the row's multiplier, or None if no point of the box meets the row.
"""

import bisect

import numpy as np

from ..problem.arrays import Floats

_ROUNDOFF = 64 * np.finfo(float).eps


def least(slope: Floats, lower: Floats, upper: Floats) -> float:
    """The least value of `slope @ x` over the box, which may be unlimited."""
    return float(slope @ np.where(slope > 0, lower, np.where(slope < 0, upper, 0.0)))


def knapsack(
    cost: Floats, row: Floats, limit: float, lower: Floats, upper: Floats, near: Floats
) -> tuple[Floats, float] | None:
    """Minimise `cost @ x` over a finite box. A variable that matters to nothing stays at `near`."""
    point = np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(near, lower, upper)))
    excess = row @ point - limit
    if excess <= 0:
        return point, 0.0
    if _is_out_of_reach(row, limit, lower, upper):
        return None
    way = np.where(row > 0, lower, upper) - point
    relief = -row * way
    movers = np.flatnonzero(relief > 0)
    if not len(movers):
        return point, 0.0
    prices = -cost[movers] / row[movers]
    order = np.argsort(prices)
    last = np.searchsorted(np.cumsum(relief[movers[order]]), excess)
    price = prices[order[min(int(last), len(order) - 1)]]
    # Variables that tie share the last move, so that the answer does not depend on their order.
    cheaper, tied = movers[prices < price], movers[prices == price]
    point[cheaper] += way[cheaper]
    point[tied] += way[tied] * (row @ point - limit) / relief[tied].sum()
    return np.clip(point, lower, upper), abs(float(price))


def projection(
    target: Floats, row: Floats, limit: float, lower: Floats, upper: Floats
) -> tuple[Floats, float] | None:
    """Minimise `|x - target|^2 / 2`."""

    def moved(price: float) -> Floats:
        return np.minimum(np.maximum(target - price * row, lower), upper)

    def excess(price: float) -> float:
        return float(row @ moved(price) - limit)

    if excess(0) <= 0:
        return moved(0), 0.0
    if _is_out_of_reach(row, limit, lower, upper):
        return None
    # The excess falls with the price, linearly between the prices at which a bound is met or left.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        kinks = np.concatenate([(target - lower) / row, (target - upper) / row])
    kinks = np.sort(kinks[(kinks > 0) & (kinks < np.inf)])
    after = bisect.bisect_left(kinks, True, key=lambda price: excess(price) <= 0)
    price = float(kinks[after - 1]) if after else 0.0
    if after < len(kinks):
        unclipped = target - (price + kinks[after]) / 2 * row
        is_free = (lower < unclipped) & (unclipped < upper)
    else:
        is_free = np.isinf(np.where(row > 0, lower, upper))
    if rate := row[is_free] @ row[is_free]:
        price += excess(price) / rate
    return moved(price), price


def _is_out_of_reach(row: Floats, limit: float, lower: Floats, upper: Floats) -> bool:
    shortfall = least(row, lower, upper) - limit
    if shortfall <= 0:
        return False
    corner = np.where(row > 0, lower, np.where(row < 0, upper, 0.0))
    return bool(shortfall > _ROUNDOFF * (np.abs(row) @ np.abs(corner) + abs(limit)))
