"""Exact answers from a branch and bound that works to tolerances.

A subsolver takes 1e-7 for zero, which is no small error beside a big-M of 1e9, and it gives no
proof of its bound. So a point counts only once its integers are whole and the rest has been solved
for. Where that makes it worse, an integer has *leaked*, and the search is split on it. A bound that
a known point refutes, and any infeasibility, gets a second opinion.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ..clock import Clock, Stopped
from ..context import Context
from ..presolve.big_m import HUGE_M, big_entries, tightened
from ..problem.arrays import Bools, Floats, Ints, entry_rows, with_entries
from ..problem.check import max_violation, row_violations
from ..problem.problem import Problem
from .base import Outcome, Subsolution

Search: TypeAlias = Callable[[Problem, Floats | None, bool], Subsolution]
"""One branch and bound, from a start. The flag asks for an independent second opinion."""

Continuous: TypeAlias = Callable[[Problem, Context], Subsolution]
"""Solves a problem without its integrality."""

_CONFIRMED = 1e-5  # a completed point this close to the search's value shows no leak
_MOST_SEARCHES = 2000
_TRIAL_M = 1e5  # stands in for a huge M, to find a first point
_WIDE_RANGE = 1e4  # of an integer, over which a reduced cost within the tolerance adds up
_GRACE_SECONDS = 1.0  # to complete the last point once the time is up


class OutOfReach(Exception):
    """Too many integers leak, or have a huge M, to branch on them all."""


def solve_exactly(
    problem: Problem,
    search: Search,
    solve_continuous: Continuous,
    context: Context,
    start: Floats | None = None,
) -> Subsolution:
    """The optimum of a problem with integers, at a point where they are exactly whole."""
    return _Tree(problem, search, solve_continuous, context).solve(start)


def completed(
    problem: Problem, point: Floats, solve_continuous: Continuous, context: Context
) -> Subsolution:
    """The best point that has these integers, rounded."""
    whole = _rounded(problem, point)
    if problem.integer.all():
        if max_violation(problem, whole) > context.settings.feasibility_tol:
            return Subsolution(Outcome.INFEASIBLE)
        return Subsolution(Outcome.OPTIMAL, whole, problem.objective(whole))
    lower, upper = (
        np.where(problem.integer, whole, side) for side in (problem.lower, problem.upper)
    )
    rest = _substituted(replace(problem, lower=lower, upper=upper), context)
    if rest is None:
        return Subsolution(Outcome.INFEASIBLE)
    if context.clock.remaining < _GRACE_SECONDS:
        context = replace(context, clock=Clock(_GRACE_SECONDS))
    try:
        return solve_continuous(replace(rest.without_integers(), start=whole), context)
    except Stopped:
        return Subsolution(Outcome.STOPPED)


class _Node(NamedTuple):
    lower: Floats
    upper: Floats
    bound: float = -math.inf


class _Tree:
    """Its nodes are whole searches. Nearly always the root is the only one."""

    def __init__(
        self, problem: Problem, search: Search, solve_continuous: Continuous, context: Context
    ) -> None:
        self._problem, self._context = problem, context
        self._search, self._solve_continuous = search, solve_continuous
        self._best: Floats | None = None
        self._value = math.inf
        self._others: list[Floats] = []
        self._open = [_Node(problem.lower, problem.upper)]
        self._closed_bound = math.inf
        self._searches = 0
        self._is_unbounded = self._has_tried_small_m = False

    def solve(self, start: Floats | None) -> Subsolution:
        problem, relaxed = self._problem, None
        if start is not None:
            self._complete(start)
        ranges = (problem.upper - problem.lower)[problem.integer]
        if ranges.max(initial=0) > _WIDE_RANGE:
            relaxed = self._solve_continuous(problem, self._context)
            if relaxed.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                return relaxed
            if relaxed.point is not None:
                self._complete(relaxed.point)

        outcome = Outcome.OPTIMAL
        while self._open and outcome is Outcome.OPTIMAL:
            outcome = self._explore(self._open.pop())
        if self._is_unbounded:
            return Subsolution(Outcome.UNBOUNDED)
        if outcome is Outcome.OPTIMAL and self._best is None:
            # There is a certificate only if the continuous relaxation is infeasible too.
            relaxed = relaxed or self._solve_continuous(problem, self._context)
            is_proved = relaxed.outcome is Outcome.INFEASIBLE
            return relaxed if is_proved else Subsolution(Outcome.INFEASIBLE)
        bound = min(self._value, self._closed_bound, *(node.bound for node in self._open))
        return Subsolution(outcome, self._best, self._value, bound, others=self._others)

    def _explore(self, node: _Node) -> Outcome:
        """Close a node or put others in its place. Any outcome but OPTIMAL ends the search."""
        if self._is_settled(node.bound):
            return self._close(node.bound)
        problem = _substituted(
            replace(self._problem, lower=node.lower, upper=node.upper), self._context
        )
        if problem is None:
            return self._close(math.inf)
        cutoff = self._value
        problem = tightened(problem, cutoff)
        is_huge = big_entries(problem, HUGE_M)
        if is_huge.any() and not self._has_tried_small_m:
            self._try_small_m(problem, is_huge)
            self._open.append(node)
            return Outcome.OPTIMAL

        self._searches += 1
        if self._searches > _MOST_SEARCHES:
            self._context.failures.append("Too many integers leak beside large coefficients.")
            raise OutOfReach

        # Rows with a huge M are left out, until branching has fixed their integers.
        is_left_out = np.bincount(entry_rows(problem.matrix)[is_huge], minlength=problem.rows) > 0
        found, value = self._witnessed(_without_rows(problem, is_left_out), node)
        node = node._replace(bound=max(node.bound, found.bound))
        if found.outcome is Outcome.INFEASIBLE:
            return self._close(math.inf)
        if found.outcome is Outcome.UNBOUNDED and is_huge.any():
            huge = int(problem.matrix.indices[is_huge.argmax()])
            return self._branch(node, huge, np.clip(0, node.lower[huge], node.upper[huge]))
        self._is_unbounded |= found.outcome is Outcome.UNBOUNDED
        if self._is_unbounded:
            return Outcome.UNBOUNDED
        if found.outcome is not Outcome.OPTIMAL or found.point is None:
            self._open.append(node)
            return found.outcome
        if self._is_settled(node.bound):
            return self._close(node.bound)

        is_confirmed = value <= found.objective + _CONFIRMED * max(1, abs(found.objective))
        column = _leaking_column(problem, found.point, is_left_out, is_confirmed)
        if column is None:
            # Without a confirmation, all integers are fixed, and the completion is the optimum.
            return self._close(node.bound if is_confirmed or value == math.inf else value)
        if cutoff == math.inf > self._value and tightened(problem, self._value) is not problem:
            self._open.append(node)
            return Outcome.OPTIMAL
        return self._branch(node, column, _rounded(problem, found.point)[column])

    def _witnessed(self, problem: Problem, node: _Node) -> tuple[Subsolution, float]:
        """A search that no known point refutes, and the value of its point once completed."""
        for is_second_opinion in (False, True):
            found = self._search(problem, self._best_within(node), is_second_opinion)
            self._others += [_rounded(self._problem, other) for other in found.others]
            value = math.inf if found.point is None else self._complete(found.point)
            is_infeasible = found.outcome is Outcome.INFEASIBLE
            bound = math.inf if is_infeasible else found.bound
            margin = 10 * self._context.settings.allowed_gap(self._value)
            if self._best_within(node) is not None and self._value < bound - margin:
                if found.outcome is Outcome.STOPPED:
                    return replace(found, bound=-math.inf), value
            elif is_second_opinion or found.outcome not in (Outcome.INFEASIBLE, Outcome.FAILED):
                return found, value
        self._context.failures.append("A feasible point refutes the bound of branch and bound.")
        return Subsolution(Outcome.FAILED), math.inf

    def _try_small_m(self, problem: Problem, is_huge: Bools) -> None:
        """Look for a point within a box, which tightens each M. Its value then bounds the rest."""
        self._has_tried_small_m = True
        is_boxed = np.zeros(problem.columns, dtype=bool)
        rows = np.unique(entry_rows(problem.matrix)[is_huge])
        is_boxed[problem.matrix[rows].indices] = True
        centre = np.clip(0, problem.lower, problem.upper)
        reach = np.where(is_boxed, _TRIAL_M, np.inf)
        lower, upper = (
            np.maximum(problem.lower, centre - reach),
            np.minimum(problem.upper, centre + reach),
        )
        boxed = tightened(replace(problem, lower=lower, upper=upper))
        if self._best is None and not big_entries(boxed, HUGE_M).any():
            found = self._search(boxed, None, False)
            if found.point is not None:
                self._complete(found.point)

    def _complete(self, point: Floats) -> float:
        """Solve for the continuous variables, and give the value. The best point is kept."""
        found = completed(self._problem, point, self._solve_continuous, self._context)
        self._is_unbounded |= found.outcome is Outcome.UNBOUNDED
        is_solved = found.outcome is Outcome.OPTIMAL
        value = self._keep(found.point) if is_solved and found.point is not None else math.inf
        if value < math.inf or found.outcome is Outcome.INFEASIBLE:
            return value
        return self._keep(_rounded(self._problem, point))

    def _keep(self, point: Floats) -> float:
        if max_violation(self._problem, point) > self._context.settings.feasibility_tol:
            return math.inf
        value = self._problem.objective(point)
        if value < self._value:
            self._best, self._value = point, value
        return value

    def _best_within(self, node: _Node) -> Floats | None:
        best = self._best
        return (
            best
            if best is not None and np.all((node.lower <= best) & (best <= node.upper))
            else None
        )

    def _is_settled(self, bound: float) -> bool:
        allowed = self._context.settings.allowed_gap(self._value)
        return self._best is not None and self._value - bound <= allowed

    def _close(self, bound: float) -> Outcome:
        self._closed_bound = min(self._closed_bound, bound)
        return Outcome.OPTIMAL

    def _branch(self, node: _Node, column: int, value: float) -> Outcome:
        """Fix an integer at a value, or keep it above or below."""
        least, most = node.lower[column], node.upper[column]
        for low, high in ((value, value), (least, value - 1), (value + 1, most)):
            if low <= high:
                lower, upper = node.lower.copy(), node.upper.copy()
                lower[column], upper[column] = low, high
                self._open.append(_Node(lower, upper, node.bound))
        return Outcome.OPTIMAL


def _rounded(problem: Problem, point: Floats) -> Floats:
    return (
        np.clip(np.where(problem.integer, point.round(), point), problem.lower, problem.upper) + 0.0
    )


def _substituted(problem: Problem, context: Context) -> Problem | None:
    """With the terms of fixed integers moved into the limits, where no tolerance applies to them.

    None if that leaves a row without variables that does not hold.
    """
    is_fixed = problem.integer & (problem.lower == problem.upper)
    if not is_fixed.any():
        return problem
    values, matrix = np.where(is_fixed, problem.lower, 0), problem.matrix
    rest = with_entries(matrix, np.where(is_fixed[matrix.indices], 0, matrix.data)).copy()
    rest.eliminate_zeros()
    is_decided = (np.diff(rest.indptr) == 0) & problem.is_linear_row
    if np.isin(
        _violated_rows(problem, values, context.settings.feasibility_tol),
        np.flatnonzero(is_decided),
    ).any():
        return None
    shift = matrix @ values
    moved = replace(
        problem,
        matrix=rest,
        row_lower=problem.row_lower - shift,
        row_upper=problem.row_upper - shift,
    )
    return _without_rows(moved, is_decided)


def _violated_rows(problem: Problem, point: Floats, tolerance: float) -> Ints:
    rows, violations = row_violations(problem, point)
    return rows[violations > tolerance]


def _without_rows(problem: Problem, which: Bools) -> Problem:
    if not which.any():
        return problem
    matrix = problem.matrix
    rest = with_entries(matrix, np.where(which[entry_rows(matrix)], 0, matrix.data)).copy()
    rest.eliminate_zeros()
    return replace(
        problem,
        matrix=rest,
        row_lower=np.where(which, -np.inf, problem.row_lower),
        row_upper=np.where(which, np.inf, problem.row_upper),
    )


def _leaking_column(
    problem: Problem, point: Floats, is_left_out: Bools, is_confirmed: bool
) -> int | None:
    """The integer that is most to blame for the rows that fail once the point is rounded."""
    whole = _rounded(problem, point)
    rows = _violated_rows(problem, whole, 1e-9)
    sizes = abs(problem.jacobian(whole)[rows])
    blame = (sizes.sum(axis=0) + np.abs(problem.cost)) * np.abs(point - whole)
    blame += is_left_out[rows] @ sizes
    is_free = problem.integer & (problem.lower < problem.upper)
    if (blame * is_free).max() <= 1e-9 and not is_confirmed:
        blame = 1 + sizes.sum(axis=0)  # a row has leaked, so any integer may be behind it
    blame *= is_free
    return int(blame.argmax()) if blame.max() > 1e-9 else None
