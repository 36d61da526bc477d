"""What the master asks of the rows that it does not hold."""

import abc
import enum
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..problem.arrays import Floats, Ints
from ..problem.problem import Problem
from ..subsolvers.base import Aggregates
from .pieces import Completion


class GiveWay(Exception):
    """A form cannot go on, or has stopped paying. The message completes "... because"."""


class Phase(enum.Enum):
    CONTINUOUS = enum.auto()  # the model has no integers
    RELAXED = enum.auto()  # they wait, while cheap linear rounds find most of the cuts
    INTEGER = enum.auto()


@dataclass(frozen=True, eq=False)
class Query:
    """A point over the master's columns: the problem's own, and then any stand-ins.

    Where it is the master's optimum, `multipliers` has those of the master's rows, and `bound` is
    what it proves.
    """

    point: Floats
    held: Ints  # the keys of the cuts that the master has from this separator
    round: int
    phase: Phase
    multipliers: Floats | None = None
    bound: float = -math.inf
    work: float = 0.0  # of all masters so far, as the entries of one that costs as much to solve


class Prices(NamedTuple):
    """The master's multipliers, or its Farkas certificate: by row, and by a separator's cuts."""

    rows: Floats
    keys: Ints
    values: Floats


class Parents(NamedTuple):
    """For each row and each column of new stand-ins, the old one that it is most like."""

    rows: Ints
    columns: Ints


@dataclass(frozen=True, eq=False)
class Separation:
    """What a separator's rows say of a point, once its own variables have their best values."""

    cuts: Aggregates | None = None
    """They cut the point off. Each has a key, and none of the keys is held."""

    residual: float = 0.0  # the Euclidean norm of the violations
    violation: float = 0.0  # the worst one, relative to its limit
    cost: float = 0.0  # what its own variables add to the objective
    activity: Floats | float = 0.0  # and to each row of the problem

    complete: Callable[[Prices | None], Completion | None] = lambda prices: None
    """The values of its own variables, and the multipliers of rows that the problem lacks."""

    refine: Callable[[float], Parents | None] | None = None
    """Changes its stand-ins so that the point is cut off. It is told the gap that is left."""

    obstacle: str = ""  # why the form should give way, and not go on with these cuts
    is_close: bool = False  # the point may be final, although there are cuts
    trust_region: tuple[Floats, Floats] | None = None  # bounds for the master's next solve

    @property
    def has_cuts(self) -> bool:
        return bool(self.cuts)

    @property
    def tightens(self) -> bool:
        return self.has_cuts or self.refine is not None or self.trust_region is not None


class Separator(abc.ABC):
    """Answers for some rows. Only `separate` must be written, and any method may raise `GiveWay`.

    A cut on rows of the problem gives its multiplier back to them through its `weights`. One on
    other rows has no weights, and does so through a `Completion`.
    """

    is_linear = True
    is_exact = True  # its cuts are sums of its rows, so their multipliers are a proof
    waits = False  # it is dear, and is asked only if those before it have found nothing

    @abc.abstractmethod
    def separate(self, query: Query) -> Separation:
        """Judge a point. This is also asked of points that the master will not move on from."""

    def with_stand_ins(self, problem: Problem) -> Problem:
        """Append the columns and rows that stand in for its own variables in the master."""
        return problem

    def start(self, query: Query, is_warm: bool) -> Separation:
        """What the master should know before its first solve. The point is the user's start."""
        return Separation()

    def nearest(self, query: Query) -> Aggregates | None:
        """The cuts that are closest to being violated at a point."""
        return None

    def certify(self, prices: Prices) -> Completion | None:
        """The weights of its rows in a proof that the master is infeasible."""
        return None

    def recession(self) -> "Separator | None":
        """The same rows with their limits at zero. Without it, rays are tried at far points."""
        return None

    def cuts_for(self, keys: Ints) -> Aggregates | None:
        """The cuts with these keys, which may come from its `recession` or an earlier solve."""
        return None
