"""Keeps the plan of the last solve where it is as valid for the problem as it now is."""

from dataclasses import fields

import numpy as np

from ..problem.arrays import have_one_pattern
from ..problem.problem import Problem
from .detect import make_plan
from .plan import Hints, Plan
from .scenarios import Scenarios

# These say only which rows are left out and how they are grouped, which suits any numbers.
_FREE_OF_NUMBERS = (
    "is_complicating",
    "partitions",
    "decisions",
    "notes",
    "forced",
    "parts",
    "no_parts",
)


class Planner:
    """Stands in for `make_plan`, for problems that are read from the same rows and variables."""

    def __init__(self) -> None:
        self._last: tuple[Problem, Hints, bool, Plan] | None = None

    def __call__(self, problem: Problem, hints: Hints, *, adaptive: bool) -> Plan:
        if self._last:
            old, old_hints, was_adaptive, plan = self._last
            is_asked_alike = adaptive == was_adaptive and all(
                np.array_equal(getattr(hints, each.name), getattr(old_hints, each.name))
                for each in fields(Hints)
            )
            if is_asked_alike and _has_the_shape_of(problem, old) and _fits(plan, problem, old):
                return plan
        plan = make_plan(problem, hints, adaptive=adaptive)
        # A published method's iterates depend on the groups, which depend on the numbers.
        self._last = (problem, hints, adaptive, plan) if adaptive else None
        return plan


def _has_the_shape_of(new: Problem, old: Problem) -> bool:
    """The same entries, integers, limited sides and equations."""
    return (
        new.is_linear
        and old.is_linear
        and have_one_pattern(new.matrix, old.matrix)
        and np.array_equal(new.integer, old.integer)
        and np.array_equal(np.isinf(new.row_lower), np.isinf(old.row_lower))
        and np.array_equal(np.isinf(new.row_upper), np.isinf(old.row_upper))
        and np.array_equal(new.row_lower == new.row_upper, old.row_lower == old.row_upper)
    )


def _fits(plan: Plan, new: Problem, old: Problem) -> bool:
    """Any other part of a plan has copied some of the old numbers, and is not trusted."""
    others = [each.name for each in fields(Plan) if each.name not in _FREE_OF_NUMBERS]
    if any(getattr(plan, name) is not None for name in others if name != "scenarios"):
        return False
    return plan.scenarios is None or _changes_only_the_core(plan.scenarios, new, old)


def _changes_only_the_core(scenarios: Scenarios, new: Problem, old: Problem) -> bool:
    rows = (new.row_lower != old.row_lower) | (new.row_upper != old.row_upper)
    columns = (new.lower != old.lower) | (new.upper != old.upper) | (new.cost != old.cost)
    rows[scenarios.rows] = columns[scenarios.columns] = False
    entries = np.flatnonzero(new.matrix.data != old.matrix.data)
    entry_rows = np.searchsorted(new.matrix.indptr, entries, side="right") - 1
    return bool(
        not (rows.any() or columns.any())
        and np.isin(entry_rows, scenarios.rows).all()
        and np.isin(new.matrix.indices[entries], scenarios.columns).all()
    )
