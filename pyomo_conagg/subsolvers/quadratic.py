"""What the solvers of convex quadratic subproblems share: the tests of their answers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..context import Context
from ..problem.arrays import Floats, Matrix
from ..problem.check import duality_gap, max_violation
from ..problem.problem import Problem
from .base import Outcome, Subsolution
from .highs import solve_linear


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


def flat_directions(problem: Problem) -> Problem:
    """The linear problem over the recession directions along which a quadratic has no curvature."""
    cost = problem.gradient(np.zeros(problem.columns))
    cone = replace(problem, cost=cost, nonlinear_objective=None).recession()
    return cone.with_rows(hessian_of(problem).tocsr(), 0, 0)


def has_ray(problem: Problem, context: Context) -> bool:
    """Whether the objective falls without end along one of those."""
    flat = flat_directions(problem)
    found = solve_linear(flat, context)
    if found.outcome is not Outcome.OPTIMAL or found.point is None:
        return False
    return bool(found.objective < -1e-9 * (np.abs(flat.cost) @ np.abs(found.point)))
