"""The final check over the core and every shard's original rows."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..methods.pieces import Pieces, Share, on_completed
from ..problem import check
from ..problem.arrays import Floats
from ..problem.check import Tangent
from ..problem.claims import Candidate, Infeasible, Unbounded
from ..problem.problem import Problem
from .shard import Shard


@dataclass(frozen=True, eq=False)
class ShardChecker:
    core: Problem
    pieces: Pieces

    def measure(self, candidate: Candidate) -> tuple[float, float]:
        point = candidate.point
        costs, violations = zip(
            *on_completed(self.pieces, _measure, point, candidate.remote), strict=True
        )
        worst = max(check.max_violation(self.core, point), *violations)
        return self.core.objective(point) + sum(costs), worst

    def gap(self, candidate: Candidate) -> float:
        assert candidate.multipliers is not None
        tangent = self.tangent(candidate.point, candidate.multipliers, candidate.remote)
        return tangent.gap(self.core, candidate.point)

    def tangent(
        self, point: Floats, multipliers: Floats, parts: tuple[Any, ...], is_proof: bool = False
    ) -> Tangent:
        """Of the whole model, in the shared variables. Each shard has minimised over its own."""
        core = self.core.without_objective() if is_proof else self.core
        shards = on_completed(self.pieces, _tangent, point, parts, is_proof)
        return functools.reduce(Tangent.plus, shards, Tangent.of(core, point, multipliers))

    def proves_infeasible(self, claim: Infeasible) -> bool:
        if claim.weights is None:
            return True
        point = np.clip(0, self.core.lower, self.core.upper) if claim.point is None else claim.point
        return self.tangent(point, claim.weights, claim.remote, True).margin(self.core, point) > 0

    def proves_unbounded(self, claim: Unbounded, tolerance: float) -> bool:
        in_core = check.proves_unbounded(self.core, claim, tolerance)
        return in_core and all(self.pieces.each(_allows, claim, tolerance))


def _measure(shard: Shard, state: Any, share: Share) -> tuple[None, tuple[float, float]]:
    point, _ = share.completed(shard, state)
    violation = check.max_violation(shard.problem, point)
    if shard.units:
        written = shard.units.inverse.applied(shard.problem)
        violation = max(violation, check.max_violation(written, point * shard.units.columns))
    return None, (shard.problem.objective(point), violation)


def _tangent(shard: Shard, state: Any, share: Share, is_proof: bool) -> tuple[None, Tangent]:
    point, multipliers = share.completed(shard, state)
    problem = shard.problem.without_objective() if is_proof else shard.problem
    whole, shared = Tangent.of(problem, point, multipliers), len(share.point)
    is_own = np.arange(problem.columns) >= shared
    own = Tangent(whole.slope * is_own, whole.terms * is_own, whole.slack)
    slack = -own.margin(problem, point) if is_proof else own.gap(problem, point)
    return None, Tangent(whole.slope[:shared], whole.terms[:shared], slack)


def _allows(shard: Shard, _: None, claim: Unbounded, tolerance: float) -> tuple[None, bool]:
    return None, check.stays_feasible(shard.plain, claim, tolerance) and shard.parts is None
