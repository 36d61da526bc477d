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
_LEAST_CURVATURE = 1e-4


def solve_quadratic(problem: Problem, context: Context) -> Subsolution:
    """The outcome is FAILED unless the KKT conditions hold, or the rows alone are infeasible."""
    settings, origin, count = context.settings, np.zeros(problem.columns), problem.columns
    highs = new_highs(settings.subsolver_options if settings.subsolver == "highs" else None)
    highs.setOptionValue("qp_iteration_limit", 200 + 20 * (count + problem.rows))
    curve = problem.nonlinear_objective
    hessian = curve.hessian(origin, np.ones(1)) if curve else sparse.csr_array((count, count))
    curvatures = hessian.diagonal()
    # A variable in large units has a curvature that HiGHS takes for none, so it gets others.
    is_flat = (curvatures > 0) & (curvatures < _LEAST_CURVATURE)
    units = np.exp2(np.round(-np.log2(np.where(is_flat, curvatures, 1)) / 2))
    in_units = sparse.diags_array(units, format="csr")

    box = (problem.lower / units, problem.upper / units)
    highs.addVars(count, *box)
    factors = add_rows(highs, problem.matrix @ in_units, problem.row_lower, problem.row_upper, box)
    highs.changeColsCost(count, np.arange(count), problem.gradient(origin) * units)
    half = sparse.tril(in_units @ hessian @ in_units, format="csc")
    half.sort_indices()
    triangular = int(highspy.HessianFormat.kTriangular)
    highs.passHessian(count, half.nnz, triangular, half.indptr, half.indices, half.data)

    # Regularisation moves the optimum, but HiGHS may fail on a singular Hessian without it. In odd
    # units it has even crashed.
    may_crash = is_flat.any() and not curvatures.all()
    for regularisation in (1e-11, 1e-8) if may_crash else (0.0, 1e-11, 1e-8):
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
        point, multipliers = units * np.clip(solution.col_value, *box), -factors * solution.row_dual
        if max_violation(problem, point) > settings.feasibility_tol / 10:
            continue
        objective, gap = problem.objective(point), duality_gap(problem, point, multipliers)
        if abs(gap) <= settings.allowed_gap(objective) / 2:
            return Subsolution(
                Outcome.OPTIMAL, point, objective, objective - max(gap, 0), multipliers
            )
    unbounded = status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible)
    return Subsolution(Outcome.UNBOUNDED if unbounded else Outcome.FAILED)
