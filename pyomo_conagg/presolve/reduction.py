"""The one shape of every rewrite, and of its way back."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from ..problem.arrays import Bools, Floats, Ints
from ..problem.claims import Candidate, Claim, Infeasible, Iterate, Unbounded
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Reduction:
    """`problem` has the same optimum as `original`, and is easier to solve.

    Rows keep their numbers: one that is removed becomes empty and unlimited, and new ones come
    last. This class undoes a rewrite that only appends rows and columns. For any other, override
    the methods that map something of `problem` back to `original`.
    """

    original: Problem
    problem: Problem

    def origins(self) -> Ints:
        """For each column, the one of `original` that it stands for, or -1 if it is new."""
        columns = np.arange(self.problem.columns)
        return np.where(columns < self.original.columns, columns, -1)

    def marked(self, is_marked: Bools) -> Bools:
        """Which columns stand for the marked ones of `original`."""
        return np.append(is_marked, False)[self.origins()]

    def point(self, point: Floats) -> Floats:
        return point[: self.original.columns]

    def ray(self, ray: Floats) -> Floats:
        return ray[: self.original.columns]

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        """`point` is where they hold, in the columns of `problem`."""
        return multipliers[: self.original.rows]

    def certificate(self, weights: Floats, point: Floats) -> Floats:
        """The weights of a Farkas certificate. They are multipliers without an objective."""
        return self.multipliers(weights, point)

    def reduced_costs(self, costs: Floats) -> Floats:
        """Those that a candidate states itself. They are NaN for the columns that were removed."""
        whole = np.full(self.original.columns + 1, np.nan)
        whole[self.origins()] = costs
        return whole[:-1]

    def candidate(self, found: Candidate) -> Candidate:
        if found.multipliers is not None:
            found = replace(found, multipliers=self.multipliers(found.multipliers, found.point))
        if found.reduced_costs is not None:
            found = replace(found, reduced_costs=self.reduced_costs(found.reduced_costs))
        return replace(found, point=self.point(found.point))

    def measures(self, iterate: Iterate) -> Iterate:
        """The objective, the bound and the violation. The candidate is already mapped back."""
        return iterate

    def postsolve(self, claim: Claim) -> Claim:
        """A claim about `problem`, as one about `original`."""
        if isinstance(claim, Unbounded):
            return replace(claim, point=self.point(claim.point), ray=self.ray(claim.ray))
        if isinstance(claim, Infeasible):
            at = self.problem.initial_point() if claim.point is None else claim.point
            weights = None if claim.weights is None else self.certificate(claim.weights, at)
            least = None if claim.point is None else self.point(claim.point)
            return replace(claim, weights=weights, point=least)
        candidate = cache(lambda: self.candidate(claim.candidate()))
        return self.measures(replace(claim, candidate=candidate))

    def remeasured(self, iterate: Iterate) -> Iterate:
        """For `measures`, where a point that violates the new rows has another objective."""
        point = iterate.candidate().point
        excess = self.original.excess(point)
        return replace(
            iterate,
            objective=self.original.objective(point),
            residual=float(np.hypot.reduce(excess)),
            violation=self.original.worst_violation(excess),
        )


@dataclass(frozen=True, eq=False)
class Chain:
    """Reductions, each of the problem that the one before it left. They are undone in reverse."""

    original: Problem
    steps: tuple[Reduction, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.steps[-1].problem if self.steps else self.original

    def then(self, step: "Reduction | Chain | None") -> "Chain":
        """The chain with more steps, or as it is if a reduction did not apply."""
        more = step.steps if isinstance(step, Chain) else (step,) if step else ()
        return Chain(self.original, self.steps + more)

    def origins(self) -> Ints:
        columns = np.arange(self.original.columns)
        for step in self.steps:
            columns = np.append(columns, -1)[step.origins()]
        return columns

    def marked(self, is_marked: Bools) -> Bools:
        for step in self.steps:
            is_marked = step.marked(is_marked)
        return is_marked

    def postsolve(self, claim: Claim) -> Claim:
        for step in reversed(self.steps):
            claim = step.postsolve(claim)
        return claim


def without_rows(problem: Problem, rows: Ints) -> Problem:
    """These linear rows become empty and unlimited."""
    stays = np.ones(problem.rows, dtype=bool)
    stays[rows] = False
    matrix = sparse.diags_array(stays.astype(float), format="csr") @ problem.matrix
    return replace(
        problem,
        matrix=matrix.sorted_indices(),
        row_lower=np.where(stays, problem.row_lower, -np.inf),
        row_upper=np.where(stays, problem.row_upper, np.inf),
    )
