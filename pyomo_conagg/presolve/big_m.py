"""Coefficient tightening: each big-M becomes no larger than its row needs.

In `x <= 1e10 * z`, a subsolver takes z = 1e-9 for zero and leaves x free to be 10. If x can be at
most 7, the row `x <= 7 * z` has the same whole-numbered points, and does not leak.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..errors import ModelError
from ..problem.arrays import Bools, Floats, entry_rows, reduce_rows, sums_by, with_entries
from ..problem.check import proves_infeasible
from ..problem.claims import Claim, Infeasible
from ..problem.magnitudes import switches
from ..problem.problem import Problem
from ..settings import Settings
from .propagation import propagate
from .reduction import Reduction

BIG_M = 1e4
"""The coefficient of an integer or a fixed variable is a big-M at this many times the others."""

HUGE_M = 1e8
"""From here on, branch and bound is wrong too often to be given the row."""

_BEYOND_DOUBLES = 1e14  # beside such a number, one of about 1 has hardly a digit left
_COARSE = 1e-4  # the roundoff of a limit, from which on it shows in an answer
_INFINITE = 1e19  # a limit of 1e20 counts as none, and so does such a cost to a subsolver
_SWEEPS = 8
_FAR = 1e12  # sums with a larger bound in them lose their small terms, so it counts as none
_MARGIN = 1e-3  # keeps the roundoff of the implied bounds from cutting anything off


@dataclass(frozen=True, eq=False)
class TightenedBigM(Reduction):
    """It has the same points. Only the continuous relaxation is smaller."""

    def postsolve(self, claim: Claim) -> Claim:
        if not isinstance(claim, Infeasible) or proves_infeasible(self.original, claim):
            return claim
        # A certificate that needs the tighter rows shows that integrality is the conflict.
        return replace(claim, weights=None) if proves_infeasible(self.problem, claim) else claim


def tighten_big_m(problem: Problem, settings: Settings) -> Reduction | None:
    if settings.method != "adaptive":
        return None
    _refuse_huge_costs(problem)
    _refuse_rounded_limits(problem)
    smaller = tightened(problem)
    return None if smaller is problem else TightenedBigM(problem, smaller)


def refuse_huge_numbers(presolved: Problem, written: Problem) -> None:
    """For a solve that has no answer: raise if it is for a number that presolve could not tame."""
    matrix = presolved.matrix
    is_huge = big_entries(presolved, HUGE_M) | (np.abs(matrix.data) >= _BEYOND_DOUBLES)
    is_far = np.maximum(presolved.row_lower, -presolved.row_upper) >= _BEYOND_DOUBLES
    for row in np.append(entry_rows(matrix)[is_huge], np.flatnonzero(is_far))[:1].tolist():
        limits = np.array([written.row_lower[row], written.row_upper[row]])
        numbers = np.abs(np.append(written.matrix[[row]].data, limits[np.isfinite(limits)]))
        raise ModelError(
            f"Constraint '{written.row_name(row)}' has the number {numbers.max():g}, which is too "
            "large beside the model's others to be solved reliably. Make it smaller or, if it is "
            "a big-M, give the constraint's variables bounds."
        )


def big_entries(problem: Problem, ratio: float = BIG_M) -> Bools:
    """Which entries are those of `switches`, and `ratio` times the scale of their row.

    That scale is the largest coefficient of another variable or, where there is none, the
    smallest of all. Equilibration has made it about 1, so less is only noise.
    """
    matrix, is_switch = problem.matrix, switches(problem)
    if not is_switch.any():
        return np.zeros(matrix.nnz, dtype=bool)
    is_switch = is_switch[matrix.indices]
    if np.abs(matrix.data[is_switch]).max(initial=0) < ratio / 16:
        return np.zeros(matrix.nnz, dtype=bool)
    sizes = np.abs(matrix.data)
    largest = reduce_rows(np.maximum, matrix, np.where(is_switch, 0, sizes), 0)
    smallest = reduce_rows(np.minimum, matrix, np.where(sizes > 0, sizes, np.inf), np.inf)
    scales = np.maximum(np.where(largest > 0, largest, smallest), 1 / 16)
    return is_switch & (sizes >= ratio * scales[entry_rows(matrix)])


def tightened(problem: Problem, cutoff: float = np.inf) -> Problem:
    """The problem with smaller big-Ms, which keeps each point whose objective is within `cutoff`.

    It is the same object if nothing changes.
    """
    is_big = big_entries(problem)
    if not is_big.any():
        return problem
    matrix, rows = problem.matrix, entry_rows(problem.matrix)
    has_upper = np.isfinite(problem.row_upper)
    sides = np.where(has_upper, 1.0, -1.0)
    entries, is_big, stated, switched_on = _switched_on(problem, is_big)
    lower, upper = _implied_bounds(problem, cutoff)
    implied = np.where(entries > 0, upper[matrix.indices], lower[matrix.indices])
    worst = np.where(is_big, stated, np.where(entries == 0, 0, implied))

    def row_sums(terms: Floats) -> Floats:
        return sums_by(rows, terms, problem.rows)

    rest = np.where(is_big, 0, entries * worst)
    with np.errstate(invalid="ignore"):
        excess = row_sums(rest) - switched_on
        needed = np.maximum(excess + _MARGIN * (row_sums(np.abs(rest)) + np.abs(switched_on)), 1)
    # One step of such an integer away from its worst value makes the row hold in any case.
    sizes = np.where((problem.lower == problem.upper)[matrix.indices], 1, needed[rows])
    shrinks = is_big & (np.abs(entries) > 2 * sizes)
    if not shrinks.any():
        return problem
    entries = np.where(shrinks, np.sign(entries) * sizes, entries)
    limits = sides * (switched_on + row_sums(np.where(is_big, entries * worst, 0)))
    is_changed = row_sums(shrinks.astype(float)) > 0
    return replace(
        problem,
        matrix=with_entries(matrix, entries * sides[rows]),
        row_lower=np.where(is_changed & ~has_upper, limits, problem.row_lower),
        row_upper=np.where(is_changed & has_upper, limits, problem.row_upper),
    )


def _switched_on(problem: Problem, is_big: Bools) -> tuple[Floats, Bools, Floats, Floats]:
    """Reads each row as `entries @ x <= limit`, with its big terms where they load it most.

    Gives those entries, the big ones that have such a value, the values, and what is left of each
    limit. The big terms and the limit thus cancel before they can swallow the small terms.
    """
    matrix, rows = problem.matrix, entry_rows(problem.matrix)
    has_upper = np.isfinite(problem.row_upper)
    is_one_sided = (has_upper != np.isfinite(problem.row_lower)) & problem.is_linear_row
    entries = np.where(has_upper[rows], matrix.data, -matrix.data)
    values = np.where(entries > 0, problem.upper[matrix.indices], problem.lower[matrix.indices])
    is_big = is_big & np.isfinite(values) & is_one_sided[rows]
    loads = np.bincount(rows, entries * np.where(is_big, values, 0), problem.rows)
    return (
        entries,
        is_big,
        values,
        np.where(has_upper, problem.row_upper, -problem.row_lower) - loads,
    )


def _refuse_huge_costs(problem: Problem) -> None:
    for column in np.flatnonzero(np.abs(problem.cost) > _INFINITE)[:1].tolist():
        raise ModelError(
            f"The objective's coefficient of '{problem.column_name(column)}' is too large beside "
            "the others to be solved reliably. Make it smaller, or fix the variable."
        )


def _refuse_rounded_limits(problem: Problem) -> None:
    """A limit of `0.3 + M` has lost the digits of 0.3 to a large M, and nothing can restore them.

    What is left of it is trusted if it is a round number, which roundoff would hardly give.
    """
    is_big = big_entries(problem, HUGE_M)
    if not is_big.any():
        return
    switched_on = _switched_on(problem, is_big)[-1]
    limits = np.minimum(np.abs(problem.row_lower), np.abs(problem.row_upper))
    is_infinite = is_big & (np.abs(problem.matrix.data) > _INFINITE)
    is_lost = np.isinf(limits) & reduce_rows(np.logical_or, problem.matrix, is_infinite, False)
    with np.errstate(invalid="ignore"):
        errors = np.spacing(limits)
        is_coarse = (errors > _COARSE) & (np.abs(switched_on) < _COARSE * limits)
        is_round = (errors < 0.5) & (switched_on % np.minimum(16 * errors, 1) == 0)
    for row in np.flatnonzero(is_lost | (is_coarse & ~is_round))[:1].tolist():
        raise ModelError(
            f"Constraint '{problem.row_name(row)}' has a big-M that is so large that adding it has "
            "rounded the rest of its limit away. Use a smaller one."
        )


def _implied_bounds(problem: Problem, cutoff: float) -> tuple[Floats, Floats]:
    """Bounds on every point that satisfies the linear rows and is no worse than the cutoff."""
    rows = np.flatnonzero(problem.is_linear_row)
    has_cutoff = problem.nonlinear_objective is None
    within = replace(
        problem,
        matrix=sparse.vstack([problem.matrix, sparse.csr_array(problem.cost[None])], format="csr"),
        row_lower=np.append(problem.row_lower, -np.inf),
        row_upper=np.append(problem.row_upper, cutoff - problem.offset if has_cutoff else np.inf),
    )
    rows = np.append(rows, problem.rows)
    lower, upper = problem.lower, problem.upper
    for _ in range(_SWEEPS):
        lower, upper = (
            np.where(lower < -_FAR, -np.inf, lower),
            np.where(upper > _FAR, np.inf, upper),
        )
        least, most = (
            each.bounds for each in propagate(replace(within, lower=lower, upper=upper), rows)
        )
        least = np.maximum(lower, least - 1e-9 * (1 + np.abs(least)))
        most = np.minimum(upper, most + 1e-9 * (1 + np.abs(most)))
        with np.errstate(invalid="ignore"):
            has_moved = (least - lower > 0.1 * np.abs(least)) | (upper - most > 0.1 * np.abs(most))
        if (least > most).any():
            break
        lower, upper = least, most
        if not has_moved.any():
            break
    return lower, upper
