"""All rows and bounds of a problem, in coordinates that make its feasible set about round.

A step on one aggregate sees only angles and distances, so it crawls where variables differ in size
or go together. Here the rows' unit normals point evenly in all directions.
"""

import functools
import operator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .... import tuning
from ....problem.arrays import Floats, Ints, Matrix, row_norms, sums_by, with_entries
from ....problem.problem import Problem
from ....structure.plan import Plan
from ...pieces import Piece, Pieces, States
from ...published.rows import LocalRows, Weighing
from ..separators.rows import ManyRows

_RIDGE = 1e-10
_ENTRIES_AT_ONCE = 2**20


class RoundedRows:
    """The point with the coordinates y is `origin + axes @ y`."""

    def __init__(self, problem: Problem, rows: ManyRows) -> None:
        self.origin, self._rows = problem.initial_point(), rows
        # The one piece of a local separator has the kept rows too.
        kept = np.arange(0 if rows.pieces.are_local else problem.rows)
        others = _with_bounds_as_rows(problem.part(kept, np.arange(problem.columns)))
        own = Pieces.local(Piece(others, Plan.keeping_all(others.rows), None))
        self._pieces = (rows.pieces, own)
        grams = [gram for each in self._pieces for gram in each.each(_gram, self.origin)]
        self.axes = _axes(functools.reduce(operator.add, grams))
        self._states = [
            each.advance(_measure, States(), [(self.origin, self.axes)] * each.count)[0]
            for each in self._pieces
        ]

    def weigh(self, point: Floats) -> Weighing:
        """The sum of the rows of unit length, each weighted by its violation."""
        weighings = self._ask(0, _weigh, point) + self._ask(1, _weigh, point)
        total: Weighing = functools.reduce(operator.add, weighings)
        return total

    def nearest(self, point: Floats, count: int) -> tuple[Ints, Floats]:
        """The keys of the complicating rows with the least room, and that room, in its order."""
        found = zip(self._ask(0, _nearest, point, count), self._rows.starts, strict=False)
        shifted = ((keys + np.sign(keys) * start, room) for (keys, room), start in found)
        keys, room = map(np.concatenate, zip(*shifted, strict=True))
        order = np.argsort(room, kind="stable")[:count]
        return keys[order], room[order]

    def _ask(self, which: int, step: Any, *arguments: Any) -> list[Any]:
        pieces, handle = self._pieces[which], self._states[which].handle
        return pieces.cluster.advance(step, handle, [arguments] * pieces.count)[1]


def _with_bounds_as_rows(problem: Problem) -> Problem:
    bounded = np.flatnonzero(np.isfinite(problem.lower) | np.isfinite(problem.upper))
    picks = sparse.eye_array(problem.columns, format="csr")[bounded]
    return problem.with_rows(picks, problem.lower[bounded], problem.upper[bounded])


def _axes(gram: Floats) -> Any:
    """The matrix T for which T' G T is the identity. `gram` is G, or only its diagonal."""
    diagonal = gram if gram.ndim == 1 else np.diag(gram)
    units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.mean() or 1))
    if gram.ndim == 1:
        return sparse.diags_array(units, format="csr")
    scaled = units[:, None] * gram * units
    np.fill_diagonal(scaled, 1 + _RIDGE * len(gram))
    return units[:, None] * np.linalg.inv(np.linalg.cholesky(scaled)).T


def _normals(problem: Problem, point: Floats) -> Matrix:
    normals = problem.jacobian(point)
    if problem.nonlinear_rows is None:
        return normals
    return with_entries(normals, np.nan_to_num(normals.data, posinf=0, neginf=0))


def _in_batches(matrix: Matrix) -> Any:
    """A few rows at a time, and as a dense array where BLAS then multiplies them faster."""
    (rows, columns), size = matrix.shape, max(1, _ENTRIES_AT_ONCE // matrix.shape[1])
    is_dense = matrix.nnz > tuning.DENSE_PRODUCT_SHARE * rows * columns
    for first in range(0, max(rows, 1), size):
        batch = matrix[first : first + size]
        yield batch.toarray() if is_dense else batch


def _gram(piece: Piece, _: None, point: Floats) -> tuple[None, Floats]:
    """The sum of the unit normals' outer products. Equations weigh so much that steps keep them."""
    problem = piece.plain
    normals = _normals(problem, point)
    lengths = row_norms(normals)
    weights = np.where(problem.row_lower == problem.row_upper, tuning.EQUATION_WEIGHT, 1.0)
    weights *= np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
    weights /= np.where(lengths > 0, lengths, 1)
    normals = with_entries(normals, normals.data * np.repeat(weights, np.diff(normals.indptr)))
    if problem.columns > tuning.MOST_ROUNDED_COLUMNS:
        return None, sums_by(normals.indices, normals.data**2, problem.columns)
    gram: Any = sum(batch.T @ batch for batch in _in_batches(normals))
    return None, gram.toarray() if sparse.issparse(gram) else gram


def _measure(piece: Piece, _: None, point: Floats, axes: Any) -> tuple[Floats, None]:
    """The piece's state is one over each row's length in the new coordinates, or else zero."""
    normals = _normals(piece.plain, point)
    if sparse.issparse(axes):
        lengths = row_norms(normals @ axes)
    else:
        lengths = np.concatenate([np.linalg.norm(b @ axes, axis=1) for b in _in_batches(normals)])
    return np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0), None


def _weigh(piece: Piece, scales: Floats, point: Floats) -> tuple[None, Weighing]:
    problem = piece.plain
    if _weigh not in piece.cache:
        piece.cache[_weigh] = LocalRows(
            problem, np.arange(problem.rows), np.zeros(problem.rows, int)
        )
    found = piece.cache[_weigh].weigh(_defined_near(problem, point), True, scales**2)
    none = sparse.csr_array((1, 0))
    return None, replace(found, aggregates=replace(found.aggregates, weights=none))


def _nearest(piece: Piece, scales: Floats, point: Floats, count: int) -> Any:
    problem, rows = piece.plain, piece.plan.complicating
    rows = rows[scales[rows] > 0]
    bodies = problem.bodies(_defined_near(problem, point))[rows]
    below, above = problem.row_upper[rows] - bodies, bodies - problem.row_lower[rows]
    room = np.minimum(below, above) * scales[rows]
    chosen = np.argpartition(room, count)[:count] if count < len(rows) else np.arange(len(rows))
    chosen = chosen[np.isfinite(room[chosen])]
    keys = (rows[chosen] + 1) * np.where(below[chosen] <= above[chosen], 1, -1)
    return None, (keys, room[chosen])


def _defined_near(problem: Problem, point: Floats) -> Floats:
    """An iterate may be outside the bounds, where a nonlinear term need not be defined."""
    if problem.nonlinear_rows is None:
        return point
    count = len(point)
    within = np.clip(point, problem.lower[:count], problem.upper[:count])
    return np.where(problem.is_in_curve[:count], within, point)
