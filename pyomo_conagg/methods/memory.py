"""What one solve leaves for the next, which may be of a changed model.

All of it is advice on where to start: rows to hold, a basis, groups of scenarios, a form. That
states no number of the old model, so it can cost time but cannot change an answer. Benders cuts do,
and are used again only for parts that have not changed.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..problem.arrays import Ints
from ..subsolvers.base import Aggregates

UNKNOWN = -1


def _none() -> Ints:
    return np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Basis:
    """A subsolver's own object, and what its rows and columns stood for.

    A row is known by `3 * number + side`, where the side is 0 for a kept row, and 1 or 2 for a cut
    on its upper or lower limit. What only the master has is known by its place, as `-2 - place`.
    """

    statuses: Any
    rows: Ints
    columns: Ints


@dataclass(frozen=True, eq=False)
class Advice:
    """Rows and columns have the numbers of the presolved problem."""

    form: str | None = None  # the one that the solve ended in
    hopeless: frozenset[str] = frozenset()  # forms that gave way before another found the optimum
    separators: tuple[type, ...] | None = None  # those of the master that left the basis
    held: Ints = field(default_factory=_none)
    basis: Basis | None = None
    groups: Ints | None = None  # for each row of a like scenario, its group
    parts: Any = None  # the `Progress` of Benders decomposition

    def renumbered(self, rows: Ints, columns: Ints) -> "Advice":
        """For a problem whose rows and columns had these numbers, or `UNKNOWN` if they are new."""
        basis, groups = self.basis, self.groups
        if basis:
            numbers, sides = np.divmod(basis.rows, 3)
            moved = places_in(rows, numbers)
            moved = np.where(moved == UNKNOWN, UNKNOWN, 3 * moved + sides)
            basis = Basis(
                basis.statuses,
                np.where(basis.rows < 0, basis.rows, moved),
                np.where(basis.columns < 0, basis.columns, places_in(columns, basis.columns)),
            )
        if groups is not None:
            groups = np.append(groups, UNKNOWN)[np.minimum(rows, len(groups))]
        held = places_in(rows, self.held)
        return replace(self, held=held[held != UNKNOWN], basis=basis, groups=groups)


@runtime_checkable
class Advises(Protocol):
    """A separator that has more to leave than the rows of its cuts."""

    def advise(self, advice: Advice, cuts: Aggregates) -> Advice:
        """`cuts` are the latest of its own that the master holds."""


@dataclass(eq=False)
class Trail:
    """Where a solve has got to."""

    forms: list[str] = field(default_factory=list)  # all but the last have given way
    master: Any = None  # the last that made a claim


@dataclass(frozen=True, eq=False)
class Memory:
    """`rows` and `columns` give the presolved problem's number for each of a task's own."""

    advice: Advice
    rows: Ints
    columns: Ints
    trail: Trail = field(default_factory=Trail)

    def part(self, rows: Ints, columns: Ints) -> "Memory":
        """For a task with only these rows and columns."""
        return replace(
            self, rows=labels_of(rows, self.rows), columns=labels_of(columns, self.columns)
        )


def labels_of(places: Ints, labels: Ints) -> Ints:
    """The labels at these places. A place beyond them is a label of its own, `-2 - how far`."""
    if places.max(initial=-1) < len(labels):
        return labels[places]
    beyond = places - len(labels)
    return np.where(beyond < 0, np.append(labels, 0)[np.minimum(places, len(labels))], -2 - beyond)


def places_in(labels: Ints, wanted: Ints) -> Ints:
    """Where each wanted label is among the labels, or `UNKNOWN`."""
    if not len(labels):
        return np.full(len(wanted), UNKNOWN)
    order = np.argsort(labels, kind="stable")
    places = order[np.minimum(np.searchsorted(labels, wanted, sorter=order), len(labels) - 1)]
    return np.where((labels[places] == wanted) & (wanted != UNKNOWN), places, UNKNOWN)
