"""Finds many copies of one block that are tied only by a few shared variables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .. import tuning
from ..problem.arrays import Bools, Ints, Matrix, entry_rows
from ..problem.problem import Problem
from .copies import Copies, Parts, alike, copies_of, independent_parts


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The families of copies. The *core* is the rest: the problem's `rows` and `columns`."""

    families: list[Copies]
    rows: Ints
    columns: Ints


def find_scenarios(
    problem: Problem, allowed: Bools, is_named: bool, notes: list[str], shared: Bools | None = None
) -> Scenarios | None:
    """Copies made of `allowed` rows, if there are enough. `notes` is told of any passed over."""
    fewest = tuning.FEWEST_NAMED_COPIES if is_named else tuning.FEWEST_COPIES
    if problem.columns < fewest or allowed.sum() < (
        fewest if is_named else tuning.FEWEST_MERGED_ROWS
    ):
        return None
    for is_shared in _guesses(problem) if shared is None else [shared | is_nonlinear(problem)]:
        found = split_off_copies(problem, is_shared, allowed, fewest, notes, may_sum=True)
        merged = problem.rows - len(found.rows)
        if is_named and found.families and merged >= 0.8 * allowed.sum():
            return found
        if merged >= tuning.FEWEST_MERGED_ROWS and _outnumber_their_variables(found):
            return found
    return None


def split_off_copies(
    problem: Problem,
    is_shared: Bools,
    allowed: Bools,
    fewest: int,
    notes: list[str],
    *,
    may_sum: bool,
) -> Scenarios:
    """The families of at least `fewest` copies that remain without the shared variables.

    With `may_sum`, a few rows may run over all the copies.
    """
    columns = np.flatnonzero(~is_shared).astype(np.int32)
    own = problem.matrix[:, columns]
    own = sparse.csr_array((own.data, columns[own.indices], own.indptr), problem.matrix.shape)
    is_sum = summing_rows(np.diff(own.indptr)) & may_sum
    if is_sum.any():
        own.data[is_sum[entry_rows(own)]] = 0
        own.eliminate_zeros()
    sums = problem.matrix[np.flatnonzero(is_sum)]

    found: list[Parts] = []
    for parts in independent_parts(own, fewest, tuning.LARGEST_COPY):
        parts = parts[allowed[parts.rows].all(axis=1)]
        integers = parts.columns[problem.integer[parts.columns]]
        if len(integers) >= fewest:
            notes.append(
                f"Scenarios with integer variables, such as '{problem.column_name(integers[0])}', "
                "are not merged: their mean need not be an integer point."
            )
        parts = parts[~problem.integer[parts.columns].any(axis=1)]
        if may_sum and parts.rows.shape[1] == parts.columns.shape[1] == 1:
            parts = parts[~_are_ranges(problem, parts, sums)]
        if len(parts) >= fewest:
            found += alike(problem, own, sums, parts, fewest)

    in_core = np.ones(problem.rows, dtype=bool), np.ones(problem.columns, dtype=bool)
    for parts in found:
        in_core[0][parts.rows] = in_core[1][parts.columns] = False
    core_rows, core_columns = map(np.flatnonzero, in_core)
    sum_rows = np.flatnonzero(is_sum[core_rows])
    families = [copies_of(problem, own, sums, sum_rows, parts, core_columns) for parts in found]
    return Scenarios(families, core_rows, core_columns)


def _are_ranges(problem: Problem, parts: Parts, sums: Matrix) -> Bools:
    """An equation whose one variable counts for nothing is better left out than merged."""
    rows, columns = parts.rows[:, 0], parts.columns[:, 0]
    is_idle: Bools = (problem.cost[columns] == 0) & ~np.isin(columns, sums.indices)
    return is_idle & (problem.row_lower[rows] == problem.row_upper[rows])


def is_nonlinear(problem: Problem) -> Bools:
    """The variables in nonlinear terms or rows. They must be shared, as scenarios are linear."""
    is_nonlinear = problem.is_in_curve.copy()
    if problem.nonlinear_rows:
        is_nonlinear[problem.pattern[problem.nonlinear_rows.rows].indices] = True
    return is_nonlinear


def _guesses(problem: Problem) -> Iterator[Bools]:
    """Sets of shared variables to try: those in more rows than some count that marks a gap."""
    counts = np.bincount(problem.matrix.indices, minlength=problem.columns)
    is_curved = is_nonlinear(problem)
    distinct, columns = np.unique(counts[~is_curved], return_counts=True)
    is_likely = (distinct[:-1] <= tuning.LARGEST_COPY) & (
        np.cumsum(columns)[:-1] >= problem.columns / 3
    )
    cuts = np.flatnonzero(is_likely & (distinct[:-1] > 0))
    widest_first = cuts[np.argsort(distinct[cuts] / distinct[cuts + 1], kind="stable")]
    # The lowest cut is for shared variables that are each in few rows, as sparse features are.
    for cut in dict.fromkeys([*widest_first[: tuning.SHARED_GUESSES - 1], *cuts[:1]]):
        yield is_curved | (counts > distinct[cut])
    if is_curved.any() and is_curved.mean() < 0.5 and not len(cuts):
        yield is_curved


def summing_rows(lengths: Ints) -> Bools:
    """The few rows that have far more unshared variables than the others."""
    ranked = np.sort(lengths[lengths > 0])
    usual = (
        ranked[max((len(ranked) - 1) // 2, len(ranked) - tuning.MOST_SUMS - 1)]
        if len(ranked)
        else 0
    )
    return lengths > max(3, 4 * usual)


def _outnumber_their_variables(scenarios: Scenarios) -> bool:
    """Each shared variable and each summing row costs iterations, and groups in the mean model."""
    touched = np.zeros(len(scenarios.columns), dtype=bool)
    for family in scenarios.families:
        touched[family.technology.indices] = True
    sums = len(scenarios.families[0].recourse.sum_rows)
    needed = tuning.COPIES_PER_SHARED_VARIABLE * touched.sum() + tuning.COPIES_PER_SUM * sums
    return bool(sum(map(len, scenarios.families)) >= needed)
