"""Chooses the families of inequalities that have far more rows than can be tight."""

import numpy as np
from scipy import sparse

from ..problem.arrays import Bools, Ints, Matrix, ones_like, renumbered
from ..problem.problem import Family, Problem
from ..problem.slacks import Slacks
from .groups import group_family, in_runs
from .plan import Decision, Hints, Plan, Role

# Below these, the whole model is solved about as fast as a few relaxations of it.
_FEWEST_ROWS = 500
_ROWS_PER_VARIABLE = 3

# Families this small are judged together: some models name each row apart.
_SMALL_FAMILY = 50


def may_be_aggregated(problem: Problem) -> Bools:
    """All rows but the constant, the unlimited, and the nonlinear with two limits."""
    has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    allowed = (np.diff(problem.pattern.indptr) > 0) & (has_lower | has_upper)
    if problem.nonlinear_rows:
        curved = problem.nonlinear_rows.rows
        allowed[curved] &= problem.row_lower[curved] < problem.row_upper[curved]
    return allowed


def surplus_rows(problem: Problem, allowed: Bools, among: int) -> Bools:
    """The inequalities that are worth leaving out. None, if they are few `among` so many rows."""
    problem = _without_slacks(problem, allowed)
    candidates = allowed & (problem.row_lower < problem.row_upper) & ~_is_logical(problem)
    surplus = np.zeros(problem.rows, dtype=bool)
    if candidates.sum() < _FEWEST_ROWS:
        return surplus
    for family in _pooled(problem):
        rows = family.rows[candidates[family.rows]]
        surplus[rows] = len(rows) > 1.5 * _variables(problem, rows)
    # Families that are each too small may still outnumber the variables that they share.
    rest = np.flatnonzero(candidates & ~surplus)
    surplus[rest] = len(rest) > _ROWS_PER_VARIABLE * _variables(problem, rest)

    count = surplus.sum()
    if count < max(_FEWEST_ROWS, among / 3):
        surplus[:] = False
    elif count < _ROWS_PER_VARIABLE * problem.columns:
        surplus &= count >= _ROWS_PER_VARIABLE * _variables(problem, np.flatnonzero(surplus))
    return surplus


def _without_slacks(problem: Problem, among: Bools) -> Problem:
    slacks = Slacks.find(problem, among)
    return slacks.folded() if slacks and len(slacks.rows) > _SMALL_FAMILY else problem


def _is_logical(problem: Problem) -> Bools:
    """Rows on two binaries. Branch and bound builds its cliques from them, and needs them all."""
    is_binary = problem.integer & (problem.upper - problem.lower <= 1)
    if not is_binary.any():
        return np.zeros(problem.rows, dtype=bool)
    pattern = problem.pattern
    is_logical: Bools = (np.diff(pattern.indptr) == 2) & (ones_like(pattern) @ ~is_binary == 0)
    return is_logical


def plan_rows(problem: Problem, complicating: Bools, hints: Hints, reason: str) -> Plan:
    """The plan that aggregates these rows, in the groups that the user or their likeness gives."""
    partitions = [np.full(problem.rows, -1, dtype=np.int32)]
    words = np.full(problem.rows, -1, dtype=np.int32)
    if hints.groups is None:
        ranges = _without_slacks(problem, complicating)
        phrases = _group_by_likeness(ranges, complicating, partitions, words)
    else:
        rows = np.flatnonzero(complicating)
        if isinstance(hints.groups, int):
            partitions[0][rows] = in_runs(len(rows), hints.groups)
        else:
            partitions[0][rows] = np.unique(hints.groups[rows], return_inverse=True)[1]
        phrases = [""]

    decisions = []
    for family in problem.families:
        is_chosen = complicating[family.rows]
        chosen, kept = family.rows[is_chosen], family.rows[~is_chosen]
        if len(chosen):
            groups = sum(_distinct(partition[chosen]) for partition in partitions)
            why = reason + phrases[words[chosen[0]]]
            decisions.append(Decision(family.name, chosen, Role.AGGREGATED, why, groups))
        if len(kept):
            why = _why_kept(problem, kept, hints)
            decisions.append(Decision(family.name, kept, Role.KEPT, why))
    forced = hints.complicating is not None
    return Plan(complicating, tuple(partitions), tuple(decisions), forced=forced)


def _group_by_likeness(
    problem: Problem, complicating: Bools, partitions: list[Ints], words: Ints
) -> list[str]:
    """Fill in `partitions`, and for each row the number of the phrase that describes its groups."""
    phrases: list[str] = []
    gradients = _gradients(problem) if complicating.any() else problem.matrix
    used = 0
    for family in _pooled(problem):
        chosen = np.flatnonzero(complicating[family.rows])
        if not len(chosen):
            continue
        rows = family.rows[chosen]
        upward = np.where(np.isfinite(problem.row_upper[rows]), 1.0, -1.0)
        grouping = group_family(family, chosen, _take(gradients, rows), upward)
        for place, groups in enumerate(grouping.partitions):
            if place == len(partitions):
                partitions.append(np.full(problem.rows, -1, dtype=np.int32))
            distinct, numbers = renumbered(groups)
            partitions[place][rows] = used + numbers
            used += len(distinct)
        words[rows] = len(phrases)
        phrases.append(f"; grouped {grouping.words}")
    return phrases


def _gradients(problem: Problem) -> Matrix:
    if problem.nonlinear_rows is None:
        return problem.matrix
    # Off the start, because at zero many gradients vanish and look alike.
    nudge = np.random.default_rng(0).uniform(0.01, 0.1, problem.columns)
    gradients = problem.jacobian(problem.initial_point() + nudge)
    gradients.data = np.nan_to_num(gradients.data, nan=1.0, posinf=1.0, neginf=-1.0)
    return gradients


def _pooled(problem: Problem) -> list[Family]:
    """The large families, and one more of all other rows."""
    families = [family for family in problem.families if len(family.rows) > _SMALL_FAMILY]
    is_other = np.ones(problem.rows, dtype=bool)
    for family in families:
        is_other[family.rows] = False
    return [*families, Family("other rows", np.flatnonzero(is_other))]


def _take(matrix: Matrix, rows: Ints) -> Matrix:
    """Some rows, in rising order. A run of neighbours shares the matrix's memory."""
    if not len(rows) or rows[-1] - rows[0] + 1 != len(rows):
        return matrix[rows]
    starts = matrix.indptr[rows[0] : rows[-1] + 2]
    run = sparse.csr_array((len(rows), matrix.shape[1]))
    run.data, run.indices = (part[starts[0] : starts[-1]] for part in (matrix.data, matrix.indices))
    run.indptr = starts - starts[0]
    return run


def _variables(problem: Problem, rows: Ints) -> int:
    """How many variables these rows touch."""
    touched = np.zeros(problem.columns, dtype=bool)
    touched[_take(problem.pattern, rows).indices] = True
    return int(touched.sum())


def _distinct(groups: Ints) -> int:
    groups = groups[groups >= 0]
    return int(np.count_nonzero(np.bincount(groups - groups.min()))) if len(groups) else 0


def _why_kept(problem: Problem, rows: Ints, hints: Hints) -> str:
    if hints.keep is not None and hints.keep[rows].all():
        return "named in keep"
    if hints.complicating is not None and not hints.complicating[rows].all():
        return "not named in complicating"
    if (problem.row_lower[rows] == problem.row_upper[rows]).all():
        return "equations are always tight"
    if _is_logical(problem)[rows].all():
        return "branch and bound needs all rows on two binaries"
    return "too few rows for their variables"
