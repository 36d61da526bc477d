"""The signs of many quadratic forms at once."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from .arrays import Bools, Floats, Ints, Matrix, entry_rows, with_entries

_LARGEST_DENSE = 1500
_BATCH_ENTRIES = 2**22
_ROUNDOFF = 1e-10


def definite(
    count: int, owners: Ints, weights: Floats, left: Matrix, right: Matrix
) -> tuple[Bools, Bools]:
    """Which of `count` forms are positive semidefinite, and which negative.

    Term t adds `weights[t] * (left[t] @ x) * (right[t] @ x)` to the form `owners[t]`. Each form
    gets its own copy of the variables, so all are the blocks of one matrix.
    """
    width = left.shape[1]
    keys = [
        owners[entry_rows(side)].astype(np.int64) * width + side.indices for side in (left, right)
    ]
    copies, places = np.unique(np.concatenate(keys), return_inverse=True)
    shape = (len(owners), len(copies))
    left = sparse.csr_array((left.data, places[: left.nnz], left.indptr), shape)
    right = sparse.csr_array((right.data, places[left.nnz :], right.indptr), shape)
    left = with_entries(left, left.data * weights[entry_rows(left)])
    half = sparse.csr_array(left.T @ right)
    matrix = half + half.T

    # Scaled to a unit diagonal, so that a small negative curvature cannot hide behind a large one.
    sizes = np.abs(matrix.diagonal())
    scale = sparse.diags_array(1 / np.sqrt(np.where(sizes > 0, sizes, 1)))
    matrix = sparse.csr_array(scale @ matrix @ scale)
    parts, labels = csgraph.connected_components(matrix, directed=False)
    positive, negative = _definite_parts(matrix, labels, parts)
    hollow = (sizes == 0) & (np.diff(matrix.indptr) > 0)  # no semidefinite matrix has such a row

    def for_all_parts(holds: Bools) -> Bools:
        return np.bincount(copies[~holds[labels] | hollow] // width, minlength=count) == 0

    return for_all_parts(positive), for_all_parts(negative)


def _definite_parts(matrix: Matrix, labels: Ints, parts: int) -> tuple[Bools, Bools]:
    sizes = np.bincount(labels, minlength=parts)
    order = np.lexsort((labels, sizes[labels]))
    matrix = matrix[order][:, order]
    positive, negative = np.zeros(parts, dtype=bool), np.zeros(parts, dtype=bool)
    start = 0
    for size, count in zip(*np.unique(sizes, return_counts=True), strict=True):
        end = start + size * count
        step = size * (1 if size > _LARGEST_DENSE else max(1, _BATCH_ENTRIES // size**2))
        for first in range(start, end, step):
            run = slice(first, min(first + step, end))
            which = labels[order[run][::size]]
            positive[which], negative[which] = _definite_run(matrix[run, run], size)
        start = end
    return positive, negative


def _definite_run(matrix: Matrix, size: int) -> tuple[Bools, Bools]:
    """The signs of the equal blocks on a matrix's diagonal."""
    if size > _LARGEST_DENSE:
        return np.array([has_positive_pivots(matrix)]), np.array([has_positive_pivots(-matrix)])
    blocks, rows = np.zeros((matrix.shape[0] // size, size, size)), entry_rows(matrix)
    blocks[rows // size, rows % size, matrix.indices % size] = matrix.data
    values = np.linalg.eigvalsh(blocks)
    noise = _ROUNDOFF * np.abs(values).max(axis=1)
    return values[:, 0] >= -noise, values[:, -1] <= noise


def has_positive_pivots(matrix: Matrix) -> bool:
    """Whether a sparse symmetric matrix with entries of about 1 is positive semidefinite."""
    if (matrix.diagonal() <= 0).any():
        return False
    shifted = sparse.csc_array(matrix + 10 * _ROUNDOFF * sparse.eye_array(matrix.shape[0]))
    try:
        factors = linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
