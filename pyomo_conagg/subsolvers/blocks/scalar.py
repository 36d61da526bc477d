"""Minimises many convex functions of one variable each, all at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Bools, Floats

Derivatives = Callable[[Floats], tuple[Floats, Floats]]
"""The slopes and the curvatures at one value for each function."""

FAR = 1e18  # a function that still falls here is taken to fall for ever
_MOST_STEPS = 200
_EXACT = 1e-14
_SAME_FORM = 1e-7


def minimise(
    derivatives: Derivatives, lower: Floats, upper: Floats, start: Floats, inside: Floats
) -> Floats:
    """Newton's steps, kept within a shrinking bracket. An endless fall ends at `FAR` or `-FAR`.

    Each function is defined at `inside`, which tells on which side of its domain a NaN lies.
    """
    low, high = np.maximum(lower, -FAR), np.minimum(upper, FAR)
    values = np.clip(start, low, high)
    low_seen, high_seen, done = (np.zeros(len(values), dtype=bool) for _ in range(3))
    last = before = np.full(len(values), np.inf)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            slopes, curvatures = derivatives(values)
            lost = ~np.isfinite(slopes)
            slopes = np.where(lost, np.where(values > inside, np.inf, -np.inf), slopes)
            low, high = np.where(slopes < 0, values, low), np.where(slopes > 0, values, high)
            low_seen, high_seen = low_seen | (slopes < 0), high_seen | (slopes > 0)
            newton = values - slopes / curvatures
            step, exact = np.abs(newton - values), _EXACT * np.abs(values)
            done |= (
                (slopes == 0) | (high - low <= exact) | ((step <= exact) & (curvatures < np.inf))
            )
            if done.all():
                break
            # Without a bracket: try the bound ahead, but approach a missing one by stages.
            reach = 8 * np.maximum(np.abs(values), 1)
            ahead = np.where(
                slopes < 0,
                np.where(high < FAR, high, np.minimum(values + reach, FAR)),
                np.where(low > -FAR, low, np.maximum(values - reach, -FAR)),
            )
            is_bracketed = low_seen & high_seen
            is_good = (low < newton) & (newton < high) & (step < before / 2)
            is_good &= is_bracketed | (step <= np.abs(ahead - values))
            moved = np.where(is_good, newton, np.where(is_bracketed, (low + high) / 2, ahead))
            last, before = np.abs(moved - values), last
            values = np.where(done, values, moved)
    return values


@dataclass(frozen=True, eq=False)
class Forms:
    """Slopes `base + scale * x ** power`, as BPR's, or `base + scale / (pole - x) ** 2`, as
    Kleinrock's. They are fitted to the derivatives, so it does not matter how a cost is written.
    """

    is_power: Bools
    has_pole: Bools
    base: Floats
    scale: Floats
    power: Floats
    pole: Floats

    @classmethod
    def fitted(cls, derivatives: Derivatives, lower: Floats, upper: Floats) -> "Forms":
        """Two points fix a form, and a third must agree with it."""
        start = np.clip(0, lower, upper)
        width = np.where(np.isfinite(upper), upper - start, np.maximum(start, 1) / 64)
        x, y, z = (start + share * width for share in (0.125, 0.5, 0.3))
        (slope, at_x), (_, at_y), (_, at_z) = map(derivatives, (x, y, z))
        with np.errstate(all="ignore"):
            power = 1 + np.log(at_y / at_x) / np.log(y / x)
            is_power = np.abs(at_x * (z / x) ** (power - 1) / at_z - 1) < _SAME_FORM
            is_power &= (power > 0) & (lower >= 0)
            ratio = np.cbrt(at_y / at_x)
            pole = (ratio * y - x) / (ratio - 1)
            has_pole = ~is_power & (pole > y) & (ratio > 1 + _SAME_FORM)
            # Over a short range any rising curvature looks like a far pole's, so go close to it.
            near = derivatives(np.where(has_pole, pole - (pole - x) / 100, z))[1]
            has_pole &= np.abs(near / at_x / 100**3 - 1) < 1e-4
            rise = np.where(is_power, at_x * x / power, at_x * (pole - x) / 2)
            scale = np.where(is_power, rise / x**power, rise * (pole - x) ** 2)
        return cls(is_power, has_pole, slope - rise, scale, power, pole)

    def where_slope_is(self, slopes: Floats, otherwise: Floats) -> Floats:
        """The closed forms. Functions of neither form get their value from `otherwise`."""
        with np.errstate(all="ignore"):
            rise = np.maximum(slopes - self.base, 0) / self.scale
            values = np.where(self.is_power, rise ** (1 / self.power), self.pole - rise**-0.5)
        return np.where((self.is_power | self.has_pole) & ~np.isnan(values), values, otherwise)
