"""The ballstep subgradient level method, on a box.

Kiwiel, Larsson and Lindberg (2002): Algorithm 2.1 with the tests and the third projection of
section 3.5, Step 3' of section 5, and the strategies of Example 6.5. In their symbols the level gap
is delta, the radius R, the sum of squared moves rho, the relaxation t and the stride nu. The memory
is the cut phi-bar, and a group's aggregate f-tilde. With several cuts the model is that of
Remark 6.4(i).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .... import tuning
from ....errors import OptionError
from ....problem.arrays import Floats
from ....settings import Settings
from ....subsolvers.least_distance import least_distance
from ..steps import Rule, checked
from .cut import Cut, Oracle
from .strategies import STRATEGIES, Halfspace

_FINEST_GAP = 1e-15


@dataclass(frozen=True)
class Ballstep:
    """The method's parameters. Without a `level_gap`, the first is that of section 7.5."""

    radius: float
    level_gap: float | None
    beta: float
    relaxation: Rule
    strategy: str
    cuts: int
    most_projections: float

    @classmethod
    def of(cls, settings: Settings, usual_radius: float) -> "Ballstep":
        strategy, cuts = settings.variant or "aggregate", int(settings.parameter("cuts", 1))
        is_repeated = strategy in ("ordinary", "aggregate")
        if cuts > 1 and not is_repeated:
            raise OptionError(f"'{strategy}' mixes just two cuts. Leave the parameter 'cuts' out.")
        most = math.inf if settings.as_published else tuning.MOST_BALL_PROJECTIONS
        return cls(
            radius=settings.parameter("radius", usual_radius),
            level_gap=settings.parameter("level_gap"),
            beta=settings.parameter("beta", 0.5),
            relaxation=checked(settings.step, 2) if callable(settings.step) else lambda k: 1.0,
            strategy=strategy,
            cuts=cuts,
            most_projections=most if is_repeated else 1,
        )


class Ball(NamedTuple):
    """The state after one evaluation and the move that follows it."""

    record: Floats
    value: float  # at the record
    level_gap: float
    aggregate: Cut  # of the current group
    refuted: Cut | None  # of the last group, if this iteration found its level too low
    ended: Cut | None  # of the last group, if this iteration ended it for any reason


def ballstep_steps(
    oracle: Oracle,
    start: Floats,
    bounds: tuple[Floats, Floats],
    rules: Ballstep,
    floor: Callable[[], float] = lambda: -math.inf,
) -> Iterator[Ball]:
    """`floor` gives the best lower bound known. Ends only at a minimum, to within roundoff."""
    point = record = start
    cut = record_cut = oracle(point)
    value = cut.at(point)
    steepness = float(np.linalg.norm(_reduced(cut.slope, point, bounds)))
    full_gap = 2 * rules.level_gap if rules.level_gap else rules.radius * steepness or 1.0

    def new_group(level_gap: float) -> _Group:
        shrunk = rules.radius * (level_gap / full_gap) ** rules.beta
        return _Group(record, value, level_gap, shrunk, bounds, rules, record_cut, record_cut)

    group = new_group(full_gap / 2)
    for k in itertools.count(1):
        if cut.at(point) < value:
            record, record_cut, value = point, cut, cut.at(point)
        if not _reduced(cut.slope, point, bounds).any():
            yield Ball(point, cut.at(point), 0.0, cut, cut, cut)
            return
        lowest, refuted, last = floor(), None, group
        if value - lowest <= 0.75 * group.level_gap:
            point, cut, group = record, record_cut, new_group(max(value - lowest, 0.0))
        elif cut.at(point) <= group.value - group.level_gap / 2:
            group = new_group(group.level_gap)
        while True:
            if group.level_gap <= _FINEST_GAP * max(abs(value), _FINEST_GAP * full_gap):
                yield Ball(record, value, 0.0, refuted or group.aggregate, refuted, refuted)
                return
            moved = group.move(point, cut, lowest, rules.relaxation(k))
            if moved is not None:
                break
            refuted, point, cut = group.aggregate, record, record_cut
            group = new_group(min(group.level_gap / 2, value - lowest))
        ended = refuted or (None if group is last else last.aggregate)
        yield Ball(record, value, group.level_gap, group.aggregate, refuted, ended)
        point, cut = moved, oracle(moved)


@dataclass
class _Group:
    """The iterations that aim at one level, within one ball around the record."""

    centre: Floats
    value: float
    level_gap: float
    radius: float
    bounds: tuple[Floats, Floats]
    rules: Ballstep
    memory: Cut
    aggregate: Cut
    strides: float = 0.0
    squared_moves: float = 0.0
    bundle: list[Cut] = field(default_factory=list)  # the latest cuts, and the newest first

    def move(self, point: Floats, cut: Cut, floor: float, relaxation: float) -> Floats | None:
        """Steps 4 and 5: the next point, or None if the level is out of reach within the ball."""
        level = max(self.value - self.level_gap, floor)
        self.bundle = [cut, *self.bundle][: self.rules.cuts]
        for count in itertools.count(1):
            moved = self._project(point, level, relaxation)
            if moved is None:
                return None
            highest = max(each.at(moved) for each in (*self.bundle, self.memory))
            is_stuck, point = moved is point, moved
            if (
                highest <= level + self.level_gap / 4
                or is_stuck
                or count >= self.rules.most_projections
            ):
                break
        return point

    def _mixed(self, sides: list[Halfspace]) -> Halfspace:
        """Make the memory this step's mixture of cuts, and give its halfspace."""
        cuts = [*self.bundle, self.memory]
        if len(self.bundle) == 1:
            (cut, memory), (new, old) = cuts, sides
            share = 0.0 if memory is cut else STRATEGIES[self.rules.strategy](new, old)
            self.memory = cut.towards(memory, share)
            slope = new.slope + share * (old.slope - new.slope)
            return Halfspace(slope, new.height + share * (old.height - new.height))
        used = len(cuts) - (self.rules.strategy == "ordinary")
        slopes, heights = map(np.array, zip(*sides[:used], strict=True))
        weights = least_distance(slopes, -heights)[0]
        if not weights.any():
            return sides[0]
        weights /= weights.sum()
        self.memory = Cut.mixture(cuts[:used], weights)
        return Halfspace(weights @ slopes, float(weights @ heights))

    def _project(self, point: Floats, level: float, relaxation: float) -> Floats | None:
        sides = [
            Halfspace(_reduced(each.slope, point, self.bounds), each.at(point) - level)
            for each in (*self.bundle, self.memory)
        ]
        newest, (slope, height) = sides[0], self._mixed(sides)
        steepness = float(slope @ slope)
        if height <= 0:
            return point
        if steepness <= 1e-28 * (newest.slope @ newest.slope):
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
