"""Sorts the independent parts of a model into families of copies of one block."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..problem.arrays import Bools, Floats, Ints, Matrix, entry_rows, with_entries
from ..problem.problem import Problem

# Scaling a row or a cost leaves errors of a few units in the last place, and no more.
_SAME = 1e-13


@dataclass(frozen=True, eq=False)
class Recourse:
    """The block that a family repeats: minimise `cost @ y` within limits on `matrix @ y` and y.

    `sums` has y's coefficients in the summing rows, which add all the copies up as the objective
    does. They are the rows `sum_rows` of the core.
    """

    matrix: Floats
    cost: Floats
    sums: Floats
    sum_rows: Ints
    is_limited: Bools  # whether each row, then each variable, has a lower limit; and an upper

    @cached_property
    def key(self) -> str:
        """Equal for blocks that are equal to single precision."""
        parts = (self.matrix, self.cost, self.sums, self.is_limited)
        text = b"".join((part.astype(np.float32) + 0).tobytes() for part in parts)
        return f"{self.matrix.shape}{hashlib.sha256(text).hexdigest()}"

    def is_same(self, other: "Recourse") -> bool:
        pairs = ((self.matrix, other.matrix), (self.cost, other.cost), (self.sums, other.sums))
        return self.key == other.key and all(np.allclose(a, b, _SAME, 0) for a, b in pairs)


@dataclass(frozen=True, eq=False)
class Copies:
    """Copy s has the cost `weights[s] * recourse.cost`, and the limits
    `lower[s] <= [recourse.matrix @ y + technology[s] @ x, y] <= upper[s]`.

    Its rows are the problem's `rows[s]` times `scales[s]`, and its y is the problem's `columns[s]`.
    `technology` has the copies' rows one after another, over the shared variables x.
    """

    recourse: Recourse
    rows: Ints
    columns: Ints
    scales: Floats
    weights: Floats
    technology: Matrix
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def share_a_pattern(self) -> bool:
        """Whether every copy has its technology's entries in the same places."""
        places = (np.diff(self.technology.indptr), self.technology.indices)
        if self.technology.nnz % len(self):
            return False
        tables = (each.reshape(len(self), -1) for each in places)
        return all((table == table[0]).all() for table in tables)


@dataclass(frozen=True, eq=False)
class Parts:
    """Parts of one size. Each has a row in both tables, which list its rows and its columns."""

    rows: Ints
    columns: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> "Parts":
        return Parts(self.rows[which], self.columns[which])


def independent_parts(own: Matrix, fewest: int, largest: int) -> Iterator[Parts]:
    """The connected parts of a matrix, by size, where there are enough of a size that is small."""
    used = np.flatnonzero(np.diff(own.indptr))
    count, width = len(used), own.shape[1]
    starts = np.concatenate([own.indptr[used], np.full(width + 1, own.nnz)])
    graph = sparse.csr_array((own.data, own.indices + count, starts), (count + width,) * 2)
    parts, labels = csgraph.connected_components(graph, directed=False)
    sides = (labels[:count], labels[count:])
    heights, widths = (np.bincount(side, minlength=parts) for side in sides)
    entries = np.bincount(sides[0], np.diff(starts[: count + 1]), parts).astype(int)
    fits = (heights > 0) & (widths > 0) & (heights <= largest) & (widths <= largest)
    sizes = np.where(fits, (entries * (largest + 1) + heights) * (largest + 1) + widths, 0)
    distinct, counts = np.unique(sizes[fits], return_counts=True)
    for size in distinct[counts >= fewest]:
        is_chosen = sizes == size
        members = (np.flatnonzero(is_chosen[side]) for side in sides)
        tables = (m[np.argsort(s[m], kind="stable")] for m, s in zip(members, sides, strict=True))
        rows, columns = (table.reshape(is_chosen.sum(), -1) for table in tables)
        yield Parts(used[rows], columns)


def alike(
    problem: Problem, own: Matrix, sums: Matrix, parts: Parts, fewest: int
) -> Iterator[Parts]:
    """Split parts of one size into families whose blocks are the same, entry by entry."""
    places, entries, scales = _blocks(own, parts)
    _, prices = _prices(problem, sums, parts)
    lower, upper = _limits(problem, parts, scales)
    table = np.hstack([places, entries, prices, np.isfinite(lower), np.isfinite(upper)])

    # A random projection brings equal parts together, and the comparison then vouches for them.
    squashed = np.arcsinh(1e3 * table)
    marks = squashed @ np.random.default_rng(0).uniform(1, 2, table.shape[1])
    order = np.argsort(marks, kind="stable")
    breaks = np.flatnonzero(np.diff(marks[order]) > 1e-11 * table.shape[1]) + 1
    ends = np.concatenate([[0], breaks, [len(order)]])
    for at in np.flatnonzero(np.diff(ends) >= fewest):
        members = np.sort(order[ends[at] : ends[at + 1]])
        while len(members) >= fewest:
            model = table[members[len(members) // 2]]
            is_same = (np.abs(table[members] - model) <= _SAME * np.abs(model)).all(axis=1)
            if is_same.sum() >= fewest:
                yield parts[members[is_same]]
            members = members[~is_same]


def copies_of(
    problem: Problem, own: Matrix, sums: Matrix, sum_rows: Ints, parts: Parts, shared: Ints
) -> Copies:
    """Describe one family. `sums` has the summing rows, and `shared` lists the core's columns."""
    places, entries, scales = _blocks(own, parts)
    weights, prices = _prices(problem, sums, parts)
    lower, upper = _limits(problem, parts, scales)
    matrix = np.zeros((parts.rows.shape[1], parts.columns.shape[1]))
    matrix.flat[places[0]] = entries[0]
    cost, *in_sums = prices[0].reshape(-1, matrix.shape[1])
    is_limited = np.isfinite([lower[0], upper[0]])
    recourse = Recourse(matrix, cost, np.reshape(in_sums, (-1, len(cost))), sum_rows, is_limited)
    technology = _technology(problem, parts.rows, shared, scales)
    return Copies(recourse, parts.rows, parts.columns, scales, weights, technology, lower, upper)


def with_limits_of(problem: Problem, copies: Copies) -> Copies:
    """The same copies in a problem that limits the same sides by other numbers."""
    lower, upper = _limits(problem, Parts(copies.rows, copies.columns), copies.scales)
    return replace(copies, lower=lower, upper=upper)


def with_technology_of(problem: Problem, copies: Copies, shared: Ints) -> Copies:
    """The same copies in a problem where the shared variables have other coefficients."""
    return replace(copies, technology=_technology(problem, copies.rows, shared, copies.scales))


def _technology(problem: Problem, rows: Ints, shared: Ints, scales: Floats) -> Matrix:
    technology = problem.matrix[rows.ravel()][:, shared]
    if (scales == 1).all():
        return technology
    return with_entries(technology, technology.data * scales.flat[entry_rows(technology)])


def _blocks(own: Matrix, parts: Parts) -> tuple[Ints, Floats, Floats]:
    """Each part's entries, their places in its block, and what scales its rows to start with 1."""
    (count, height), width = parts.rows.shape, parts.columns.shape[1]
    rows = own[parts.rows.ravel()]
    position = np.zeros(own.shape[1], dtype=np.int32)
    position[parts.columns] = np.arange(width)
    scales, row_of = 1 / rows.data[rows.indptr[:-1]], entry_rows(rows)
    places = row_of % height * width + position[rows.indices]
    entries = rows.data * scales[row_of]
    return places.reshape(count, -1), entries.reshape(count, -1), scales.reshape(count, -1)


def _prices(problem: Problem, sums: Matrix, parts: Parts) -> tuple[Floats, Floats]:
    """Each part's weight, and its coefficients in the objective and the sums divided by that."""
    in_sums = sums[:, parts.columns.ravel()].toarray().reshape(-1, *parts.columns.shape)
    prices = np.hstack([problem.cost[parts.columns], *in_sums])
    weights = np.abs(prices).max(axis=1)
    weights[weights == 0] = 1
    return weights, prices / weights[:, None]


def _limits(problem: Problem, parts: Parts, scales: Floats) -> tuple[Floats, Floats]:
    ends = problem.row_lower[parts.rows] * scales, problem.row_upper[parts.rows] * scales
    return (
        np.hstack([np.minimum(*ends), problem.lower[parts.columns]]),
        np.hstack([np.maximum(*ends), problem.upper[parts.columns]]),
    )
