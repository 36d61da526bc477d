"""Convex quadratic subproblems on HiGHS. Its answers are sometimes wrong, so each is checked."""

import highspy
import numpy as np
from scipy import sparse

from ..context import Context
from ..problem.check import duality_gap, max_violation
from ..problem.problem import Problem
from .base import Outcome, Subsolution
from .highs import Highs
from .highs_model import add_rows, new_highs, run

_Status = highspy.HighsModelStatus


def solve_quadratic(problem: Problem, context: Context) -> Subsolution:
    """The outcome is FAILED unless the KKT conditions hold, or the rows alone are infeasible."""
    settings, origin = context.settings, np.zeros(problem.columns)
    highs = new_highs(settings.subsolver_options if settings.subsolver == "highs" else None)
    highs.setOptionValue("qp_iteration_limit", 200 + 20 * (problem.columns + problem.rows))
    highs.addVars(problem.columns, problem.lower, problem.upper)
    box = (problem.lower, problem.upper)
    factors = add_rows(highs, problem.matrix, problem.row_lower, problem.row_upper, box)
    highs.changeColsCost(problem.columns, np.arange(problem.columns), problem.gradient(origin))
    if problem.nonlinear_objective:
        half = sparse.tril(problem.nonlinear_objective.hessian(origin, np.ones(1)), format="csc")
        half.sort_indices()
        triangular = int(highspy.HessianFormat.kTriangular)
        highs.passHessian(
            problem.columns, half.nnz, triangular, half.indptr, half.indices, half.data
        )

    # Regularisation moves the optimum, but HiGHS may fail on a singular Hessian without it.
    for regularisation in (0.0, 1e-11, 1e-8):
        highs.setOptionValue("qp_regularization_value", regularisation)
        highs.clearSolver()
        status = run(highs, context.clock)
        if status in (_Status.kTimeLimit, _Status.kInterrupt):
            return Subsolution(Outcome.STOPPED)
        if status == _Status.kInfeasible:
            linear = Highs(
                problem.without_objective(), np.arange(problem.rows), context, {}
            ).solve()
            return Subsolution(Outcome.FAILED) if linear.outcome is Outcome.OPTIMAL else linear
        if status == _Status.kIterationLimit:
            break
        if status != _Status.kOptimal:
            continue
        solution = highs.getSolution()
        point, multipliers = np.clip(solution.col_value, *box), -factors * solution.row_dual
        if max_violation(problem, point) > settings.feasibility_tol / 10:
            continue
        objective, gap = problem.objective(point), duality_gap(problem, point, multipliers)
        if abs(gap) <= settings.allowed_gap(objective) / 2:
            return Subsolution(
                Outcome.OPTIMAL, point, objective, objective - max(gap, 0), multipliers
            )
    unbounded = status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible)
    return Subsolution(Outcome.UNBOUNDED if unbounded else Outcome.FAILED)
