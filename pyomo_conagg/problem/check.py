"""The final check: tests of a method's claims on the original rows and bounds."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints, Matrix, entries_of, sums_by
from .claims import Infeasible, Unbounded
from .magnitudes import switches
from .problem import Problem

# Errors that floating point alone explains, relative to the sizes of the terms of a sum.
_ROUNDOFF = 4 * np.finfo(float).eps
_SOLVE_ERROR = 1e-13  # what solving a linear system leaves
_NOISE = 1e-11

# A slope this small beside its own terms counts as flat. Interior points are less exact.
_FLAT_LINEAR = 1e-8
_FLAT_NONLINEAR = 1e-6

# A nonlinear model has no exact test of a ray, so it is followed this far.
_DISTANCES = np.logspace(0, 30, 16)


def row_violations(problem: Problem, point: Floats) -> tuple[Ints, Floats]:
    """The rows that a point violates, and by how much, relative to `Problem.limit_scales`.

    A limit counts only as far as terms that are free to move make it up. In `x + M * z <= 1 + M`
    with z at its bound, M says nothing of how exact x has to be.
    """
    excess = problem.excess(point)
    rows = np.flatnonzero(excess)
    owners, columns, entries = entries_of(problem.matrix, rows)
    terms = np.abs(entries * point[columns])
    is_movable = (problem.lower < point) & (point < problem.upper) & ~problem.integer
    movable = np.bincount(owners, terms * is_movable[columns], len(rows))
    roundoff = _SOLVE_ERROR * movable + _ROUNDOFF / 2 * np.bincount(owners, terms, len(rows))
    beyond = np.maximum(np.abs(excess[rows]) - roundoff, 0)
    most = np.where(problem.is_linear_row[rows], np.maximum(movable, 1), np.inf)
    return rows, beyond / np.minimum(problem.limit_scales(rows, excess[rows]), most)


def false_rows(problem: Problem, tolerance: float) -> Bools:
    """The rows that no point satisfies: with crossed limits, or violated and without variables."""
    false: Bools = problem.row_lower > problem.row_upper
    constant = np.flatnonzero(np.diff(problem.pattern.indptr) == 0)
    excess = -np.clip(0, problem.row_lower[constant], problem.row_upper[constant])
    allowed = tolerance * problem.limit_scales(constant, excess)
    # The tolerance is for constants that nearly cancel. Without any, the limit is exact.
    allowed[problem.row_shift[constant] == 0] = min(tolerance, 1e-13)
    false[constant] |= np.abs(excess) > allowed
    return false


def column_violation(problem: Problem, point: Floats) -> float:
    """The worst violation of a bound, relative to max(1, |bound|), of integrality or of a set."""
    inside = np.minimum(np.maximum(point, problem.lower), problem.upper)
    outside = np.abs(point - inside) / np.maximum(1, np.abs(inside))
    whole = point[problem.integer]
    of_sets = (ordered.violation(point) for ordered in problem.ordered_sets)
    fraction = np.abs(whole - whole.round()).max(initial=0)
    return float(max(outside.max(initial=0), fraction, *of_sets))


def max_violation(problem: Problem, point: Floats) -> float:
    """The worst violation of any row, bound or integrality. Infinite where one is undefined."""
    if not np.isfinite(point).all():
        return np.inf
    worst_row = float(row_violations(problem, point)[1].max(initial=0))
    return max(worst_row, column_violation(problem, point))


def in_both_units(equilibrated: float, written: float) -> float:
    """The worse of a point's two violations, unless a large unit has only magnified roundoff."""
    return equilibrated if equilibrated <= 10 * _SOLVE_ERROR else max(equilibrated, written)


def reduced_costs(
    problem: Problem, point: Floats, multipliers: Floats, known: Floats | None = None
) -> Floats:
    """The gradient of the Lagrangian, wherever `known` has no better value than NaN."""
    rows = np.flatnonzero(multipliers)
    slopes = problem.gradient(point) + multipliers[rows] @ problem.jacobian(point)[rows]
    return slopes if known is None else np.where(np.isnan(known), slopes, known)


class Tangent(NamedTuple):
    """The tangent of a Lagrangian at a point. Those of separate sets of rows add up.

    `terms` has the summed sizes of what makes up each slope, and `slack` is how far the tangent
    lies below the objective at the point.
    """

    slope: Floats
    terms: Floats
    slack: float

    @classmethod
    def of(cls, problem: Problem, point: Floats, multipliers: Floats) -> "Tangent":
        # Any multipliers prove some bound, once those that push on a missing limit are dropped.
        rows = np.flatnonzero(multipliers)
        rows = rows[np.isfinite(problem.limits(rows, multipliers[rows]))]
        weights = multipliers[rows]
        gradient, limits = problem.gradient(point), problem.limits(rows, weights)
        slack = weights @ (limits - problem.bodies(point)[rows])
        noise = 16 * _ROUNDOFF * (np.abs(weights) @ np.abs(limits))
        owners, columns, entries = entries_of(problem.jacobian(point), rows)
        shares = weights[owners] * entries
        slope = gradient + sums_by(columns, shares, problem.columns)
        terms = np.abs(gradient) + sums_by(columns, np.abs(shares), problem.columns)
        return cls(slope, terms, _denoised(slack, noise))

    def plus(self, other: "Tangent") -> "Tangent":
        return Tangent(self.slope + other.slope, self.terms + other.terms, self.slack + other.slack)

    def gap(self, problem: Problem, point: Floats) -> float:
        """How far the objective is above this tangent's least value over the bounds.

        The Lagrangian of a convex model lies above its tangent, so that value is a bound on the
        optimum. For a linear model it is the dual objective.
        """
        if not np.isfinite(self.terms).all():
            return np.inf
        if problem.is_linear:
            largest = self._largest(problem)
            flat: Floats = (
                _FLAT_LINEAR * self.terms + _NOISE * min(1, largest) + 4 * _ROUNDOFF * largest
            )
        else:
            flat = _FLAT_NONLINEAR * (self.terms + max(1, abs(problem.objective(point))))
        # Multipliers are never exact, so along an unlimited variable the tangent would always fall
        # without end. Where it is flat, it is followed only as far as the variable's own size.
        reach = np.maximum(1, np.abs(point))
        is_cut = (np.abs(self.slope) <= flat) & (self.room(problem, point) > reach)
        # A fall that shows even over that distance, as for -log(x) far out, is no mere inexactness.
        size = max(1, abs(problem.objective(point)), float(self.terms @ np.abs(point)) / 1e3)
        real = np.maximum(np.abs(self.slope) - _NOISE * self.terms, 0)
        if real[is_cut] @ reach[is_cut] > 1e-5 * size:
            flat = _NOISE * self.terms
        return self._fall(problem, point, flat, reach)

    def margin(self, problem: Problem, point: Floats) -> float:
        """For rows without an objective: the least that their weighted sum can be violated by."""
        largest = self._largest(problem)
        if problem.nonlinear_rows is None:
            flat = _NOISE * self.terms + 4 * _ROUNDOFF * largest
        else:
            flat = _FLAT_NONLINEAR * (self.terms + max(1, largest))
        return -self._fall(problem, point, flat, np.zeros(len(point)))

    def room(self, problem: Problem, point: Floats) -> Floats:
        """How far each variable can move downhill."""
        return np.where(self.slope > 0, point - problem.lower, problem.upper - point)

    def _largest(self, problem: Problem) -> float:
        """The size that the multipliers' roundoff goes with: that of the terms which they balance.

        A big-M or an idle penalty does not add to it.
        """
        is_balanced = (np.abs(self.slope) <= self.terms / 2) & ~switches(problem)
        return float(self.terms[is_balanced].max(initial=0))

    def _fall(self, problem: Problem, point: Floats, flat: Floats, reach: Floats) -> float:
        room = self.room(problem, point)
        is_flat = np.abs(self.slope) <= flat
        room = np.where(is_flat, np.minimum(room, reach), room)
        noise = _SOLVE_ERROR * (self.terms @ np.maximum(np.abs(point), reach * is_flat))
        return _denoised(self.slack + np.abs(self.slope) @ room, noise)


def _denoised(value: Any, noise: Any) -> float:
    """A sum that is undefined proves nothing."""
    if not np.isfinite(value) or not np.isfinite(noise):
        return np.inf
    return float(value - np.sign(value) * min(abs(value), noise))


def duality_gap(problem: Problem, point: Floats, multipliers: Floats) -> float:
    """How far the objective at a point is above the bound that the multipliers prove."""
    tangent = Tangent.of(problem, point, multipliers)
    if problem.is_linear:
        return tangent.gap(problem, point)
    # Under a steep curve, the last digit of the point moves the slope by this much.
    hessian = _lagrangian_hessian(problem, point, multipliers)
    blur = np.nan_to_num(_ROUNDOFF * (abs(hessian) @ np.abs(point)), posinf=0)
    with np.errstate(invalid="ignore"):
        tangent = tangent._replace(slope=tangent.slope - np.clip(tangent.slope, -blur, blur))
    gap = tangent.gap(problem, point)
    if not np.isfinite(gap):
        return gap
    fall = _newton_fall(problem, point, multipliers, tangent, hessian.diagonal())
    is_refuted = fall > max(2 * gap, 1e-7 * max(1, abs(problem.objective(point))))
    return np.inf if is_refuted else gap


def _lagrangian_hessian(problem: Problem, point: Floats, multipliers: Floats) -> Matrix:
    hessian = sparse.csr_array((problem.columns, problem.columns))
    if problem.nonlinear_objective:
        hessian += problem.nonlinear_objective.hessian(point, np.ones(1))
    if problem.nonlinear_rows and len(rows := np.flatnonzero(multipliers)):
        hessian += problem.nonlinear_rows.take(rows).hessian(point, multipliers[rows])
    return hessian


def _newton_fall(
    problem: Problem, point: Floats, multipliers: Floats, tangent: Tangent, curvature: Floats
) -> float:
    """How much lower the Lagrangian really is, along a long Newton step within the bounds.

    On a gentle curve, as of exp(-x) far out, a slope that looks flat leads a long way down.
    """
    slope, rows = tangent.slope, np.flatnonzero(multipliers)
    is_unbalanced = (np.abs(slope) > 1e-4 * tangent.terms) & (tangent.room(problem, point) > 1)

    def lagrangian(where: Floats) -> float:
        return problem.objective(where) + float(multipliers[rows] @ problem.bodies(where)[rows])

    with np.errstate(all="ignore"):
        step = np.where(
            is_unbalanced & (np.abs(slope) > curvature) & (curvature > 0), -slope / curvature, 0
        )
        shares = (1, 0.3, 1e-2, 1e-4) if step.any() else ()
        probes = (np.clip(point + share * step, problem.lower, problem.upper) for share in shares)
        falls = [lagrangian(point) - lagrangian(probe) for probe in probes]
    return max((fall for fall in falls if np.isfinite(fall)), default=0.0)


def proves_infeasible(problem: Problem, claim: Infeasible) -> bool:
    """Whether the weighted sum of the rows is violated everywhere within the bounds."""
    if claim.weights is None:
        return True
    rows = problem.without_objective()
    point = np.clip(0, problem.lower, problem.upper) if claim.point is None else claim.point
    return Tangent.of(rows, point, claim.weights).margin(rows, point) > 0


def _is_blocked(problem: Problem, ray: Floats) -> bool:
    """Whether a linear row runs into a limit along a ray."""
    rate = problem.matrix @ ray
    rows = np.flatnonzero(rate)
    rows = rows[np.isfinite(problem.limits(rows, rate[rows]))]
    return bool((np.abs(rate[rows]) > _NOISE * (abs(problem.matrix[rows]) @ np.abs(ray))).any())


def stays_feasible(problem: Problem, claim: Unbounded, tolerance: float) -> bool:
    """Whether the point is feasible, and stays so along the ray."""
    point, ray = claim.point, claim.ray
    if (problem.upper[ray > 0] < np.inf).any() or (problem.lower[ray < 0] > -np.inf).any():
        return False
    if max_violation(problem, point) > tolerance:
        return False
    moved = np.abs(point) + np.abs(np.sign(ray))
    if any(ordered.violation(moved) > tolerance for ordered in problem.ordered_sets):
        return False
    if problem.nonlinear_rows is None:
        return not _is_blocked(problem, ray)
    continuous = problem.without_integers()
    return all(max_violation(continuous, point + far * ray) <= tolerance for far in _DISTANCES)


def proves_unbounded(problem: Problem, claim: Unbounded, tolerance: float) -> bool:
    """Whether the point stays feasible along a ray on which the objective falls without end."""
    curve, ray = problem.nonlinear_objective, claim.ray
    if curve is None or curve.is_quadratic:
        gradient = problem.gradient(claim.point)
        falls = gradient @ ray < -_NOISE * (np.abs(gradient) @ np.abs(ray))
        if curve:
            hessian = curve.hessian(claim.point, np.ones(1))
            noise = _SOLVE_ERROR * (abs(hessian) @ np.abs(ray))
            is_straight = (np.abs(hessian @ ray) <= noise).all()
            falls = (falls and is_straight) or ray @ hessian @ ray < -(noise @ np.abs(ray))
    else:
        with np.errstate(all="ignore"):
            drops = -np.diff(
                [problem.objective(claim.point + far * claim.ray) for far in _DISTANCES]
            )
            far = claim.point + _DISTANCES[-1] * ray
            terms = np.abs(problem.cost) @ np.abs(far) + np.abs(curve.terms().values(far)).sum()
        # Along a level ray, terms that cancel leave a roundoff that grows like a fall.
        noise = _NOISE * terms if np.isfinite(terms) else 0
        falls = drops[-1] > noise and drops[-1] >= 0.99 * drops[-2]
    return bool(falls) and stays_feasible(problem, claim, tolerance)
