"""Turns claims about a lifted or rewritten problem into claims about the user's own."""

from dataclasses import replace
from functools import cache

import numpy as np

from ....problem.arrays import Floats
from ....problem.claims import Candidate, Claim, Infeasible, Unbounded
from ....problem.problem import Problem
from .substitution import Substitution


def lowered(
    problem: Problem, claim: Claim, substitution: Substitution | None, tolerance: float
) -> Claim:
    """A bound holds for both. So does the objective, if the rows are met within `tolerance`."""
    rows, columns = problem.rows, problem.columns

    def own(multipliers: Floats | None) -> Floats | None:
        if multipliers is None:
            return None
        return (substitution.restored(multipliers) if substitution else multipliers)[:rows]

    if isinstance(claim, Unbounded):
        return replace(claim, point=claim.point[:columns], ray=claim.ray[:columns])
    if isinstance(claim, Infeasible):
        least = None if claim.point is None else claim.point[:columns]
        return replace(claim, weights=own(claim.weights), point=least)

    @cache
    def candidate() -> Candidate:
        found = claim.candidate()
        return replace(found, point=found.point[:columns], multipliers=own(found.multipliers))

    if claim.violation <= tolerance:
        return replace(claim, candidate=candidate)
    point = candidate().point
    excess = problem.excess(point)
    return replace(
        claim,
        candidate=candidate,
        objective=problem.objective(point),
        residual=float(np.linalg.norm(excess)),
        violation=problem.worst_violation(excess),
    )
