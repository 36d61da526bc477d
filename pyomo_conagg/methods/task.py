"""What a method is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ..clock import Stopped
from ..context import Context
from ..problem.arrays import Ints
from ..problem.claims import Claim
from ..problem.problem import Problem
from ..structure.plan import Plan
from .memory import Memory
from .remote import Remote


class StoppedDirect(Stopped):
    """A limit was reached while the subsolver had the whole model."""


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    plan: Plan
    context: Context
    remembered: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    """Rows that the master starts with, such as those that it held in the last solve."""

    remote: Remote | None = None
    is_patient: bool = True  # whether a subsolver that fails gets more tries
    memory: Memory | None = None

    @property
    def rows(self) -> Any:
        """The complicating rows for a published method, if they are held in shards."""
        return self.remote and self.remote.complicating_rows()


Method: TypeAlias = Callable[[Task], Iterator[Claim]]
"""Yields its start, and then a claim after each update. It never prints, and counts no iterations.

The driver stops asking once a claim passes the final check or a limit is reached. So code after a
`yield` runs only if that claim was not good enough, and a method that returns has stalled.
"""
