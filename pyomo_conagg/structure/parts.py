"""Finds the shared variables without which a model falls into independent parts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .. import tuning
from ..problem.arrays import Bools, Ints, Matrix, entry_rows, ones_like
from ..problem.problem import Problem
from .graph_cuts import cut_chains, cut_tree
from .scenarios import Scenarios, is_nonlinear, summing_rows

_NO_SUMS = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class UnlikeParts:
    """The part of each row and of each variable, or -1 for the *core*, which the master holds.

    A part's rows have only its own variables and those of the core. A row of the core has no
    variable of a part, unless it is one of the `sums`, which run over many parts.
    """

    of_rows: Ints
    of_columns: Ints
    sums: Ints

    @classmethod
    def of(cls, problem: Problem, scenarios: Scenarios) -> "UnlikeParts":
        """Copies are parts too."""
        of_rows, of_columns, count = np.full(problem.rows, -1), np.full(problem.columns, -1), 0
        for family in scenarios.families:
            numbers = count + np.arange(len(family))[:, None]
            of_rows[family.rows], of_columns[family.columns] = numbers, numbers
            count += len(family)
        return cls(of_rows, of_columns, scenarios.rows[scenarios.families[0].recourse.sum_rows])

    @cached_property
    def core_rows(self) -> Ints:
        return np.flatnonzero(self.of_rows < 0)

    @cached_property
    def core_columns(self) -> Ints:
        return np.flatnonzero(self.of_columns < 0)

    @cached_property
    def heights(self) -> Ints:
        """The number of rows in each part."""
        return np.bincount(self.of_rows[self.of_rows >= 0])

    def __len__(self) -> int:
        return len(self.heights)

    def shared(self, problem: Problem) -> Ints:
        """The variables of the core that are in the rows of parts."""
        is_touched = (self.of_rows >= 0) @ ones_like(problem.matrix) > 0
        return np.flatnonzero(is_touched & (self.of_columns < 0))

    def joined(self, groups: Ints) -> "UnlikeParts":
        """With one part for each group. The parts of the group -1 go to the core."""
        groups = np.append(groups, -1)
        return UnlikeParts(groups[self.of_rows], groups[self.of_columns], self.sums)

    def in_runs(self, count: int) -> Ints:
        """For each part, one of at most `count` groups of neighbours."""
        return np.arange(len(self)) * min(count, len(self)) // len(self)


class NoParts(Exception):
    """The message is a sentence that names the obstacle."""


def find_parts(problem: Problem, allowed: Bools, named: Bools | None = None) -> UnlikeParts:
    """Parts made of `allowed` rows: all that the `named` variables leave, or some that pay."""
    if named is None and problem.rows < tuning.FEWEST_ROWS_IN_PARTS:
        raise NoParts("The model is too small to gain from being solved in parts.")
    if not problem.convexity.proven:
        raise NoParts("The model is not proven convex, so cuts from parts would prove nothing.")
    search = _Search(problem, allowed)
    return search.unaided() if named is None else search.around(named)


def connected_parts(problem: Problem, is_shared: Bools, sums: Ints = _NO_SUMS) -> UnlikeParts:
    """What the problem falls into without these variables and without the rows `sums`."""
    return _connected(_own(problem.matrix, is_shared, sums), sums)


def linear_part(problem: Problem, rows: Ints | slice, columns: Ints | slice) -> Problem:
    """Some rows over some variables, which are in no nonlinear term. It has no names."""
    matrix = problem.matrix[rows][:, columns]
    limits = problem.row_lower[rows], problem.row_upper[rows]
    bounds = problem.lower[columns], problem.upper[columns]
    more = problem.integer[columns], problem.row_shift[rows]
    return Problem(problem.cost[columns], matrix, *limits, *bounds, *more)


class _Search:
    def __init__(self, problem: Problem, allowed: Bools) -> None:
        self._problem = problem
        self._allowed = allowed | (np.isinf(problem.row_lower) & np.isinf(problem.row_upper))
        self._counts = np.bincount(problem.matrix.indices, minlength=problem.columns)
        self._is_nonlinear = is_nonlinear(problem)
        self._rows = np.count_nonzero(np.diff(problem.matrix.indptr))
        self._most = min(tuning.MOST_SHARED, int(tuning.SHARED_SHARE * problem.columns))

    def around(self, named: Bools) -> UnlikeParts:
        parts = self._for_master(self._split(named | self._is_nonlinear), fewest=1)
        if not len(parts):
            raise NoParts("No row has a variable besides the shared ones, so there are no parts.")
        return parts

    def unaided(self) -> UnlikeParts:
        problem = self._problem
        if self._is_nonlinear.sum() > self._most:
            name = problem.column_name(int(np.flatnonzero(self._is_nonlinear)[-1]))
            raise NoParts(f"Parts must be linear, and many variables such as '{name}' are not.")
        is_shared, parts = self._best_guess()
        if parts is None or _is_coarse(parts):
            is_shared, parts = self._cut(is_shared, parts)
        if parts is None or not _is_split(parts):
            raise NoParts(self._why_whole(is_shared, parts))
        parts = self._for_master(self._given_back(parts, is_shared), tuning.FEWEST_PARTS)
        shared = parts.shared(problem)
        if not len(shared) and not len(parts.sums):
            raise NoParts("The model's parts share nothing, and the subsolver separates them.")
        return parts

    def _best_guess(self) -> tuple[Bools, UnlikeParts | None]:
        """The fewest variables, of those in the most rows, that leave small parts."""
        best: tuple[Bools, UnlikeParts | None] = (self._is_nonlinear, None)
        for is_shared in self._guesses():
            parts = self._split(is_shared)
            largest = parts.heights.max(initial=0)
            if best[1] is None or not _is_split(best[1]) or 2 * largest < best[1].heights.max():
                best = (is_shared, parts)
            if largest <= tuning.SMALL_PART and _is_split(parts):
                break
        return best

    def _guesses(self) -> Iterator[Bools]:
        """Ever larger sets of variables: those in more rows than some count that marks a gap."""
        is_forced = self._is_nonlinear
        if self._problem.integer.sum() <= self._most / 2:
            is_forced = is_forced | self._problem.integer
        frequencies = np.bincount(self._counts[~is_forced])
        distinct = np.flatnonzero(frequencies[1:]) + 1
        above = frequencies[1:].sum() - np.cumsum(frequencies[distinct])[:-1]
        gaps = distinct[1:] / distinct[:-1]
        cuts = np.flatnonzero((above <= self._most) & (distinct[1:] >= tuning.FEWEST_PARTS))
        widest = cuts[np.argsort(-gaps[cuts], kind="stable")][: tuning.SHARED_GUESSES]
        for cut in sorted(widest[gaps[widest] >= tuning.GAP_IN_COUNTS], reverse=True):
            yield is_forced | (self._counts > distinct[cut])
        if is_forced.any() and not (gaps[widest] >= tuning.GAP_IN_COUNTS).any():
            yield is_forced

    def _cut(self, is_shared: Bools, parts: UnlikeParts | None) -> tuple[Bools, UnlikeParts | None]:
        """Share more variables, to cut the large parts if they are chains or trees."""
        rows = self._problem.rows
        # The simplex method is quick on a chain or a tree, unless some variable spans it.
        is_spanned = self._counts[is_shared].max(initial=0) >= tuning.SPANNING_COUNT
        if not is_spanned and rows < tuning.FEWEST_ROWS_UNSPANNED:
            return is_shared, parts
        parts = parts or self._split(is_shared)
        if not len(parts):
            return is_shared, parts
        own = _own(self._problem.matrix, is_shared, parts.sums)
        large = np.flatnonzero(parts.heights >= parts.heights.max() / 4)
        starts = np.array([np.argmax(parts.of_rows == each) for each in large[: tuning.MOST_CUTS]])
        wanted = int(np.clip(rows / tuning.STRETCH_ROWS, 2 * tuning.FEWEST_PARTS, tuning.MOST_CUTS))
        is_cut = cut_chains(own, starts, wanted, self._most)
        if is_cut is None and len(large) == 1:
            is_cut = cut_tree(own, starts[0], self._most // 2)
        if is_cut is not None and _is_split(finer := self._split(is_shared | is_cut)):
            return is_shared | is_cut, finer
        return is_shared, parts

    def _split(self, is_shared: Bools) -> UnlikeParts:
        """The connected parts that remain without these variables and without the longest rows."""
        whole = _own(self._problem.matrix, is_shared)
        sums = np.flatnonzero(summing_rows(np.diff(whole.indptr)))
        if not len(sums):
            return _connected(whole, sums)
        parts = connected_parts(self._problem, is_shared, sums)
        # A long row that joins only a few parts is an ordinary row of a larger one.
        spans = [len(np.unique(parts.of_columns[whole[[row]].indices])) for row in sums]
        share = np.diff(whole.indptr)[sums] / len(parts.of_rows)
        is_sum = (np.array(spans) > len(parts) / tuning.FEWEST_PARTS) | (share > 0.005)
        if is_sum.all():
            return parts
        return connected_parts(self._problem, is_shared, sums[is_sum])

    def _given_back(self, parts: UnlikeParts, is_shared: Bools) -> UnlikeParts:
        """A variable that was taken for shared, but is in the rows of one part, is that part's."""
        columns = np.flatnonzero(is_shared & ~self._is_nonlinear & ~self._problem.integer)
        entries = self._problem.matrix[:, columns]
        owners = parts.of_rows[entry_rows(entries)]
        least, most = np.full(len(columns), len(parts)), np.full(len(columns), -1)
        np.minimum.at(least, entries.indices, owners)
        np.maximum.at(most, entries.indices, owners)
        of_columns = parts.of_columns.copy()
        of_columns[columns] = np.where(least == most, most, -1)
        return UnlikeParts(parts.of_rows, of_columns, parts.sums)

    def _for_master(self, parts: UnlikeParts, fewest: int) -> UnlikeParts:
        """Leave to the master the parts with integers or kept rows, and a few odd ones."""
        problem, heights = self._problem, parts.heights
        if not len(parts):
            return parts
        is_held = np.zeros(len(parts) + 1, dtype=bool)
        is_held[parts.of_columns[problem.integer]] = is_held[parts.of_rows[~self._allowed]] = True
        is_held = is_held[:-1]
        # Those unlike the rest in size are most often what defines the shared variables.
        is_odd = np.abs(np.log2(heights / np.median(heights))) > 2
        if heights[is_odd].sum() <= tuning.ODD_SHARE * heights.sum():
            is_held |= is_odd
        share = heights[~is_held].sum() / self._rows
        if (~is_held).sum() < fewest or (fewest > 1 and share < tuning.SHARE_IN_PARTS):
            raise NoParts(self._why_held(parts))
        return parts.joined(np.where(is_held, -1, np.cumsum(~is_held) - 1))

    def _why_held(self, parts: UnlikeParts) -> str:
        integers = np.flatnonzero(self._problem.integer & (parts.of_columns >= 0))
        if len(integers):
            return (
                "Parts with integer variables, such as "
                f"'{self._problem.column_name(int(integers[0]))}', stay in the master: "
                "they have no duals to make cuts from."
            )
        if not self._allowed[parts.of_rows >= 0].all():
            return "The model falls into parts, but their rows are kept."
        return "Most rows have only shared variables, so parts would leave the master nearly whole."

    def _why_whole(self, is_shared: Bools, parts: UnlikeParts | None) -> str:
        if parts is None or not is_shared.any():
            return "No few variables are in far more rows than the others, so none looks shared."
        name = self._problem.column_name(int(np.argmax(self._counts * is_shared)))
        share = parts.heights.max(initial=0) / self._rows
        return (
            f"Without the {is_shared.sum():,} variables that look shared, such as '{name}', "
            f"{share:.0%} of the rows are still tied together, and no narrow cut separates them."
        )


def _own(matrix: Matrix, is_shared: Bools, sums: Ints = _NO_SUMS) -> Matrix:
    """The matrix without the entries of the shared variables and of the `sums`."""
    is_own = ~is_shared[matrix.indices]
    for row in sums:
        is_own[matrix.indptr[row] : matrix.indptr[row + 1]] = False
    starts = np.append(0, np.cumsum(is_own, dtype=np.int32))[matrix.indptr].astype(np.int32)
    return sparse.csr_array((matrix.data[is_own], matrix.indices[is_own], starts), matrix.shape)


def _connected(own: Matrix, sums: Ints) -> UnlikeParts:
    """The connected components that have both rows and variables, in the order of their rows."""
    height, width = own.shape
    starts = np.append(own.indptr, np.full(width, own.nnz, dtype=own.indptr.dtype))
    graph = sparse.csr_array((own.data, own.indices + height, starts), (height + width,) * 2)
    count, labels = sparse.csgraph.connected_components(graph, directed=False)
    is_part = np.bincount(labels, minlength=count) > 1
    labels = np.where(is_part, np.cumsum(is_part) - 1, -1)[labels]
    return UnlikeParts(labels[:height], labels[height:], sums)


def _is_split(parts: UnlikeParts) -> bool:
    heights = parts.heights
    return len(parts) > 0 and heights.max() * tuning.FEWEST_PARTS <= 2 * heights.sum()


def _is_coarse(parts: UnlikeParts) -> bool:
    return not _is_split(parts) or parts.heights.max() > 5 * tuning.STRETCH_ROWS
