"""Keeps the plan of the last solve where it is as valid for the problem as it now is."""

from dataclasses import fields, replace

import numpy as np

from ..problem.arrays import have_one_pattern
from ..problem.problem import Problem
from .copies import with_limits_of, with_technology_of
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
_UNTRUSTED = [f.name for f in fields(Plan) if f.name not in (*_FREE_OF_NUMBERS, "scenarios")]


class Planner:
    """Stands in for `make_plan`, for problems that are read from the same rows and variables."""

    def __init__(self) -> None:
        self._last: tuple[Problem, Hints, Plan] | None = None

    def __call__(self, problem: Problem, hints: Hints, *, adaptive: bool) -> Plan:
        if self._last and adaptive:
            old, old_hints, plan = self._last
            pairs = zip(vars(hints).values(), vars(old_hints).values(), strict=True)
            is_alike = all(a is b or np.array_equal(a, b) for a, b in pairs)
            is_alike = is_alike and _has_the_shape_of(problem, old)
            if is_alike and (renewed := _renewed(plan, problem, old)):
                return renewed
        plan = make_plan(problem, hints, adaptive=adaptive)
        # A published method's iterates depend on the groups, which depend on the numbers.
        self._last = (problem, hints, plan) if adaptive else None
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


def _renewed(plan: Plan, new: Problem, old: Problem) -> Plan | None:
    """Any other part of a plan has copied some of the old numbers, and is not trusted."""
    if any(getattr(plan, name) is not None for name in _UNTRUSTED):
        return None
    if plan.scenarios is None:
        return plan
    scenarios = _renewed_scenarios(plan.scenarios, new, old)
    return replace(plan, scenarios=scenarios) if scenarios else None


def _renewed_scenarios(scenarios: Scenarios, new: Problem, old: Problem) -> Scenarios | None:
    """They are still copies if their own costs, coefficients and limited sides are as they were."""
    is_own = np.ones(new.columns, dtype=bool)
    is_own[scenarios.columns] = False
    differs = new.cost != old.cost
    differs |= (np.isinf(new.lower) != np.isinf(old.lower)) | (
        np.isinf(new.upper) != np.isinf(old.upper)
    )
    changed = new.matrix.indices[new.matrix.data != old.matrix.data]
    if differs[is_own].any() or is_own[changed].any():
        return None
    families = [with_limits_of(new, each) for each in scenarios.families]
    if len(changed):
        families = [with_technology_of(new, each, scenarios.columns) for each in families]
    return replace(scenarios, families=families)
