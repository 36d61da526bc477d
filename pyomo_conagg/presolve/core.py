"""What is left of a problem without the rows and the variables that separators answer for."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Floats, Ints
from ..problem.claims import Candidate, Claim, Infeasible
from ..problem.problem import Problem
from .reduction import Reduction


@dataclass(frozen=True, eq=False)
class Core(Reduction):
    """These rows and columns of `original`. The completions of a claim fill the others in.

    It is the one reduction that numbers the rows anew, so it comes after detection.
    """

    rows: Ints
    columns: Ints

    @classmethod
    def of(cls, problem: Problem, rows: Ints, columns: Ints) -> "Core":
        return cls(problem, problem.part(rows, columns), rows, columns)

    def origins(self) -> Ints:
        return self.columns

    def point(self, point: Floats) -> Floats:
        whole = self.original.initial_point()
        whole[self.columns] = point
        return whole

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        whole = np.zeros(self.original.rows)
        whole[self.rows] = multipliers
        return whole

    def candidate(self, found: Candidate) -> Candidate:
        found = super().candidate(found)
        multipliers = (
            np.zeros(self.original.rows) if found.multipliers is None else found.multipliers
        )
        for completion in found.remote:
            completion.fill_in(found.point, multipliers)
        return replace(found, remote=())

    def postsolve(self, claim: Claim) -> Claim:
        if not isinstance(claim, Infeasible) or claim.weights is None:
            return super().postsolve(claim)
        at = self.problem.initial_point() if claim.point is None else claim.point
        proof = self.candidate(Candidate(at, claim.weights, remote=claim.remote))
        point = None if claim.point is None else proof.point
        return replace(claim, weights=proof.multipliers, point=point, remote=())
