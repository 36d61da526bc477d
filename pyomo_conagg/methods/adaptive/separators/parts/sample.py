"""The start: the optimum of a few parts, weighted up to stand for all."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..... import tuning
from .....context import Context
from .....problem.arrays import Bools, Floats, Ints, Matrix, entry_rows, ones_like, with_entries
from .....problem.problem import Problem
from .....structure.parts import linear_part
from .....subsolvers.base import Outcome
from .....subsolvers.choose import make_subsolver
from ....pieces import Piece, Pieces


class Census(NamedTuple):
    """The rows of each of a piece's parts, and how many parts have each variable of the core."""

    heights: Ints
    uses: Ints


class Start(NamedTuple):
    point: Floats
    price: float  # the largest that a row of a part is likely to have


class _Sample(NamedTuple):
    own: Problem
    technology: Matrix


def census(piece: Piece, _: None) -> tuple[None, Census]:
    """A step."""
    parts = piece.parts
    if not parts:
        return None, Census(np.zeros(0, dtype=int), np.zeros(piece.problem.columns, dtype=int))
    rows = np.flatnonzero(parts.of_rows >= 0)
    members = sparse.csr_array(
        (np.ones(len(rows)), (parts.of_rows[rows], rows)), (len(parts), piece.problem.rows)
    )
    pairs = members @ ones_like(piece.problem.matrix[:, parts.core_columns])
    return None, Census(parts.heights, np.bincount(pairs.indices, minlength=pairs.shape[1]))


def sampled_start(core: Problem, pieces: Pieces, counts: list[Census], context: Context) -> Start:
    """Where the sample has no optimum, the start is the core's own."""
    heights = np.concatenate([each.heights for each in counts])
    rows = min(tuning.SAMPLE_ROWS, tuning.SAMPLE_SHARE * heights.sum())
    size = min(len(heights), max(2, round(rows / heights.mean())))
    chosen = ((np.arange(size) + 0.5) * len(heights) / size).astype(int)
    firsts = np.cumsum([0] + [len(each.heights) for each in counts])
    by_piece = np.split(chosen, np.searchsorted(chosen, firsts[1:-1]))
    samples = pieces.map(_sample, [(own - at,) for own, at in zip(by_piece, firsts, strict=False)])
    weight, uses = heights.sum() / heights[chosen].sum(), sum(each.uses for each in counts)
    problem = _with_parts(core.without_integers(), [each for each in samples if each], weight)
    is_sampled = np.bincount(problem.matrix[core.rows :].indices, minlength=problem.columns) > 0

    # A variable of the core that one part alone has, such as its budget, stands for its like.
    is_private = np.pad(uses == 1, (0, problem.columns - core.columns))
    columns, entries = problem.matrix.indices, problem.matrix.data
    is_weighted = is_private[columns] & (entry_rows(problem.matrix) < core.rows)
    entries = np.where(is_weighted, weight * is_sampled[columns] * entries, entries)
    problem = replace(problem, matrix=with_entries(problem.matrix, entries))

    price = float(np.abs(problem.cost).max(initial=0)) or 1.0
    for attempt in _attempts(problem, np.flatnonzero((uses == 2) & (len(heights) > size))):
        found = make_subsolver(attempt, np.arange(attempt.rows), context).solve()
        if found.outcome is Outcome.OPTIMAL and found.point is not None:
            if found.multipliers is not None:
                price = max(price, np.abs(found.multipliers[core.rows :]).max())
            own = slice(core.columns)
            return Start(_spread(core, found.point[own], is_private[own], is_sampled[own]), price)
    context.clock.check()
    return Start(core.initial_point(), price)


def _sample(piece: Piece, _: None, chosen: Ints) -> tuple[None, _Sample | None]:
    problem, parts = piece.problem, piece.parts
    if not parts or not len(chosen):
        return None, None
    rows, columns = (
        np.flatnonzero(np.isin(of, chosen)) for of in (parts.of_rows, parts.of_columns)
    )
    own = linear_part(problem, rows, columns)
    return None, _Sample(own, problem.matrix[rows][:, parts.core_columns])


def _with_parts(core: Problem, samples: list[_Sample], weight: float) -> Problem:
    def joined(name: str) -> Floats:
        return np.concatenate([getattr(each.own, name) for each in samples])

    technology = sparse.vstack([each.technology for each in samples], format="csr")
    own = sparse.block_diag([each.own.matrix for each in samples], format="csr")
    wider = core.with_columns(joined("lower"), joined("upper"), weight * joined("cost"))
    matrix = sparse.hstack([technology, own], format="csr")
    return wider.with_rows(matrix, joined("row_lower"), joined("row_upper"))


def _attempts(problem: Problem, between: Ints) -> list[Problem]:
    """The variables `between` two parts are first held at their start.

    Else a sampled week would begin with a full battery, for which no other week has paid.
    """
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[between] = upper[between] = np.clip(0, lower[between], upper[between])
    return [replace(problem, lower=lower, upper=upper)] * bool(len(between)) + [problem]


def _spread(core: Problem, point: Floats, is_private: Bools, is_sampled: Bools) -> Floats:
    """Each private variable outside the sample gets the mean of those in the same rows."""
    pattern, is_known = ones_like(core.matrix), is_private & is_sampled
    sums, counts = (pattern @ each @ pattern for each in (point * is_known, 1.0 * is_known))
    is_guessed = is_private & ~is_sampled & (counts > 0)
    point = np.where(is_guessed, sums / np.maximum(counts, 1), point)
    return np.clip(point, core.lower, core.upper)
