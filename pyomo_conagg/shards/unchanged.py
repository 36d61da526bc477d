"""Makes sure that `build_shard` has only added to its copy of the model.

The solve would never see any other change, and would answer for a different model.
"""

from typing import Any

import numpy as np
from pyomo.core import Var
from pyomo.core.expr import identify_mutable_parameters, identify_variables

from ..errors import ModelError
from ..problem.arrays import Bools
from ..problem.functions import Functions
from ..problem.problem import Problem
from ..reading.model import Reading
from ..reading.walk import Walk

_REMEDY = "A shard may add rows, variables of its own, and linear terms of the objective."


def mutable_data(core: Reading) -> list[tuple[Any, Any]]:
    """The Params and fixed variables of the objective, with their values.

    A change to one would look like a term that the shard had added.
    """
    if core.objective is None:
        return []
    expression = core.objective.expr
    fixed = (each for each in identify_variables(expression) if each.fixed)
    return [(each, each.value) for each in (*identify_mutable_parameters(expression), *fixed)]


def require_same_data(data: list[tuple[Any, Any]]) -> None:
    for component, value in data:
        if component.value != value or not component.is_fixed():
            raise ModelError(
                f"build_shard changed '{component.name}', which is in the objective. {_REMEDY}"
            )


def mark(objective: Any) -> Any:
    """Add a term to the objective that is zero, and that only `+=` and `-=` leave as it is."""
    marker = Var()
    marker.construct()
    marker.fix(0)
    if objective is not None:
        objective.expr = objective.expr + marker
    return marker


def require_marked(objective: Any, marker: Any) -> None:
    if objective is None:
        return
    walk = Walk(is_nonlinear=True)
    walk.add(objective.expr, 1.0)
    if sum(c for c, x in zip(walk.coefficients, walk.variables, strict=True) if x is marker) != 1:
        raise ModelError(
            "build_shard replaced the objective. Add to it with `objective.expr += ...`."
        )


def require_core_unchanged(core: Reading, whole: Reading, in_core: Any) -> None:
    before, shared = core.problem, len(core.variables)
    for at, variable in enumerate(core.variables):
        if variable.fixed or any(
            getattr(before, name)[at] != getattr(whole.problem, name)[at]
            for name in ("lower", "upper", "integer")
        ):
            raise ModelError(
                f"build_shard changed the shared variable '{variable.name}'. {_REMEDY}"
            )
    if whole.objective is not core.objective or whole.problem.sense != before.sense:
        raise ModelError(f"build_shard replaced the objective. {_REMEDY}")
    if (
        _nonlinear_terms(whole.problem) != _nonlinear_terms(before)
        or _differ(
            before,
            before.nonlinear_objective,
            whole.problem,
            whole.problem.nonlinear_objective,
            [0],
        ).any()
    ):
        raise ModelError(f"build_shard added a nonlinear term to the objective. {_REMEDY}")

    numbers = {id(whole.rows[row]): row for row in np.flatnonzero(in_core).tolist()}
    rows = np.array([numbers.get(id(row), -1) for row in core.rows], dtype=int)
    is_changed = rows < 0
    if len(rows) and not is_changed.any():
        after = whole.problem.matrix[rows]
        is_changed = np.diff((after[:, :shared] != before.matrix).indptr) > 0
        is_changed |= np.diff(after.indptr) != np.diff(before.matrix.indptr)
        is_changed |= whole.problem.row_lower[rows] != before.row_lower
        is_changed |= whole.problem.row_upper[rows] != before.row_upper
        curves = whole.problem.nonlinear_rows
        is_changed |= _differ(before, before.nonlinear_rows, whole.problem, curves, rows)
    if is_changed.any():
        name = core.rows[int(is_changed.argmax())].name
        raise ModelError(f"build_shard changed the model's constraint '{name}'. {_REMEDY}")


def _nonlinear_terms(problem: Problem) -> int:
    return problem.nonlinear_objective.top.nnz if problem.nonlinear_objective else 0


def _differ(
    core: Problem, old: Functions | None, whole: Problem, new: Functions | None, rows: Any
) -> Bools:
    """Which of the core's nonlinear functions have other values at an arbitrary point."""
    point = whole.initial_point() + np.random.default_rng(0).uniform(0.1, 0.2, whole.columns)
    before = old.values(point[: core.columns]) if old else np.zeros(len(rows))
    after = new.values(point)[rows] if new else np.zeros(len(rows))
    return ~np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True)
