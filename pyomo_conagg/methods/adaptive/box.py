"""Bounds that the model does not have, and that the master gets for a while."""

import numpy as np

from ...problem.arrays import Bools, Floats
from ...problem.problem import Problem
from ...subsolvers.base import Subsolver


class Box:
    """A box around the start, for a master that is unbounded, or a separator's trust region."""

    def __init__(self, problem: Problem, subsolver: Subsolver, radii: tuple[float, ...]) -> None:
        self._problem, self._subsolver, self._radii = problem, subsolver, iter(radii)
        self._bounds: tuple[Floats, Floats] | None = None
        self.is_trust_region = False

    def __bool__(self) -> bool:
        return self._bounds is not None

    def trust(self, region: tuple[Floats, Floats]) -> None:
        problem = self._problem
        self._set((np.maximum(region[0], problem.lower), np.minimum(region[1], problem.upper)))
        self.is_trust_region = True

    def widen(self) -> bool:
        """Use the next larger box, or none after the last. False if that changes nothing."""
        radius = None if self.is_trust_region else next(self._radii, None)
        if radius is None:
            return self.remove()
        lower, upper = self._problem.lower, self._problem.upper
        centre = self._problem.initial_point()
        lower = np.where(np.isinf(lower), np.floor(centre - radius), lower)
        self._set((lower, np.where(np.isinf(upper), np.ceil(centre + radius), upper)))
        return True

    def remove(self) -> bool:
        """False if there was none."""
        if self._bounds is None:
            return False
        self._bounds, self.is_trust_region = None, False
        self._subsolver.set_bounds(self._problem.lower, self._problem.upper)
        return True

    def edges_at(self, point: Floats) -> Bools:
        """The variables that are at an edge of the box, where the model would let them go on."""
        if self._bounds is None:
            return np.zeros(len(point), dtype=bool)
        lower, upper = self._bounds
        margin = 1e-3 * np.where(np.isinf(upper - lower), 1 + np.abs(point), upper - lower)
        at_lower = (lower > self._problem.lower) & (point <= lower + margin)
        at_edge: Bools = at_lower | (upper < self._problem.upper) & (point >= upper - margin)
        return at_edge

    def _set(self, bounds: tuple[Floats, Floats]) -> None:
        self._bounds = bounds
        self._subsolver.set_bounds(*bounds)
