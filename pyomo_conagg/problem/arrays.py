"""Names for the array types, and reductions over the rows of a sparse matrix."""

import copy
import functools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = sparse.csr_array

_SHORT_ROW = 6
_FEW_ROWS = 1000


def reduce_rows(operation: np.ufunc, matrix: Matrix, entries: NDArray[Any], empty: float) -> Any:
    """Reduce `entries`, one for each nonzero of `matrix`, to one for each row."""
    lengths = np.diff(matrix.indptr)
    longest = lengths.max(initial=0)
    if 2 <= longest <= _SHORT_ROW and len(entries) == longest * len(lengths):
        # `reduceat` pays for a call on each row, which is most of what a short one costs.
        return functools.reduce(operation, entries.reshape(-1, longest).T)
    result = np.full(matrix.shape[0], empty, dtype=entries.dtype)
    filled = lengths > 0
    result[filled] = operation.reduceat(entries, matrix.indptr[:-1][filled])
    return result


def sums_by(owners: Ints, terms: Floats, count: int) -> Floats:
    """The sum of the terms of each of `count` owners."""
    return np.bincount(owners, terms, count).astype(float, copy=False)


def row_norms(matrix: Matrix) -> Floats:
    """The Euclidean length of each row."""
    return np.sqrt(with_entries(matrix, np.square(matrix.data)) @ np.ones(matrix.shape[1]))


def uniform_rows(matrix: Matrix) -> tuple[Bools, Floats]:
    """The rows whose entries are all of one size, but for roundoff, and each row's largest size."""
    sizes = np.abs(matrix.data)
    largest = reduce_rows(np.maximum, matrix, sizes, 1)
    return reduce_rows(np.minimum, matrix, sizes, 1) > largest * (1 - 1e-12), largest


def entry_rows(matrix: Matrix) -> Ints:
    """The row of each nonzero."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def with_entries(matrix: Matrix, entries: Floats) -> Matrix:
    """A matrix that shares the pattern of `matrix`, and has other values."""
    other = copy.copy(matrix)  # the constructor would check the pattern again
    other.data = np.asarray(entries)
    return other


def empty_matrix(rows: int, columns: int) -> Matrix:
    """A matrix of zeros. Making one takes as long as HiGHS needs for a small program."""
    if rows > _FEW_ROWS:
        return sparse.csr_array((rows, columns))
    return copy.copy(_empty_matrix(rows, columns))


@functools.lru_cache(maxsize=16)
def _empty_matrix(rows: int, columns: int) -> Matrix:
    return sparse.csr_array((rows, columns))


def entries_of(matrix: Matrix, rows: Ints) -> tuple[Ints, Ints, Floats]:
    """The nonzeros of some rows: each one's place among those rows, its column and its value."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    owners = np.repeat(np.arange(len(rows)), lengths)
    places = np.arange(len(owners)) + (starts - np.cumsum(lengths) + lengths)[owners]
    return owners, matrix.indices[places], matrix.data[places]


def widened(matrix: Matrix, columns: int) -> Matrix:
    """The same matrix with empty columns added, up to this many in all."""
    entries = (matrix.data, matrix.indices, matrix.indptr)
    return sparse.csr_array(entries, shape=(matrix.shape[0], columns))


def ones_like(matrix: Matrix) -> Matrix:
    """The pattern of a matrix."""
    return with_entries(matrix, np.ones(matrix.nnz))


def used_columns(matrix: Matrix) -> tuple[Ints, Matrix]:
    """The columns that have an entry, and the matrix of those columns alone."""
    columns, places = renumbered(matrix.indices)
    entries = (matrix.data, places.astype(np.int32), matrix.indptr)
    return columns, sparse.csr_array(entries, shape=(matrix.shape[0], len(columns)))


def distinct_rows(table: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of a table in order, and each row's place among them."""
    order = np.lexsort(table.T[::-1])
    ranked = table[order]
    is_new = np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))
    places = np.empty(len(table), dtype=int)
    places[order] = np.cumsum(is_new) - 1
    return ranked[is_new], places


def renumbered(labels: Ints) -> tuple[Ints, Ints]:
    """The distinct labels, and each one's place among them. Small labels need no sorting."""
    if labels.max(initial=0) > 8 * len(labels):
        return np.unique(labels, return_inverse=True)
    is_used = np.bincount(labels) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[labels]


def have_one_pattern(first: Matrix, second: Matrix) -> bool:
    """Whether two matrices in canonical form have their entries in the same places."""
    return (
        first.shape == second.shape
        and np.array_equal(first.indptr, second.indptr)
        and np.array_equal(first.indices, second.indices)
    )
