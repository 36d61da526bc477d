"""What detection decides, and what the user may decide in its place."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..presolve.reduction import Chain
from ..problem.arrays import Bools, Ints
from .blocks import Blocks
from .parts import UnlikeParts
from .scenarios import Scenarios


@dataclass(frozen=True)
class Hints:
    """The options `complicating`, `keep` and `groups` over the rows, and `shared` over columns."""

    complicating: Bools | None = None
    keep: Bools | None = None
    groups: int | Ints | None = None  # a count, each row's group, or None for "auto"
    shared: Bools | None = None


class Role(enum.Enum):
    """What happens to a row."""

    KEPT = "kept"
    AGGREGATED = "aggregated"
    MERGED = "merged"  # it belongs to a scenario
    LINKING = "linking"
    BLOCK = "block"
    PART = "in parts"
    REMOVED = "removed"  # by presolve


@dataclass(frozen=True, eq=False)
class Decision:
    """The role of some rows of one family, in words that the log and `explain` pass on."""

    name: str
    rows: Ints
    role: Role
    reason: str
    grouping: Callable[[], tuple[int, str]] | None = None  # how many groups, and what made them


@dataclass(frozen=True, eq=False)
class Plan:
    """How a problem is to be solved.

    Each of `partitions` gives every row its group, or -1 for none. A row may be in several groups,
    one in each partition. The first holds all complicating rows but those of scenarios and parts.
    """

    is_complicating: Bools
    partitions: Sequence[Ints] = ()
    decisions: tuple[Decision, ...] = ()
    notes: tuple[str, ...] = ()
    forced: bool = False  # the user chose the complicating rows
    linearised: Bools | None = None  # the rows that a subsolver gets only tangents of
    scenarios: Scenarios | None = None
    parts: UnlikeParts | None = None  # beside `scenarios`, they are for when merging gives way
    no_parts: str = ""  # why there are none, if they were looked for
    blocks: Blocks | None = None
    lifted: Chain | None = None  # what the blocks are of, if that has more variables

    @cached_property
    def complicating(self) -> Ints:
        return np.flatnonzero(self.is_complicating)

    @cached_property
    def kept(self) -> Ints:
        return np.flatnonzero(~self.is_complicating)

    def part(self, rows: Ints) -> "Plan":
        """The plan for some of the rows, which form no scenarios and no blocks."""
        is_needed = self.is_complicating[rows].any()
        partitions = tuple(partition[rows] for partition in (self.partitions if is_needed else ()))
        return Plan(self.is_complicating[rows], partitions, forced=self.forced)

    def rows_only(self) -> "Plan":
        """The plan without its blocks, scenarios and parts, whose rows are then kept."""
        if self.blocks:
            return Plan.keeping_all(len(self.is_complicating))
        in_core = np.zeros(len(self.is_complicating), dtype=bool)
        if self.scenarios:
            in_core[self.scenarios.rows] = True
        elif self.parts:
            in_core[self.parts.core_rows] = True
        else:
            return self
        return Plan(self.is_complicating & in_core, self.partitions, forced=self.forced)

    @classmethod
    def keeping_all(cls, rows: int) -> "Plan":
        return cls(np.zeros(rows, dtype=bool))
