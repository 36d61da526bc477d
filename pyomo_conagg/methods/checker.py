"""The final check as the driver uses it."""

from dataclasses import dataclass, replace
from typing import Protocol

from ..problem import check
from ..problem.claims import Candidate, Infeasible, Unbounded
from ..problem.problem import Problem
from ..problem.units import Units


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


@dataclass(frozen=True)
class EquilibratedChecker:
    """The `Checker` of a badly scaled problem, whose own units would fool the tolerances.

    The change of units is exact, so `equilibrated` checks the very rows that `written` does. A
    point must be feasible in both, since `feasibility_tol` is a promise in the user's units.
    """

    written: Checker
    equilibrated: Checker
    units: Units

    def measure(self, candidate: Candidate) -> tuple[float, float]:
        objective, violation = self.equilibrated.measure(self._in_units(candidate))
        violation = check.in_both_units(violation, self.written.measure(candidate)[1])
        return self.units.objective * objective, violation

    def gap(self, candidate: Candidate) -> float:
        return self.units.objective * self.equilibrated.gap(self._in_units(candidate))

    def proves_infeasible(self, claim: Infeasible) -> bool:
        units = self.units
        weights = None if claim.weights is None else claim.weights * units.rows / units.objective
        point = None if claim.point is None else claim.point / units.columns
        return self.equilibrated.proves_infeasible(replace(claim, weights=weights, point=point))

    def proves_unbounded(self, claim: Unbounded, tolerance: float) -> bool:
        columns = self.units.columns
        claim = replace(claim, point=claim.point / columns, ray=claim.ray / columns)
        return self.equilibrated.proves_unbounded(claim, tolerance)

    def _in_units(self, candidate: Candidate) -> Candidate:
        units, multipliers = self.units, candidate.multipliers
        if multipliers is not None:
            multipliers = multipliers * units.rows / units.objective
        return replace(candidate, point=candidate.point / units.columns, multipliers=multipliers)
