"""The final check: tests of a method's claims on the original rows and bounds."""

import numpy as np

from .arrays import Floats, Ints
from .claims import Infeasible, Unbounded
from .problem import Problem

# Errors that floating point alone explains, relative to the sizes of the terms of a sum.
_ROUNDOFF = 4 * np.finfo(float).eps
_NOISE = 1e-11

# A slope this small beside its own terms counts as flat. Interior points are less exact.
_FLAT_LINEAR = 1e-8
_FLAT_NONLINEAR = 1e-6

# A nonlinear model has no exact test of a ray, so it is followed this far.
_DISTANCES = np.logspace(0, 30, 16)


def row_violations(problem: Problem, point: Floats) -> tuple[Ints, Floats]:
    """The rows that a point violates, and by how much, relative to max(1, |limit|)."""
    excess = problem.excess(point)
    rows = np.flatnonzero(excess)
    roundoff = _ROUNDOFF * (abs(problem.matrix[rows]) @ np.abs(point))
    beyond = np.maximum(np.abs(excess[rows]) - roundoff, 0)
    return rows, beyond / problem.limit_scales(rows, excess[rows])


def column_violation(problem: Problem, point: Floats) -> float:
    """The worst violation of a bound, relative to max(1, |bound|), or of integrality."""
    inside = np.minimum(np.maximum(point, problem.lower), problem.upper)
    outside = np.abs(point - inside) / np.maximum(1, np.abs(inside))
    whole = point[problem.integer]
    return float(max(outside.max(initial=0), np.abs(whole - whole.round()).max(initial=0)))


def max_violation(problem: Problem, point: Floats) -> float:
    """The worst violation of any row, bound or integrality. Infinite where one is undefined."""
    if not np.isfinite(point).all():
        return np.inf
    worst_row = float(row_violations(problem, point)[1].max(initial=0))
    return max(worst_row, column_violation(problem, point))


def reduced_costs(problem: Problem, point: Floats, multipliers: Floats) -> Floats:
    """The gradient of the Lagrangian."""
    rows = np.flatnonzero(multipliers)
    return problem.gradient(point) + multipliers[rows] @ problem.jacobian(point)[rows]


def duality_gap(problem: Problem, point: Floats, multipliers: Floats) -> float:
    """How far the objective at a point is above the bound that the multipliers prove.

    The Lagrangian of a convex model lies above its tangent at the point, and the tangent's least
    value over the bounds is a bound on the optimum. For a linear model that is the dual objective.
    """
    multipliers = _on_finite_limits(problem, multipliers)
    rows = np.flatnonzero(multipliers)
    weights, jacobian = multipliers[rows], problem.jacobian(point)[rows]
    gradient = problem.gradient(point)
    slope = gradient + weights @ jacobian
    terms = np.abs(gradient) + np.abs(weights) @ abs(jacobian)

    # Multipliers are never exact, so along an unlimited variable the tangent would always fall
    # without end. Where it is flat, it is followed only as far as the variable's own size.
    size = np.maximum(1, np.abs(point))
    room = np.where(slope > 0, point - problem.lower, problem.upper - point)
    flat = np.abs(slope) <= _flat_slopes(problem, point, terms)
    room = np.where(flat, np.minimum(room, size), room)
    slack = problem.limits(rows, weights) - problem.bodies(point)[rows]

    gap = weights @ slack + np.abs(slope) @ room
    return float(gap - np.sign(gap) * min(abs(gap), 64 * _ROUNDOFF * (terms @ size)))


def _flat_slopes(problem: Problem, point: Floats, terms: Floats) -> Floats:
    if problem.is_linear:
        largest = terms.max(initial=0)
        return _FLAT_LINEAR * terms + _NOISE * min(1, largest) + 4 * _ROUNDOFF * largest
    return _FLAT_NONLINEAR * (terms + max(1, abs(problem.objective(point))))


def _on_finite_limits(problem: Problem, multipliers: Floats) -> Floats:
    """Any multipliers prove some bound, once those that push on a missing limit are dropped."""
    limits = np.where(multipliers > 0, problem.row_upper, problem.row_lower)
    return np.where(np.isfinite(limits), multipliers, 0)


def proves_infeasible(problem: Problem, claim: Infeasible) -> bool:
    """Whether the weighted sum of the rows is violated everywhere within the bounds."""
    if claim.weights is None:
        return True
    all_weights = _on_finite_limits(problem, claim.weights)
    rows = np.flatnonzero(all_weights)
    point = problem.initial_point() if claim.point is None else claim.point
    weights, jacobian = all_weights[rows], problem.jacobian(point)[rows]
    slope, terms = weights @ jacobian, np.abs(weights) @ abs(jacobian)
    limits = problem.limits(rows, weights)

    lowest = np.where(slope > 0, problem.lower, problem.upper)
    if problem.nonlinear_rows is None:
        flat = np.abs(slope) <= _NOISE * terms + 4 * _ROUNDOFF * terms.max(initial=0)
        intercept = 0.0
        lowest = np.where(flat, np.clip(0, problem.lower, problem.upper), lowest)
    else:
        flat = np.abs(slope) <= _FLAT_NONLINEAR * (terms + np.abs(weights).sum())
        intercept = weights @ problem.bodies(point)[rows] - slope @ point
        lowest = np.where(flat, point, lowest)
    if not np.isfinite(lowest).all():
        return False
    margin = intercept + slope @ lowest - weights @ limits
    return bool(margin > 16 * _ROUNDOFF * (np.abs(weights) @ np.abs(limits) + terms @ abs(lowest)))


def blocking(problem: Problem, ray: Floats) -> Floats:
    """The rate at which each linear row runs into a limit along a ray; zero if it never does."""
    rate = problem.matrix @ ray
    rate[np.isinf(np.where(rate > 0, problem.row_upper, problem.row_lower))] = 0
    rows = np.flatnonzero(rate)
    noise = _NOISE * (abs(problem.matrix[rows]) @ np.abs(ray))
    rate[rows[np.abs(rate[rows]) <= noise]] = 0
    return rate


def proves_unbounded(problem: Problem, claim: Unbounded, tolerance: float) -> bool:
    """Whether the point is feasible, and stays so along a ray on which the objective falls."""
    point, ray = claim.point, claim.ray
    if max_violation(problem, point) > tolerance:
        return False
    if (problem.upper[ray > 0] < np.inf).any() or (problem.lower[ray < 0] > -np.inf).any():
        return False
    if problem.is_linear:
        falls = problem.cost @ ray < -_NOISE * (np.abs(problem.cost) @ np.abs(ray))
        return bool(falls) and not blocking(problem, ray).any()
    continuous = problem.without_integers()
    far = [point + distance * ray for distance in _DISTANCES]
    drops = -np.diff([problem.objective(each) for each in far])
    keeps_falling = drops[-1] > 0 and drops[-1] >= 0.99 * drops[-2]
    return bool(keeps_falling) and all(max_violation(continuous, each) <= tolerance for each in far)
