"""Example 6.5 of the ballstep paper: the share alpha of the remembered cut, beside the new one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....problem.arrays import Floats


class Halfspace(NamedTuple):
    """A cut's reduced slope, and its height above the level at the current point."""

    slope: Floats
    height: float


def _ordinary(new: Halfspace, old: Halfspace) -> float:
    return 0.0


def _conjugate(new: Halfspace, old: Halfspace) -> float:
    """The mixture is at right angles to the old slope."""
    overlap = float(new.slope @ old.slope)
    if overlap >= 0 or old.height < 0:
        return 0.0
    return overlap / (overlap - float(old.slope @ old.slope))


def _average(new: Halfspace, old: Halfspace) -> float:
    """The mixture halves the angle between the slopes."""
    if not old.slope.any() or old.height < 0:
        return 0.0
    ours, theirs = float(np.linalg.norm(new.slope)), float(np.linalg.norm(old.slope))
    return ours / (ours + theirs)


def _aggregate(new: Halfspace, old: Halfspace) -> float:
    """The projection on the mixture's halfspace is that on both halfspaces at once."""
    ours, theirs = float(new.slope @ new.slope), float(old.slope @ old.slope)
    overlap = float(new.slope @ old.slope)
    # Up to a common factor, these are the multipliers of the projection on both boundaries.
    for_new = new.height * theirs - old.height * overlap
    for_old = old.height * ours - new.height * overlap
    if for_new > 0 and for_old > 0:
        return for_old / (for_new + for_old)
    return float(max(old.height, 0) ** 2 * ours > max(new.height, 0) ** 2 * theirs)


STRATEGIES: dict[str, Callable[[Halfspace, Halfspace], float]] = {
    "aggregate": _aggregate,
    "ordinary": _ordinary,
    "conjugate": _conjugate,
    "average": _average,
}
