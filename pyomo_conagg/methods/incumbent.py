"""The driver's measure of points, and its memory of the best one that is really feasible."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem.claims import Candidate, Iterate
from ..problem.problem import Problem
from ..subsolvers.base import Outcome
from ..subsolvers.highs import solve_linear
from ..subsolvers.integers import completed
from .checker import Checker
from .task import Task

_NEARLY_WHOLE = 1e-5
_ROUNDOFF = 1e-9  # objectives this close are equal
_LEAK = 1e-8  # a violation that can move some row by this much may have bought something

# A point that violates rows can lie below a true bound, by the violation times the multipliers.
_PRICE_OF_VIOLATION = 100  # relative to the objective
_ERROR_OF_BOUND = 1e-7


class Measured(NamedTuple):
    candidate: Candidate
    objective: float
    violation: float


class Incumbent:
    """`problem` is the one as read, and `unit` is that of its objective.

    A point that a method calls feasible is measured only once it matters, which few do.
    """

    def __init__(self, problem: Problem, task: Task, checker: Checker, unit: float) -> None:
        self._problem, self._task, self._checker, self._unit = problem, task, checker, unit
        self._tolerance = task.context.settings.feasibility_tol
        self._best: Measured | None = None
        self._claimed: Iterate | None = None

    def take_start(self) -> None:
        """The variables' own values count, if they are feasible."""
        start = self._problem.start
        if start is not None and np.isfinite(start).any() and not self._task.remote:
            self._keep(self.measured(Candidate(self._problem.initial_point())))

    def offer(self, iterate: Iterate) -> None:
        is_lower = self._claimed is None or iterate.objective < self._claimed.objective
        if is_lower and iterate.violation <= self._tolerance:
            self._claimed = iterate

    def below(self, objective: float) -> Measured | None:
        """The best feasible point so far, if it is lower than this by more than roundoff."""
        if self._claimed and _is_below(self._claimed.objective, objective):
            claimed, self._claimed = self._claimed, None
            self._keep(self.measured(claimed.candidate()))
        return self._best if self._best and _is_below(self._best.objective, objective) else None

    def refutes(self, bound: float, found: Measured | None = None) -> bool:
        """Whether the best point, or this one, is further below a bound than violations explain."""
        for each in filter(None, (found, self.below(bound))):
            share = _PRICE_OF_VIOLATION * each.violation + _ERROR_OF_BOUND
            explained = share * max(self._unit, abs(each.objective))
            if each.violation <= self._tolerance and bound - each.objective > explained:
                cause = "A feasible point is better than what the subsolver calls optimal."
                self._task.context.failures.append(cause)
                return True
        return False

    def measured(self, candidate: Candidate) -> Measured:
        """Integers that are nearly whole are made so, which shows up a row that needed them not."""
        point, integer = candidate.point, self._problem.integer
        is_near = integer & (np.abs(point - point.round()) <= _NEARLY_WHOLE)
        candidate = replace(candidate, point=np.where(is_near, point.round(), point) + 0.0)
        found = Measured(candidate, *self._checker.measure(candidate))
        is_loose = 0 < found.violation <= self._tolerance and integer.any()
        may_leak = is_loose and found.violation * self._largest_entry > _LEAK
        return self._completed(found) if may_leak else found

    @cached_property
    def _largest_entry(self) -> float:
        return float(np.abs(self._problem.matrix.data).max(initial=0))

    def _completed(self, found: Measured) -> Measured:
        """Beside a big-M, a violation within the tolerance may buy much. So solve for the rest."""
        problem = self._problem
        if self._task.remote or not problem.is_linear or problem.ordered_sets:
            return found
        rest = completed(problem, found.candidate.point, solve_linear, self._task.context)
        if rest.outcome is Outcome.INFEASIBLE:
            return found._replace(violation=math.inf)
        if rest.outcome is not Outcome.OPTIMAL or rest.point is None:
            return found
        candidate = Candidate(rest.point)
        exact = Measured(candidate, *self._checker.measure(candidate))
        return exact if exact.violation <= found.violation else found

    def _keep(self, found: Measured) -> None:
        is_feasible = found.violation <= self._tolerance and math.isfinite(found.objective)
        if is_feasible and (self._best is None or found.objective < self._best.objective):
            self._best = found


def _is_below(objective: float, other: float) -> bool:
    return objective + _ROUNDOFF * abs(objective) < other
