"""What Benders decomposition leaves for the next solve, and how much of that is then valid."""

from dataclasses import dataclass, replace

import numpy as np

from .....problem.arrays import Floats, empty_matrix, have_one_pattern
from .....subsolvers.base import Aggregates
from ....pieces import Piece
from .recourse import Recourse, State


@dataclass(frozen=True, eq=False)
class Progress:
    """The `cuts` are keyed by the sweeps of `state`, which are numbered from 0.

    Unlike other advice they state numbers, which hold only while the parts have theirs.
    """

    piece: Piece
    centre: Floats
    raises: int  # of the penalty
    price: float
    groups: int
    state: State
    cuts: Aggregates | None

    def condensed(self) -> "Progress":
        """Without the sweeps that no cut comes from."""
        if not self.cuts:
            return replace(self, state=self.state._replace(weights={}))
        assert self.cuts.keys is not None
        sweeps, groups = np.divmod(self.cuts.keys, self.groups)
        numbers, places = np.unique(sweeps, return_inverse=True)
        weights = {at: self.state.weights[number] for at, number in enumerate(numbers.tolist())}
        cuts = replace(self.cuts, keys=places * self.groups + groups)
        return replace(self, state=self.state._replace(weights=weights), cuts=cuts)

    def for_piece(self, piece: Piece) -> "Progress | None":
        """All of it if only the core has changed. Else the centre and the bases, or nothing."""
        old, new = self.piece.parts, piece.parts
        assert old is not None and new is not None
        rows = np.flatnonzero(new.of_rows >= 0)
        if not (
            np.array_equal(old.of_columns, new.of_columns)
            and np.array_equal(np.flatnonzero(old.of_rows >= 0), rows)
            and np.array_equal(old.of_rows[rows], new.of_rows[rows])
        ):
            return None
        if not _have_the_same_parts(self.piece, piece):
            recourse = Recourse(piece.problem, new, self.groups)
            recourse.start_like(self.state.recourse)
            return replace(self, piece=piece, state=State(recourse, np.zeros(0), {}), cuts=None)
        weights = empty_matrix(len(self.cuts or ()), len(new.core_rows))
        return replace(self, cuts=replace(self.cuts, weights=weights) if self.cuts else None)


def _have_the_same_parts(first: Piece, second: Piece) -> bool:
    assert second.parts is not None
    old, new, parts = first.problem, second.problem, second.parts
    rows, columns = np.flatnonzero(parts.of_rows >= 0), np.flatnonzero(parts.of_columns >= 0)
    for places, names in (
        (rows, ("row_lower", "row_upper", "row_shift")),
        (columns, ("lower", "upper", "cost")),
    ):
        if any((getattr(old, name)[places] != getattr(new, name)[places]).any() for name in names):
            return False
    before, after = old.matrix[rows], new.matrix[rows]
    return have_one_pattern(before, after) and np.array_equal(before.data, after.data)
