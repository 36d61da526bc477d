"""The checked outcome of a solve."""

import enum
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .arrays import Floats


class Status(enum.Enum):
    """Why a solve ended. The values are the words that the log uses."""

    OPTIMAL = "optimal"
    LOCALLY_OPTIMAL = "locally optimal"
    INFEASIBLE = "infeasible"
    LOCALLY_INFEASIBLE = "no feasible point found"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled short of the tolerances"


class Record(NamedTuple):
    """The point after `iteration` updates. The objective and the bound are in the user's sense."""

    iteration: int
    objective: float
    bound: float
    residual: float
    rows: int
    seconds: float


@dataclass(frozen=True)
class Solution:
    """`objective`, `bound` and `multipliers` are those of the minimisation."""

    status: Status
    method: str
    point: Floats | None = None
    multipliers: Floats | None = None
    objective: float | None = None
    bound: float = -math.inf
    max_violation: float | None = None
    conflict: Floats | None = None  # the rows' weights in a proof of infeasibility
    remote: tuple[Any, ...] = ()  # the shards' part of the point and of its multipliers
    peak_rows: int = 0
    history: list[Record] = field(default_factory=list)
    reduced_costs: Floats | None = None  # those that the multipliers leave open; see `Candidate`
