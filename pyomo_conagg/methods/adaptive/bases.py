"""Carries the simplex basis from one master to another, which may have other rows and columns."""

from typing import TYPE_CHECKING

import numpy as np

from ...problem.arrays import Ints
from ...subsolvers.basis import KeepsBasis
from ..memory import UNKNOWN, Basis, Memory, labels_of, places_in
from ..separator import Parents

if TYPE_CHECKING:
    from .master import Master


def basis_of(master: "Master", memory: Memory | None = None) -> Basis | None:
    """Labelled as in a memory, or else by the numbers in the master's own task."""
    statuses = master.subsolver.basis() if isinstance(master.subsolver, KeepsBasis) else None
    return None if statuses is None else Basis(statuses, *labels(master, memory))


def restore(
    master: "Master", basis: Basis, memory: Memory | None = None, parents: Parents | None = None
) -> None:
    """Start a master, which has its first cuts, from a basis that is labelled in the same way."""
    rows, columns = labels(master, memory)
    if parents:
        for own, of_stand_ins in zip((rows, columns), parents, strict=True):
            own[own < UNKNOWN] = -2 - of_stand_ins
    if isinstance(master.subsolver, KeepsBasis):
        moves = _moves(basis.rows, rows), _moves(basis.columns, columns)
        master.subsolver.start_from_basis(basis.statuses, *moves)


def labels(master: "Master", memory: Memory | None) -> tuple[Ints, Ints]:
    """Of the subsolver's rows and columns. A cut has one only if it is a single row."""
    problem, weights = master.task.problem, master.held.cuts.weights
    rows = memory.rows if memory else np.arange(problem.rows)
    columns = memory.columns if memory else np.arange(problem.columns)
    kept, cuts = labels_of(master.kept, rows), np.full(len(master.held), UNKNOWN)
    if len(cuts):
        is_single = np.diff(weights.indptr) == 1
        firsts = weights.indptr[:-1][is_single]
        numbers, sides = labels_of(weights.indices[firsts], rows), 1 + (weights.data[firsts] < 0)
        cuts[is_single] = np.where(numbers < 0, UNKNOWN, 3 * numbers + sides)
    return (
        np.append(np.where(kept < 0, kept, 3 * kept), cuts),
        labels_of(np.arange(master.problem.columns), columns),
    )


def _moves(old: Ints, new: Ints) -> Ints | None:
    """The old place of each of the new, or None if nothing has moved."""
    return None if np.array_equal(old, new) else places_in(old, new)
