"""A box around the best point so far. Without it, a master with few cuts leaps about."""

import math

import numpy as np

from ..... import tuning
from .....problem.arrays import Bools, Floats


class TrustRegion:
    """It holds only the variables that `is_shared` marks, each within a radius of its own size."""

    def __init__(self, centre: Floats, is_shared: Bools) -> None:
        sizes = np.abs(centre[is_shared])
        sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]
        typical = np.median(sizes) if len(sizes) else 1.0
        self._sizes = np.where(is_shared, np.maximum(np.abs(centre), typical), np.inf)
        self.restart(centre, math.inf)

    def restart(self, centre: Floats, value: float) -> None:
        self.centre, self.value, self.radius = centre, value, tuning.TRUST_RADIUS

    def bounds(self) -> tuple[Floats, Floats]:
        return self.centre - self.radius * self._sizes, self.centre + self.radius * self._sizes

    def update(self, point: Floats, value: float, promised: float) -> bool:
        """Learn that a point has this value, where the master promised a lower one.

        True if the point is better than the centre, and only the box kept the master from more.
        """
        is_at_edge = (np.abs(point - self.centre) >= 0.99 * self.radius * self._sizes).any()
        gain, hope = self.value - value, self.value - promised
        if math.isfinite(hope) and is_at_edge and gain > tuning.TRUST_GOOD * hope:
            self.radius *= 2
        elif gain < -tuning.TRUST_BAD * hope:
            self.radius = max(self.radius / 2, tuning.TRUST_LEAST_RADIUS)
        if gain > 0:
            self.centre, self.value = point, value
        return bool(is_at_edge and gain > 1e-12 * abs(value))
