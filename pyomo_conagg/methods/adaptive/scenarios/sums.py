"""Weighted sums of scenarios. They are all that the method ever sees of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....problem.arrays import Bools, Floats, Ints, Matrix
from ....structure.copies import Copies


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
    def of(cls, copies: Copies, by_set: Matrix) -> "Sums":
        """`by_set` has a row for each set, with the weights of its members."""
        return cls(by_set @ np.ones(len(copies)), *_summed(copies, by_set))

    def combined(self, sets: Ints) -> "Sums":
        """The sums over unions of these sets."""
        by_set = adder(sets, np.ones(len(self)))
        return Sums(by_set @ self.weights, *_summed(self, by_set))

    @classmethod
    def stack(cls, parts: Sequence["Sums"]) -> "Sums":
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


def adder(sets: Ints, factors: Floats) -> Matrix:
    """The matrix that adds up members, times their factors, by set."""
    entries = (factors, sets.astype(np.int32), np.arange(len(sets) + 1, dtype=np.int32))
    return sparse.csc_array(entries, shape=(sets.max() + 1, len(sets))).tocsr()


def _summed(members: Copies | Sums, by_set: Matrix) -> tuple[Matrix, Floats, Floats]:
    height = members.technology.shape[0] // len(members)
    by_row = by_set if height == 1 else sparse.kron(by_set, sparse.eye_array(height), format="csr")
    return by_row @ members.technology, by_set @ members.lower, by_set @ members.upper
