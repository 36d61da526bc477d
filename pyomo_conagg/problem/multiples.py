"""Finds the rows of a matrix that are multiples of each other."""

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, Matrix, entry_rows, with_entries

_ROUNDOFF = 1e-14
_NEAR = 1e-12


def as_multiples(matrix: Matrix) -> tuple[Matrix, Ints, Floats]:
    """Linear forms, and for each row the form and the factor whose product it is.

    A form's first entry is 1. An empty row has the form -1 and the factor 0.
    """
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows = np.flatnonzero(np.diff(matrix.indptr))
    factors = np.zeros(matrix.shape[0])
    factors[rows] = matrix.data[matrix.indptr[rows]]
    scaled = with_entries(matrix, matrix.data / factors[entry_rows(matrix)])[rows]

    # Equal rows are neighbours along a random direction. That is a hint, which the entries confirm.
    keys = scaled @ np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    order = np.argsort(keys, kind="stable")
    is_new = ~(np.diff(keys[order], prepend=-np.inf) <= _NEAR * np.abs(keys[order]))
    leaders = np.empty(len(rows), dtype=int)
    leaders[order] = order[is_new][np.cumsum(is_new) - 1]
    misfits = abs(scaled - scaled[leaders]) - _ROUNDOFF * abs(scaled)
    apart = entry_rows(misfits)[~(misfits.data <= 0)]
    leaders[apart] = apart

    forms = np.full(matrix.shape[0], -1)
    distinct, forms[rows] = np.unique(leaders, return_inverse=True)
    return scaled[distinct], forms, factors
