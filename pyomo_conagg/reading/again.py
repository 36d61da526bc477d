"""Reads a model's rows again, walking only those that have changed.

Pyomo's expressions cannot be changed, so a row is as it was if it has the same expression object,
and if the Params and named Expressions in that are as they were. The result is what `read_rows`
would give. Everything else in a model is quick to read, and is read anew for each solve.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import repeat
from operator import is_not
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.arrays import Ints, Matrix, with_entries
from .rows import Columns, Rows, read_rows
from .walk import Inputs, Walk
from .watch import Watch, are_same


@dataclass(frozen=True, eq=False)
class _Read:
    """`table` has the numbers that the rows were read with, over the columns of `columns`."""

    rows: list[Any]
    relations: list[Any]
    table: Rows
    columns: Columns
    watch: Watch


class RowReader:
    """Stands in for `read_rows`, and keeps what it has read for the next call."""

    def __init__(self) -> None:
        self._last: _Read | None = None
        self._ordered: tuple[Matrix, Matrix] | None = None
        self.walked = 0  # how many rows the last call had to walk

    def __call__(
        self, rows: list[Any], walk: Walk, columns: Columns, tick: Callable[[int], None]
    ) -> Rows:
        last = self._last
        if last is None:
            read, self.walked = _walk(rows, walk, Columns(), tick), len(rows)
            table = read.table
        else:
            table, is_stale = last.watch.updated(last.table)
            before, relations = np.arange(len(rows)), last.relations
            if rows != last.rows:  # rows, unlike variables, are equal only to themselves
                before = places_among(rows, last.rows)
                relations = _taken([*relations, _NO_RELATION], before)
            is_new = np.fromiter(map(is_not, _relations(rows), relations), bool, len(rows))
            is_new |= np.append(is_stale, True)[before]
            read, self.walked = last, int(is_new.sum())
            if self.walked or relations is not last.relations:
                before[is_new] = -1
                fresh = _walk(_taken(rows, np.flatnonzero(is_new)), walk, _copy(last.columns), tick)
                read, table = _spliced(rows, before, last, table, fresh)
        # Nonlinear rows are walked each time, so their many terms need not stay in memory.
        self._last = replace(read, table=replace(read.table, nonlinear={}))
        matrix = table.matrix if last is None else self._in_order(table.matrix)
        return replace(table, matrix=_over(matrix, read.columns, columns))

    def _in_order(self, matrix: Matrix) -> Matrix:
        """With sorted columns and no duplicates, which the caller would work out each time."""
        if self._ordered is None or self._ordered[0] is not matrix:
            self._ordered = matrix, matrix.copy()
            self._ordered[1].sum_duplicates()
        return self._ordered[1]


_NO_RELATION = object()


def places_among(components: list[Any], earlier: list[Any]) -> Ints:
    """Where each component is in an earlier list, or -1."""
    if are_same(components[: len(earlier)], earlier):
        places = np.arange(len(components))
        places[len(earlier) :] = -1
        return places
    place_of = dict(zip(map(id, earlier), range(len(earlier)), strict=True))
    return np.fromiter(map(place_of.get, map(id, components), repeat(-1)), int, len(components))


def _walk(rows: list[Any], walk: Walk, columns: Columns, tick: Callable[[int], None]) -> _Read:
    walk.inputs, walk.entries_taken = Inputs(), 0
    table = read_rows(rows, walk, columns, tick)
    inputs, walk.inputs = walk.inputs, Inputs()
    return _Read(list(rows), _relations(rows), table, columns, Watch.of(inputs, table))


def _relations(rows: list[Any]) -> list[Any]:
    try:
        return [row._expr for row in rows]
    except AttributeError:  # a row without one is opaque, and so is walked every time
        return [getattr(row, "_expr", None) for row in rows]


def _spliced(
    rows: list[Any], before: Ints, last: _Read, today: Rows, fresh: _Read
) -> tuple[_Read, Rows]:
    """The rows that were at `before`, with the fresh ones where that is -1.

    They come twice: as they were read, and with the numbers of `today`.
    """
    walked, stayed = np.flatnonzero(before < 0), np.flatnonzero(before >= 0)
    sources = before.copy()
    sources[walked] = len(last.rows) + np.arange(len(walked))
    matrix, columns = _renumbered(
        _stacked(last.table.matrix, fresh.table.matrix)[sources], fresh.columns
    )
    nonlinear = {int(walked[row]): terms for row, terms in fresh.table.nonlinear.items()}

    def with_fresh(old: Rows) -> Rows:
        lower, upper, constant = (
            np.concatenate([getattr(old, name), getattr(fresh.table, name)])[sources]
            for name in ("lower", "upper", "constant")
        )
        if old.matrix is last.table.matrix:
            return Rows(matrix, lower, upper, constant, nonlinear)
        entries = _stacked(old.matrix, fresh.table.matrix)[sources].data
        return Rows(with_entries(matrix, entries), lower, upper, constant, nonlinear)

    after = np.full(len(last.rows), -1)
    after[before[stayed]] = stayed
    watch = last.watch.merged(after, fresh.watch, walked)
    read = _Read(list(rows), _relations(rows), with_fresh(last.table), columns, watch)
    return read, with_fresh(today)


def _stacked(top: Matrix, bottom: Matrix) -> Matrix:
    """Unlike SciPy's own, it lets `bottom` have more columns."""
    starts = np.concatenate([top.indptr, bottom.indptr[1:].astype(np.int64) + top.nnz])
    entries = (
        np.concatenate([top.data, bottom.data]),
        np.concatenate([top.indices, bottom.indices]),
        starts.astype(np.int32) if starts[-1] < 2**31 else starts,
    )
    return sparse.csr_array(entries, shape=(len(starts) - 1, bottom.shape[1]))


def _renumbered(matrix: Matrix, columns: Columns) -> tuple[Matrix, Columns]:
    """With only the variables that occur, in the order in which they first do."""
    firsts = np.full(len(columns), matrix.nnz)
    np.minimum.at(firsts, matrix.indices, np.arange(matrix.nnz))
    order = np.argsort(firsts, kind="stable")[: np.count_nonzero(firsts < matrix.nnz)]
    if np.array_equal(order, np.arange(len(columns))):
        return matrix, columns
    used, numbers = Columns(), np.zeros(len(columns), dtype=np.int32)
    numbers[order] = used.numbers(_taken(columns.variables, order))
    entries = (matrix.data, numbers[matrix.indices], matrix.indptr)
    return sparse.csr_array(entries, shape=(matrix.shape[0], len(used))), used


def _over(matrix: Matrix, own: Columns, columns: Columns) -> Matrix:
    """A copy, which the caller may change, over the caller's columns."""
    if not columns:
        _copy(own, columns)
        copied = with_entries(matrix, matrix.data.copy())
        copied.indices, copied.indptr = matrix.indices.copy(), matrix.indptr.copy()
        return copied
    indices = columns.numbers(own.variables)[matrix.indices]
    entries = (matrix.data.copy(), indices, matrix.indptr.copy())
    return sparse.csr_array(entries, shape=(matrix.shape[0], len(columns)))


def _copy(columns: Columns, into: Columns | None = None) -> Columns:
    into = Columns() if into is None else into
    into.update(columns)
    into.variables += columns.variables
    return into


def _taken(items: list[Any], places: Ints) -> list[Any]:
    return list(map(items.__getitem__, places.tolist()))
