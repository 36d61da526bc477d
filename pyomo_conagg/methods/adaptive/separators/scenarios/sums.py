"""Weighted sums of scenarios. They are all that the method ever sees of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .....problem.arrays import Bools, Floats, Ints, Matrix
from .....structure.copies import Copies


@dataclass(frozen=True, eq=False)
class Sums:
    """For each of some sets of scenarios: its total weight, and its data summed by weight."""

    weights: Floats
    technology: Matrix
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.weights)

    @classmethod
    def of(cls, copies: Copies, sets: Ints) -> "Sums":
        """`sets` gives each copy's set."""
        by_set = adder(sets, copies.weights)
        technology = (_summed_alike if copies.share_a_pattern else _summed)(
            copies.technology, by_set
        )
        weights = np.bincount(sets, copies.weights).astype(float)
        return cls(weights, technology, by_set @ copies.lower, by_set @ copies.upper)

    def combined(self, sets: Ints) -> "Sums":
        """The sums over unions of these sets."""
        by_set = adder(sets, np.ones(len(self)))
        technology = _summed(self.technology, by_set)
        return Sums(by_set @ self.weights, technology, by_set @ self.lower, by_set @ self.upper)

    @classmethod
    def stack(cls, parts: Sequence["Sums"]) -> "Sums":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.weights for part in parts]),
            sparse.vstack([part.technology for part in parts], format="csr"),
            np.vstack([part.lower for part in parts]),
            np.vstack([part.upper for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Cells:
    """One family's scenarios, solved at a point and summed by their group and their duals."""

    sums: Sums
    groups: Ints
    keys: Floats  # equal for cells with the same duals, or the same proof of infeasibility
    is_feasible: Bools
    points: Floats  # the sums, by weight, of the scenarios' own variables
    squared_violation: float
    violation: float

    @classmethod
    def stack(cls, parts: Sequence["Cells"]) -> "Cells":
        return cls(
            Sums.stack([part.sums for part in parts]),
            np.concatenate([part.groups for part in parts]),
            np.vstack([part.keys for part in parts]),
            np.concatenate([part.is_feasible for part in parts]),
            np.vstack([part.points for part in parts]),
            sum(part.squared_violation for part in parts),
            max(part.violation for part in parts),
        )


def adder(sets: Ints, factors: Floats) -> sparse.csc_array:
    """The matrix that adds up members, times their factors, by set."""
    entries = (factors, sets.astype(np.int32), np.arange(len(sets) + 1, dtype=np.int32))
    return sparse.csc_array(entries, shape=(sets.max() + 1, len(sets)))


def _summed(technology: Matrix, by_set: sparse.csc_array) -> Matrix:
    height = technology.shape[0] // by_set.shape[1]
    by_row = by_set if height == 1 else sparse.kron(by_set, sparse.eye_array(height))
    return by_row.tocsr() @ technology


def _summed_alike(technology: Matrix, by_set: sparse.csc_array) -> Matrix:
    """The same where the members share a pattern, so that their entries add up as a table."""
    sets, members = by_set.shape
    height, entries = technology.shape[0] // members, technology.nnz // members
    data = (by_set @ technology.data.reshape(members, entries)).ravel()
    starts = np.cumsum(np.append(0, np.tile(np.diff(technology.indptr[: height + 1]), sets)))
    columns = np.tile(technology.indices[:entries], sets)
    summed = sparse.csr_array((data, columns, starts), (sets * height, technology.shape[1]))
    summed.eliminate_zeros()
    return summed
