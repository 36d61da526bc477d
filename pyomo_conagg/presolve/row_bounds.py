"""Bounds that are taken from rows, and whose prices postsolve gives back to those rows."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Bools, Floats, Ints, ones_like
from ..problem.check import reduced_costs
from ..problem.claims import Candidate
from ..problem.convexity import judge_convexity
from ..problem.problem import Problem
from ..settings import Settings
from .propagation import Implied, propagate
from .reduction import Chain, Reduction


@dataclass(frozen=True, eq=False)
class RowBounds(Reduction):
    """The rows stay. In `sources`, a bound that was not taken has the row -1."""

    sources: tuple[Implied, Implied]

    @classmethod
    def of(cls, problem: Problem, rows: Ints, *, for_open_curves: bool = False) -> "RowBounds":
        """Take the bounds that are tighter, or only those that a nonlinear variable lacks."""
        sources, bounds = [], []
        for sign, old, implied in zip(
            (1, -1), (problem.lower, problem.upper), propagate(problem, rows), strict=True
        ):
            is_taken = sign * implied.bounds > sign * old
            if for_open_curves:
                is_taken &= problem.is_in_curve & np.isinf(old)
            sources.append(implied._replace(rows=np.where(is_taken, implied.rows, -1)))
            bounds.append(np.where(is_taken, implied.bounds, old))
        tightened = replace(problem, lower=bounds[0], upper=bounds[1])
        return cls(problem, tightened, (sources[0], sources[1]))

    @property
    def is_taken(self) -> Bools:
        """Which variables got a bound."""
        return (self.sources[0].rows >= 0) | (self.sources[1].rows >= 0)

    @property
    def is_crossed(self) -> bool:
        return bool((self.problem.lower > self.problem.upper).any())

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        return self.priced(multipliers, reduced_costs(self.problem, point, multipliers))

    def candidate(self, found: Candidate) -> Candidate:
        old, known = found.multipliers, found.reduced_costs
        if old is None or known is None:
            return super().candidate(found)
        new = self.priced(old, reduced_costs(self.problem, found.point, old, known))
        return replace(
            found, multipliers=new, reduced_costs=known + (new - old) @ self.problem.matrix
        )

    def certificate(self, weights: Floats, point: Floats) -> Floats:
        return self.priced(weights, reduced_costs(self.problem.without_objective(), point, weights))

    def priced(self, multipliers: Floats, slopes: Floats) -> Floats:
        """The multipliers, with the reduced cost on each taken bound moved to its row.

        The row's other variables are then at their own bounds, which take up the difference.
        """
        multipliers = multipliers.copy()
        for source, is_pressed in zip(self.sources, (slopes > 0, slopes < 0), strict=True):
            at = np.flatnonzero(is_pressed & (source.rows >= 0))
            np.subtract.at(multipliers, source.rows[at], slopes[at] / source.entries[at])
        return multipliers


def is_singleton(problem: Problem) -> Bools:
    """The linear rows of one variable, such as `Constraint(expr=x >= 0)`."""
    is_single: Bools = np.diff(problem.matrix.indptr) == 1
    return is_single & problem.is_linear_row


def bounds_for_convexity(problem: Problem, settings: Settings) -> Reduction | Chain | None:
    """Take the bounds that a proof of convexity needs, so that no subproblem leaves its region.

    They are the singleton rows and, failing that, such as v >= 0 from `v == x + y` with x, y >= 0.
    """
    if not problem.convexity.where or settings.shards is not None:
        return None
    stated = RowBounds.of(problem, np.flatnonzero(is_singleton(problem)))
    chain, verdict = Chain(problem), problem.convexity
    if stated.is_taken.any() and not stated.is_crossed:
        chain, verdict = chain.then(stated), judge_convexity(stated.problem)
    if verdict.where:
        within = chain.problem
        is_open = within.is_in_curve & (np.isinf(within.lower) | np.isinf(within.upper))
        rows = np.flatnonzero((ones_like(within.matrix) @ is_open == 1) & within.is_linear_row)
        implied = RowBounds.of(within, rows, for_open_curves=True)
        is_new = implied.is_taken.any() and not implied.is_crossed
        if is_new and (proof := judge_convexity(implied.problem)).proven:
            chain, verdict = chain.then(implied), proof
    if verdict.where:  # the bounds are of no use, but the verdict within them is the fairer one
        chain, verdict = Chain(problem), problem.convexity if settings.assume_convex else verdict
    return chain.then(Reduction(chain.problem, replace(chain.problem, convexity=verdict)))
