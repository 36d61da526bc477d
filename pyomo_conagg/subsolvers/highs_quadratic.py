"""Convex quadratic subproblems on HiGHS, where it is asked for or PIQP has failed."""

import highspy
import numpy as np
from scipy import sparse

from ..context import Context
from ..problem.problem import Problem
from .base import Outcome, Subsolution
from .highs_model import add_rows, new_highs, run
from .quadratic import certified, hessian_of

_Status = highspy.HighsModelStatus
_LEAST_CURVATURE = 1e-4


def solve_quadratic(problem: Problem, context: Context) -> Subsolution:
    """The outcome is OPTIMAL only if the KKT conditions hold, and else STOPPED or FAILED."""
    settings, origin, count = context.settings, np.zeros(problem.columns), problem.columns
    users = (settings.subsolver_options or {}) if settings.subsolver == "highs" else {}
    highs = new_highs({"qp_iteration_limit": 200 + 20 * (count + problem.rows), **users})
    hessian = hessian_of(problem)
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
        solution = highs.getSolution()
        point = units * np.clip(solution.col_value, *box) if solution.value_valid else None
        is_users_limit = status == _Status.kIterationLimit and "qp_iteration_limit" in users
        if is_users_limit or status in (_Status.kTimeLimit, _Status.kInterrupt):
            return Subsolution(Outcome.STOPPED, point)
        if status in (_Status.kInfeasible, _Status.kIterationLimit):
            break
        if status == _Status.kOptimal and point is not None:
            found = certified(problem, context, point, -factors * solution.row_dual)
            if found:
                return found
    words = highs.modelStatusToString(status).lower()
    context.failures.append(f"HiGHS ended with '{words}', at a point that is not optimal.")
    return Subsolution(Outcome.FAILED)
