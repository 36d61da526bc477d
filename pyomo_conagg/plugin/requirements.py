"""Refuses a discrete model that the chosen subsolver cannot solve, and says what can."""

import numpy as np

from ..errors import ModelError
from ..problem.problem import Problem
from ..settings import Settings
from ..subsolvers import with_scip


def require_subsolver_for(problem: Problem, settings: Settings, *, is_external: bool) -> None:
    """Integers with nonlinear terms, and ordered sets, need SCIP or an external subsolver."""
    if problem.ordered_sets:
        what = f"SOSConstraint '{problem.ordered_sets[0].name}' is active"
        other = "model it with binary variables"
        if settings.method != "adaptive" or settings.shards is not None:
            raise ModelError(
                f"{what}, which only the default method solves, and only without shards. "
                f"Leave those options out, or {other}."
            )
    elif problem.integer.any() and not problem.is_linear:
        curves = problem.nonlinear_rows
        curved = problem.row_name(int(curves.rows[0])) if curves else problem.objective_name
        variable = problem.column_name(int(problem.integer.argmax()))
        what = f"Variable '{variable}' is an integer and '{curved}' is nonlinear"
        other = "pass a solver that can as subsolver="
    else:
        return
    if is_external:
        return
    if not with_scip.is_installed():
        raise ModelError(
            f"{what}, which needs SCIP to solve. Run: {with_scip.INSTALL}, or {other}."
        )
    if settings.subsolver not in ("auto", "scip"):
        raise ModelError(
            f"{what}, which the subsolver '{settings.subsolver}' cannot solve. "
            f"Leave that option out so that SCIP runs, or {other}."
        )
    _require_operations(problem)


def _require_operations(problem: Problem) -> None:
    from ..subsolvers.scip_model import LACKING

    curves = problem.all_curves()
    if curves is None or not curves.operations & LACKING:
        return
    for row in curves.rows.tolist():
        if lacking := curves.take(np.array([row])).operations & LACKING:
            name = problem.row_name(row) if row < problem.rows else problem.objective_name
            operation = min(lacking).replace("if", "Expr_if")
            raise ModelError(
                f"'{name}' uses {operation}, which SCIP lacks, and this model needs its branch "
                "and bound. Write the term another way, or pass a solver that can as subsolver=."
            )
