"""Guesses at the linking rows, and the blocks that each guess leaves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import tuning
from ..problem.arrays import Bools, Ints, reduce_rows, uniform_rows
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Split:
    """The block of each row and column, or -1: for a column, where no block's row has it."""

    linking: Bools
    row_block: Ints
    column_block: Ints
    count: int

    @property
    def is_even(self) -> bool:
        sizes = np.bincount(self.column_block + 1)[1:]
        return self.count > 1 and bool(sizes.max() <= tuning.LARGEST_BLOCK_SHARE * sizes.sum())


class Splitter:
    """Splits the `active` rows of a problem. Only `allowed` ones may be linking."""

    def __init__(self, problem: Problem, active: Bools, allowed: Bools) -> None:
        self._problem, self._active, self._allowed = problem, active, allowed & active
        self._lengths = np.diff(problem.pattern.indptr)

    def without(self, linking: Bools) -> Split:
        """The connected parts of the graph that joins each remaining row to its columns."""
        pattern, (rows, columns) = self._problem.pattern, self._problem.pattern.shape
        kept = self._active & ~linking
        ends = pattern.indices[np.repeat(kept, self._lengths)]
        starts = np.zeros(columns + rows + 1, dtype=ends.dtype)
        np.cumsum(self._lengths * kept, out=starts[columns + 1 :])
        graph = sparse.csr_array((np.ones(len(ends)), ends, starts), shape=(columns + rows,) * 2)
        count, parts = connected_components(graph, directed=False)
        has_rows = np.zeros(count, dtype=bool)
        has_rows[parts[columns:][kept]] = True
        blocks = np.where(has_rows, np.cumsum(has_rows) - 1, -1)[parts]
        return Split(linking, blocks[columns:], blocks[:columns], int(has_rows.sum()))

    def around_nodes(self, arcs: int, *, by_equations: bool = False) -> Split | None:
        """Keep the rows that look like nodes: equations in shared variables, entries alike.

        The last `arcs` variables count as shared. With `by_equations`, no inequality makes one so.
        """
        problem, matrix = self._problem, self._problem.matrix
        is_node = self._active & (problem.row_lower == problem.row_upper)
        if not is_node.any():
            return None
        counted = np.repeat(is_node if by_equations else self._active, np.diff(matrix.indptr))
        uses = np.bincount(matrix.indices[counted], minlength=problem.columns)
        uses[problem.columns - arcs :] += 1
        is_node &= reduce_rows(np.minimum, matrix, uses[matrix.indices], 0) > 1
        is_node &= uniform_rows(matrix)[0]
        linking = self._allowed & ~is_node
        if not linking.any() or not is_node.any():
            return None
        split = self.without(linking)
        # Each link has a row and a variable or two, and a flow for one commodity at least.
        flows = np.count_nonzero(split.column_block >= 0)
        return split if flows >= max(linking.sum(), problem.columns / 3) else None

    def guesses(self) -> Iterator[Split]:
        """Even splits with few linking rows: by constraint, by length of row, and by position."""
        rows = np.flatnonzero(self._allowed)
        if split := self._by_families():
            yield split
            return
        for order in (rows[np.argsort(-self._lengths[rows], kind="stable")], rows[::-1], rows):
            if split := self._by_first_rows(order):
                yield split

    def _by_families(self) -> Split | None:
        """Put the constraints back, largest first, unless one would tie the blocks together."""
        families = sorted(self._problem.families, key=lambda family: -len(family.rows))
        if len(families) < 2:
            return None
        linking, best = self._allowed.copy(), None
        for family in families[: tuning.MOST_FAMILIES_TRIED]:
            trial = linking.copy()
            trial[family.rows] = False
            if trial.any() and (split := self.without(trial)).is_even:
                linking, best = trial, split
        return (
            best
            if best and linking.sum() <= tuning.MOST_LINKING_SHARE * self._active.sum()
            else None
        )

    def _by_first_rows(self, order: Ints) -> Split | None:
        """Bisect for the fewest rows from the start of `order` that leave an even split."""

        def without_first(count: int) -> Split:
            linking = np.zeros(self._problem.rows, dtype=bool)
            linking[order[:count]] = True
            return self.without(linking)

        too_few, enough = (
            0,
            min(int(tuning.MOST_UNNAMED_LINKING_SHARE * self._active.sum()), len(order)),
        )
        if not enough or not (best := without_first(enough)).is_even:
            return None
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if (split := without_first(middle)).is_even:
                enough, best = middle, split
            else:
                too_few = middle
        return best
