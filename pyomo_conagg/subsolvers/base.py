"""What a method may ask of the solver of its relaxed model."""

import enum
import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import sparse

from ..problem.arrays import Bools, Floats, Ints, Matrix, empty_matrix, entry_rows, with_entries
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Aggregates:
    """The rows `matrix @ x + weights @ g(x) <= upper`, where g is the problem's nonlinear terms.

    `weights` has a row for each aggregate and a column for each row of the problem. Where `curved`
    is false for an aggregate it is linear, or linearised, and has no g.
    """

    matrix: Matrix
    upper: Floats
    weights: Matrix
    curved: Bools
    keys: Ints | None = None  # whatever their maker wants to know them by

    def __len__(self) -> int:
        return len(self.upper)

    def __getitem__(self, which: Bools | Ints) -> "Aggregates":
        keys = None if self.keys is None else self.keys[which]
        return Aggregates(
            self.matrix[which], self.upper[which], self.weights[which], self.curved[which], keys
        )

    def __add__(self, other: "Aggregates") -> "Aggregates":
        if not len(self):
            return other
        ours, theirs = self.keys, other.keys
        return Aggregates(
            sparse.vstack([self.matrix, other.matrix], format="csr"),
            np.concatenate([self.upper, other.upper]),
            sparse.vstack([self.weights, other.weights], format="csr"),
            np.concatenate([self.curved, other.curved]),
            None if ours is None or theirs is None else np.concatenate([ours, theirs]),
        )

    @classmethod
    def none(cls, problem: Problem) -> "Aggregates":
        matrix, weights = (empty_matrix(0, n) for n in (problem.columns, problem.rows))
        return cls(matrix, np.zeros(0), weights, np.zeros(0, dtype=bool))

    @classmethod
    def of(
        cls, problem: Problem, weights: Matrix, tangent_at: Floats | None = None
    ) -> "Aggregates":
        """The weighted sums of a problem's rows: exact, or linearised at a point."""
        rows, count = weights.indices, weights.shape[0]
        limits = weights.data * problem.limits(rows, weights.data)
        upper = np.bincount(entry_rows(weights), limits, count).astype(float)
        matrix, curved = weights @ problem.matrix, np.zeros(count, dtype=bool)
        if problem.nonlinear_rows is None or not count:
            return cls(matrix, upper, weights, curved)
        if tangent_at is None:
            is_curved = np.isin(rows, problem.nonlinear_rows.rows).astype(float)
            return cls(matrix, upper, weights, with_entries(weights, is_curved).sum(axis=1) > 0)
        used = np.unique(rows)
        curves, shares = problem.nonlinear_rows.take(used), weights[:, used]
        slopes = shares @ curves.jacobian(tangent_at)
        upper += slopes @ tangent_at - shares @ curves.values(tangent_at)
        return cls(matrix + slopes, upper, weights, curved)


@dataclass(frozen=True, eq=False)
class Objective:
    """`cost @ x + offset`, plus any of: the problem's nonlinear objective f(x), its nonlinear
    terms `prices @ g(x)`, and `proximal / 2 * |x - centre|^2`."""

    cost: Floats
    offset: float = 0.0
    curved: bool = False
    prices: Floats | None = None
    proximal: float = 0.0
    centre: Floats | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Objective":
        return cls(problem.cost, problem.offset, problem.nonlinear_objective is not None)


class Outcome(enum.Enum):
    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()  # or infeasible: a solver cannot always tell
    STOPPED = enum.auto()  # by the clock; there may be a feasible point and a bound
    FAILED = enum.auto()


@dataclass(frozen=True, eq=False)
class Subsolution:
    """`multipliers` has those of the kept rows, then those of the aggregates, which are >= 0.

    For an infeasible subproblem they are the weights of the proof, where there is one.
    """

    outcome: Outcome
    point: Floats | None = None
    objective: float = math.nan
    bound: float = -math.inf
    multipliers: Floats | None = None
    slack: Floats | None = None  # of the aggregates
    effort: float = 1.0  # as a share of what a solve from nothing would have taken
    others: list[Floats] = field(default_factory=list)  # more points that a search came across

    def row_multipliers(self, kept: Ints, aggregates: Aggregates) -> Floats | None:
        """The multipliers of the problem's own rows: each aggregate's, shared out by weight."""
        if self.multipliers is None:
            return None
        weights = aggregates.weights
        shares = self.multipliers[len(kept) :][entry_rows(weights)] * weights.data
        multipliers = np.bincount(weights.indices, shares, weights.shape[1]).astype(
            float, copy=False
        )
        multipliers[kept] += self.multipliers[: len(kept)]
        return multipliers


class LazyRows(Protocol):
    """Rows that a branch and bound does not hold, and asks for as it goes."""

    is_dear: bool  # to judge a point takes subproblems

    def separate(self, point: Floats, is_fractional: bool) -> Aggregates | None:
        """New linear cuts, which have been added to the subsolver too. None accepts the point."""

    def incumbent(self) -> Floats | None:
        """The best feasible point, if it is new since the last call."""

    def locks(self) -> tuple[Bools, Bools]:
        """Which variables may violate one of the rows by falling, and which by rising."""


class Subsolver(Protocol):
    """Minimises over a problem's bounds, its kept rows, and the aggregates that it is given.

    It starts with the problem's own objective and with every variable continuous. Each solve
    starts from where the last one ended.
    """

    def add(self, aggregates: Aggregates) -> None:
        """Append aggregates."""

    def drop(self, which: Bools) -> None:
        """Remove some of the aggregates. The others keep their order."""

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds of all variables."""

    def set_objective(self, objective: Objective) -> None:
        """Replace the objective."""

    def require_integers(self) -> None:
        """Respect the problem's integer variables from now on."""

    def start_from(self, point: Floats) -> None:
        """Offer a starting point for the next solve."""

    def solve(self) -> Subsolution:
        """Solve, within the time that is left."""

    def try_harder(self) -> bool:
        """Make the next solve more careful, after an answer that did not hold up, if possible."""
