"""What the solvers of convex quadratic subproblems share: the tests of their answers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..context import Context
from ..problem.arrays import Floats, Matrix
from ..problem.check import duality_gap, max_violation
from ..problem.problem import Problem
from .base import Outcome, Subsolution
from .highs import Highs


def hessian_of(problem: Problem) -> Matrix:
    """The Hessian of an objective that is quadratic or linear."""
    curve, count = problem.nonlinear_objective, problem.columns
    return curve.hessian(np.zeros(count), np.ones(1)) if curve else sparse.csr_array((count, count))


def certified(
    problem: Problem, context: Context, point: Floats, multipliers: Floats
) -> Subsolution | None:
    """The optimum, if the KKT conditions hold with room to spare for the final check."""
    if not max_violation(problem, point) <= context.settings.feasibility_tol / 10:
        return None
    objective, gap = problem.objective(point), duality_gap(problem, point, multipliers)
    if not abs(gap) <= context.settings.allowed_gap(objective) / 2:
        return None
    return Subsolution(Outcome.OPTIMAL, point, objective, objective - max(gap, 0), multipliers)


def has_ray(problem: Problem, context: Context) -> bool:
    """Whether the objective falls along a direction without curvature that the rows allow."""
    count, cost = problem.columns, problem.gradient(np.zeros(problem.columns))
    flat = replace(problem, cost=cost, nonlinear_objective=None).recession()
    flat = replace(
        flat,
        matrix=sparse.vstack([flat.matrix, hessian_of(problem)], format="csr"),
        row_lower=np.pad(flat.row_lower, (0, count)),
        row_upper=np.pad(flat.row_upper, (0, count)),
        row_shift=np.pad(flat.row_shift, (0, count)),
    )
    found = Highs(flat, np.arange(flat.rows), context, {}).solve()
    if found.outcome is not Outcome.OPTIMAL or found.point is None:
        return False
    return bool(found.objective < -1e-9 * (np.abs(cost) @ np.abs(found.point)))
