"""The final check as the driver uses it."""

from dataclasses import dataclass
from typing import Protocol

from ..problem import check
from ..problem.claims import Candidate, Infeasible, Unbounded
from ..problem.problem import Problem


class Checker(Protocol):
    def measure(self, candidate: Candidate) -> tuple[float, float]:
        """Its objective, and its worst violation."""

    def gap(self, candidate: Candidate) -> float:
        """How far its objective is above the bound that its multipliers prove."""

    def proves_infeasible(self, claim: Infeasible) -> bool: ...

    def proves_unbounded(self, claim: Unbounded, tolerance: float) -> bool: ...


@dataclass(frozen=True)
class LocalChecker:
    """The `Checker` of a problem that is all in this process."""

    problem: Problem

    def measure(self, candidate: Candidate) -> tuple[float, float]:
        point = candidate.point
        return self.problem.objective(point), check.max_violation(self.problem, point)

    def gap(self, candidate: Candidate) -> float:
        assert candidate.multipliers is not None
        return check.duality_gap(self.problem, candidate.point, candidate.multipliers)

    def proves_infeasible(self, claim: Infeasible) -> bool:
        return check.proves_infeasible(self.problem, claim)

    def proves_unbounded(self, claim: Unbounded, tolerance: float) -> bool:
        return check.proves_unbounded(self.problem, claim, tolerance)
