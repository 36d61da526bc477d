"""Keeps a local solver from stopping at a maximum or a saddle of a nonconvex problem.

A start of zero, or any other with a symmetry, often has no slope in some direction. Newton's method
then never moves that way, however far the objective falls there.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .. import tuning
from ..context import Context
from ..problem.arrays import Bools, Floats, row_norms
from ..problem.check import reduced_costs
from ..problem.problem import Problem
from ..problem.quadratics import has_positive_pivots
from .base import Outcome, Subsolution

_NUDGE = 0.1  # of a variable's size; far enough for a term like x**4 to have a slope
_MOST_ESCAPES = 8
_LEAST_CURVATURE = 1e-3  # Ipopt stops so near the inflection of x**3 that less is left
_PENALTY = 1e4  # on leaving a tight row, beside the largest curvature


def past_saddles(
    problem: Problem,
    context: Context,
    start: Floats,
    found: Subsolution,
    solve_from: Callable[[Floats, Subsolution], Subsolution],
) -> Subsolution:
    """Solve again from both sides of a doubtful answer, for as long as that improves on it.

    `solve_from` is given the new start and the answer in doubt.
    """
    random = np.random.default_rng(0)
    for _ in range(0 if problem.convexity.proven else _MOST_ESCAPES):
        is_stationary = found.outcome is Outcome.OPTIMAL
        if found.outcome is not Outcome.INFEASIBLE and (
            not is_stationary or _is_strict_minimum(problem, found)
        ):
            break
        centre = found.point if is_stationary and found.point is not None else start
        size = _NUDGE * np.minimum(np.maximum(1, np.abs(centre)), problem.upper - problem.lower)
        step = size * random.uniform(0.5, 1, len(size)) * random.choice([-1, 1], len(size))
        to_beat = np.inf
        if is_stationary:
            to_beat = found.objective - 10 * context.settings.allowed_gap(found.objective)
        for nudged in (centre + step, centre - step):
            other = solve_from(np.clip(nudged, problem.lower, problem.upper), found)
            if other.outcome is Outcome.STOPPED:
                return Subsolution(other.outcome, centre) if is_stationary else other
            if other.outcome is Outcome.UNBOUNDED or other.objective < to_beat:
                found = other
                break
        else:
            break
    return found


def _is_strict_minimum(problem: Problem, found: Subsolution) -> bool:
    """Whether the Lagrangian curves upwards in all directions that keep the priced limits tight."""
    point, multipliers = found.point, found.multipliers
    curves = problem.all_curves()
    if point is None or multipliers is None or curves is None:
        return curves is None
    bounds = (problem.lower, problem.upper)
    free = np.flatnonzero(~_is_held(point, -reduced_costs(problem, point, multipliers), *bounds))
    limits = (problem.row_lower, problem.row_upper)
    tight = np.flatnonzero(_is_held(problem.bodies(point), multipliers, *limits))
    if not problem.is_in_curve[free].any():
        return True
    hessian = curves.hessian(point, np.append(multipliers, 1.0))[free][:, free]
    normals = problem.jacobian(point)[tight][:, free]
    if np.square(np.diff(normals.indptr).astype(float)).sum() > tuning.MOST_GRAM_PRODUCTS:
        return False
    lengths = row_norms(normals)
    normals = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ normals
    hessian -= _LEAST_CURVATURE * sparse.diags_array(problem.is_in_curve[free].astype(float))
    hessian /= max(1, np.abs(hessian.data).max(initial=0))
    return has_positive_pivots(sparse.csr_array(hessian + _PENALTY * normals.T @ normals))


def _is_held(levels: Floats, prices: Floats, lower: Floats, upper: Floats) -> Bools:
    """Which limits are equations, or have a price that clearly exceeds their slack."""
    slack = np.where(prices > 0, upper - levels, levels - lower)
    return (lower == upper) | (np.abs(prices) > 1e3 * np.maximum(slack, 1e-9))
