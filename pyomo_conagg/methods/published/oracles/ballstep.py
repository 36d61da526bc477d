"""The ballstep subgradient level method, on a box.

Kiwiel, Larsson and Lindberg (2002): Algorithm 2.1 with the tests and the third projection of
section 3.5, Step 3' of section 5, and the strategies of Example 6.5. In their symbols the level gap
is delta, the radius R, the sum of squared moves rho, the relaxation t and the stride nu. The memory
is the cut phi-bar, and a group's aggregate f-tilde.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....problem.arrays import Floats
from ..steps import Rule
from .cut import Cut, Oracle
from .strategies import STRATEGIES, Halfspace

_MOST_PROJECTIONS = 10
_FINEST_GAP = 1e-15


class Ball(NamedTuple):
    """The state after one evaluation and the move that follows it."""

    record: Floats
    value: float  # at the record
    level_gap: float
    aggregate: Cut  # of the current group
    refuted: Cut | None  # of the last group, if this iteration found its level too low


def ballstep_steps(
    oracle: Oracle,
    start: Floats,
    bounds: tuple[Floats, Floats],
    radius: float,
    strategy: str,
    relaxation: Rule = lambda k: 1.0,
    floor: Callable[[], float] = lambda: -math.inf,
) -> Iterator[Ball]:
    """`floor` gives the best lower bound known. Ends only at a minimum, to within roundoff."""
    point = record = start
    cut = record_cut = oracle(point)
    value = cut.at(point)
    full_gap = radius * float(np.linalg.norm(_reduced(cut.slope, point, bounds))) or 1.0

    def new_group(level_gap: float) -> _Group:
        shrunk = radius * math.sqrt(level_gap / full_gap)
        return _Group(record, value, level_gap, shrunk, bounds, strategy, record_cut, record_cut)

    group = new_group(full_gap / 2)
    for k in itertools.count(1):
        if cut.at(point) < value:
            record, record_cut, value = point, cut, cut.at(point)
        if not _reduced(cut.slope, point, bounds).any():
            yield Ball(point, cut.at(point), 0.0, cut, cut)
            return
        lowest, refuted = floor(), None
        if value - lowest <= 0.75 * group.level_gap:
            point, cut, group = record, record_cut, new_group(max(value - lowest, 0.0))
        elif cut.at(point) <= group.value - group.level_gap / 2:
            group = new_group(group.level_gap)
        while True:
            if group.level_gap <= _FINEST_GAP * max(abs(value), _FINEST_GAP * full_gap):
                yield Ball(record, value, 0.0, refuted or group.aggregate, refuted)
                return
            moved = group.move(point, cut, lowest, relaxation(k))
            if moved is not None:
                break
            refuted, point, cut = group.aggregate, record, record_cut
            group = new_group(min(group.level_gap / 2, value - lowest))
        yield Ball(record, value, group.level_gap, group.aggregate, refuted)
        point, cut = moved, oracle(moved)


@dataclass
class _Group:
    """The iterations that aim at one level, within one ball around the record."""

    centre: Floats
    value: float
    level_gap: float
    radius: float
    bounds: tuple[Floats, Floats]
    strategy: str
    memory: Cut
    aggregate: Cut
    strides: float = 0.0
    squared_moves: float = 0.0

    def move(self, point: Floats, cut: Cut, floor: float, relaxation: float) -> Floats | None:
        """Steps 4 and 5: the next point, or None if the level is out of reach within the ball."""
        level = max(self.value - self.level_gap, floor)
        is_repeated = self.strategy in ("ordinary", "aggregate")
        for _ in range(_MOST_PROJECTIONS if is_repeated else 1):
            moved = self._project(point, cut, level, relaxation)
            if moved is None:
                return None
            point, highest = moved, max(cut.at(moved), self.memory.at(moved))
            if highest <= level + self.level_gap / 4:
                break
        return point

    def _project(self, point: Floats, cut: Cut, level: float, relaxation: float) -> Floats | None:
        new, old = (
            Halfspace(_reduced(each.slope, point, self.bounds), each.at(point) - level)
            for each in (cut, self.memory)
        )
        share = 0.0 if self.memory is cut else STRATEGIES[self.strategy](new, old)
        self.memory = cut.towards(self.memory, share)
        slope = new.slope + share * (old.slope - new.slope)
        height = new.height + share * (old.height - new.height)
        steepness = float(slope @ slope)
        if height <= 0:
            return point
        if steepness <= 1e-28 * (new.slope @ new.slope):
            self.aggregate = self.memory
            return None
        stride, squared_distance = height / steepness, height**2 / steepness
        self.strides += relaxation * stride
        self.aggregate = self.aggregate.towards(self.memory, relaxation * stride / self.strides)
        if self._is_refuted(point - stride * slope, self.squared_moves + squared_distance):
            return None

        outside = point - relaxation * stride * slope
        point = np.clip(outside, *self.bounds)
        self.squared_moves += relaxation * (2 - relaxation) * squared_distance
        self.squared_moves += float(np.sum((point - outside) ** 2))
        if self._is_refuted(point, self.squared_moves):
            return None
        distance = float(np.linalg.norm(point - self.centre))
        if distance > self.radius:
            self.squared_moves += (distance - self.radius) ** 2
            point = self.centre + self.radius / distance * (point - self.centre)
        return point

    def _is_refuted(self, point: Floats, squared_moves: float) -> bool:
        """The test (2.1), multiplied out so that a large radius does not swamp it."""
        distance = float(np.linalg.norm(point - self.centre))
        return distance**2 + squared_moves > 2 * self.radius * distance


def _reduced(slope: Floats, point: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    """A slope, less the parts that only press the point against its bounds."""
    return slope * (((slope > 0) & (point > bounds[0])) | ((slope < 0) & (point < bounds[1])))
