"""Chooses the families of inequalities that have far more rows than can be tight."""

from functools import partial

import numpy as np

from .. import tuning
from ..problem.arrays import Bools, Ints, ones_like
from ..problem.problem import Problem
from .families import as_ranges, pooled, take_rows
from .partitions import Partitions
from .plan import Decision, Hints, Plan, Role

_REMOVED = "they only define a variable, or follow from other rows"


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
    problem = as_ranges(problem, allowed)
    candidates = allowed & (problem.row_lower < problem.row_upper) & ~_is_logical(problem)
    surplus = np.zeros(problem.rows, dtype=bool)
    if candidates.sum() < tuning.FEWEST_SURPLUS_ROWS:
        return surplus
    for family in pooled(problem):
        rows = family.rows[candidates[family.rows]]
        surplus[rows] = len(rows) > 1.5 * _variables(problem, rows)
    # Families that are each too small may still outnumber the variables that they share.
    rest = np.flatnonzero(candidates & ~surplus)
    surplus[rest] = len(rest) > tuning.ROWS_PER_VARIABLE * _variables(problem, rest)

    count = surplus.sum()
    if count < max(tuning.FEWEST_SURPLUS_ROWS, among / 3):
        surplus[:] = False
    elif count < tuning.ROWS_PER_VARIABLE * problem.columns:
        surplus &= count >= tuning.ROWS_PER_VARIABLE * _variables(problem, np.flatnonzero(surplus))
    return surplus if surplus.any() else _dense_rows(problem, candidates)


def _dense_rows(problem: Problem, candidates: Bools) -> Bools:
    """Long rows that are most of the matrix, if there are more of them than can be tight.

    They may be few beside the other rows, as a grid's flow limits are, and yet be most of the work.
    """
    pattern, lengths = problem.pattern, np.diff(problem.pattern.indptr)
    is_dense: Bools = candidates & (lengths >= tuning.DENSE_ROW)
    rows, entries = np.flatnonzero(is_dense), lengths[is_dense].sum()
    is_most = entries >= max(tuning.DENSE_SHARE * pattern.nnz, tuning.FEWEST_DENSE_ENTRIES)
    if len(rows) < tuning.FEWEST_SURPLUS_ROWS or not is_most:
        return np.zeros_like(is_dense)
    # A vertex has a tight row for each variable. The slacks of a soft range mostly stay at zero.
    uses = np.bincount(take_rows(pattern, rows).indices)
    are_ranges = np.isfinite(problem.row_upper[rows] - problem.row_lower[rows]).all()
    return is_dense & (len(rows) > np.count_nonzero(uses > are_ranges))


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
    partitions = Partitions(problem, complicating, hints.groups)
    is_logical = _is_logical(problem)
    is_removed = np.diff(problem.pattern.indptr) == 0
    is_removed &= np.isinf(problem.row_lower) & np.isinf(problem.row_upper)
    decisions = []
    for family in problem.families:
        is_chosen = complicating[family.rows]
        chosen, kept = family.rows[is_chosen], family.rows[~is_chosen]
        removed, kept = kept[is_removed[kept]], kept[~is_removed[kept]]
        if len(removed):
            decisions.append(Decision(family.name, removed, Role.REMOVED, _REMOVED))
        if len(chosen):
            grouping = partial(partitions.describe, chosen)
            decisions.append(Decision(family.name, chosen, Role.AGGREGATED, reason, grouping))
        if len(kept):
            why = _why_kept(problem, kept, hints, is_logical)
            decisions.append(Decision(family.name, kept, Role.KEPT, why))
    forced = hints.complicating is not None
    return Plan(complicating, partitions, tuple(decisions), forced=forced)


def _variables(problem: Problem, rows: Ints) -> int:
    """How many variables these rows touch."""
    touched = np.zeros(problem.columns, dtype=bool)
    touched[take_rows(problem.pattern, rows).indices] = True
    return int(touched.sum())


def _why_kept(problem: Problem, rows: Ints, hints: Hints, is_logical: Bools) -> str:
    if hints.keep is not None and hints.keep[rows].all():
        return "named in keep"
    if hints.complicating is not None and not hints.complicating[rows].all():
        return "not named in complicating"
    if (problem.row_lower[rows] == problem.row_upper[rows]).all():
        return "equations are always tight"
    if is_logical[rows].all():
        return "branch and bound needs all rows on two binaries"
    return "too few rows for their variables"
