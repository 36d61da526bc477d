"""Radial search: minimise along one ray after another, all from the origin.

Ermoliev and Ruszczyński (1995), Algorithms 1 and 2. In their symbols the averaged slope is s, the
direction d, the ray's best point x, its subgradient g and the step tau.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from .... import tuning
from ....errors import ModelError
from ....problem.arrays import Bools, Floats
from ..steps import Rule
from .cut import Cut, Oracle

Search: TypeAlias = Callable[[Floats], tuple[Floats, Cut]]
"""Gives the best point of the ray in a direction, with a cut that does not fall along the ray."""


class Ray(NamedTuple):
    """One iteration. The averages include it, with the share `step`."""

    point: Floats
    cut: Cut
    step: float
    average_point: Floats
    average_cut: Cut


def radial_steps(search: Search, first: Cut, nonnegative: Bools, rule: Rule) -> Iterator[Ray]:
    """`first` is a cut at the origin. Algorithm 1 is the case where nothing is `nonnegative`."""
    average_point, average_cut = np.zeros(len(first.slope)), first
    floor = np.where(nonnegative, 0, -np.inf)
    for k in itertools.count(1):
        point, cut = search(np.maximum(-average_cut.slope, floor))
        step = rule(k)
        average_point = average_point + step * (point - average_point)
        average_cut = average_cut.towards(cut, step)
        yield Ray(point, cut, step, average_point, average_cut)


class _Probe(NamedTuple):
    distance: float
    rate: float
    cut: Cut


class LineSearch:
    """A `Search` that needs only an oracle. It brackets the minimum, and closes in on it."""

    def __init__(self, oracle: Oracle, at_origin: Cut, sigma: float) -> None:
        self._oracle, self._at_origin, self._distance = oracle, at_origin, 1.0
        self._sigma = sigma

    def __call__(self, direction: Floats) -> tuple[Floats, Cut]:
        if self._at_origin.slope @ direction >= 0:
            return 0 * direction, self._at_origin
        unit = direction / np.linalg.norm(direction)
        falling = _Probe(0.0, float(self._at_origin.slope @ unit), self._at_origin)
        rising = self._probe(unit, 2 * self._distance)
        while rising.rate < 0:
            if rising.distance > 1e60:
                raise ModelError(
                    "The function falls without end along a ray, so it has no minimum to find."
                )
            falling, rising = rising, self._probe(unit, 4 * rising.distance)

        # Step 2 accepts a slope along the ray that is small beside the averaged one.
        level_enough = self._sigma * np.linalg.norm(direction)
        for _ in range(tuning.MOST_RAY_PROBES):
            level = level_mixture(falling.cut, falling.rate, rising.cut, rising.rate)
            crossing = (falling.cut.intercept - rising.cut.intercept) / (rising.rate - falling.rate)
            probe = self._probe(unit, min(max(crossing, falling.distance), rising.distance))
            point, size = probe.distance * unit, abs(probe.cut.intercept) + abs(level.intercept)
            if abs(probe.rate) <= level_enough:
                level = probe.cut
            if probe.cut.at(point) - level.at(point) <= 1e-12 * size:
                break
            falling, rising = (probe, rising) if probe.rate < 0 else (falling, probe)
        self._distance = probe.distance or self._distance
        return point, level

    def _probe(self, unit: Floats, distance: float) -> _Probe:
        cut = self._oracle(distance * unit)
        return _Probe(distance, float(cut.slope @ unit), cut)


def level_mixture(falling: Cut, falling_rate: float, rising: Cut, rising_rate: float) -> Cut:
    """The mixture of two cuts that is level along a ray: the rule of section 3."""
    return falling.towards(rising, falling_rate / (falling_rate - rising_rate))
