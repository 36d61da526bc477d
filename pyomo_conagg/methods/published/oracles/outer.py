"""Fukushima's outer approximation: a proximal step on the cuts of the current point alone.

Fukushima (1983), sections 1 and 2, as a minimisation. In his symbols the step is t. The objective
is `cost @ x` plus some convex *pieces*, and each piece has an epigraph variable, its *height*.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....problem.arrays import Floats, Ints, Matrix
from ....subsolvers.base import Aggregates, Objective
from ..steps import GradientScale, Rule
from ..subproblem import Subproblem

_AT_REST, _ROUNDOFF = 1e-10, 1e-16


class Tangents(NamedTuple):
    """Each piece's tangent `intercepts + slopes @ x` at one point, and the rows' cuts there."""

    intercepts: Floats
    slopes: Floats
    cuts: Aggregates
    witness: Floats
    is_maximum: bool = False  # the pieces share one height, as in (20), and are not added up

    def heights(self, point: Floats) -> Floats:
        values = self.intercepts + self.slopes @ point
        return values.max(keepdims=True) if self.is_maximum else values

    def slope(self, point: Floats) -> Floats:
        """A subgradient of all the pieces together."""
        if self.is_maximum:
            return self.slopes[np.argmax(self.intercepts + self.slopes @ point)]
        return self.slopes.sum(axis=0)


class Move(NamedTuple):
    """One iteration. It solved the subproblem of `used`, and arrived at `point`."""

    point: Floats
    tangents: Tangents
    used: Tangents
    multipliers: Floats | None  # of the kept rows and the cuts
    weights: Floats  # of the pieces' tangents. On average, those of one height add up to 1.
    is_at_rest: bool  # then the point and the multipliers are optimal, by Lemma 1


def outer_steps(
    subproblem: Subproblem,
    cost: Floats,
    linearize: Callable[[Floats], Tangents],
    start: tuple[Floats, Tangents],
    rule: Rule,
    diameter: float | None,
) -> Iterator[Move]:
    """With a `diameter`, steps and heights are rescaled to suit it. Without, they are as given.

    It ends by the test of Step 3, where a step leaves the point in place.
    """
    point, tangents = start
    heights, pieces = tangents.heights(point), len(tangents.intercepts)
    wide = subproblem.with_free_columns(len(heights))
    scale = GradientScale(diameter or 1.0)
    for k in itertools.count(1):
        step, unit = rule(k), 1.0
        if diameter is not None:
            # Heights are measured in the unit that makes a typical tangent rise at 45 degrees.
            stride = scale.after(cost + tangents.slope(point))
            step, unit = step * stride, (diameter or 1.0) / stride
        centre = np.concatenate([point, heights / unit])
        costs = np.concatenate([cost, np.full(len(heights), unit)])
        objective = Objective(costs, proximal=1 / step, centre=centre)
        solution, found = wide.solve(_with_epigraphs(tangents, unit), objective)
        subproblem.rows = wide.rows
        point, heights = solution[: len(cost)], unit * solution[len(cost) :]
        multipliers = found.multipliers
        weights: Floats = np.ones(pieces)
        if multipliers is not None:
            multipliers, weights = np.split(multipliers, [len(multipliers) - pieces])
            weights = weights / unit
        used, tangents = tangents, linearize(point)
        # A step that is too small to show beside the point proves nothing.
        moved = np.linalg.norm(solution - centre) + _ROUNDOFF * np.linalg.norm(centre)
        is_at_rest = bool(moved <= _AT_REST * step * np.linalg.norm(costs))
        yield Move(point, tangents, used, multipliers, weights, is_at_rest)
        if is_at_rest:
            return


def _with_epigraphs(tangents: Tangents, unit: float) -> Aggregates:
    cuts, pieces = tangents.cuts, len(tangents.intercepts)
    if not pieces:
        return cuts
    count = len(cuts) + pieces
    heights = np.ones((pieces, 1)) if tangents.is_maximum else np.eye(pieces)
    epigraphs = np.hstack([tangents.slopes / unit, -heights])
    owners, places = np.nonzero(epigraphs)
    # SciPy's own stacking takes longer than a small subproblem does.
    ends = cuts.matrix.nnz + np.searchsorted(owners, np.arange(1, pieces + 1))
    parts = zip(_parts(cuts.matrix), (epigraphs[owners, places], places, ends), strict=True)
    entries, indices, starts = _parts(cuts.weights)
    weights = (entries, indices, np.append(starts, np.full(pieces, starts[-1])))
    return Aggregates(
        sparse.csr_array(tuple(map(np.concatenate, parts)), shape=(count, epigraphs.shape[1])),
        np.concatenate([cuts.upper, -tangents.intercepts / unit]),
        sparse.csr_array(weights, shape=(count, cuts.weights.shape[1])),
        np.zeros(count, dtype=bool),
    )


def _parts(matrix: Matrix) -> tuple[Floats, Ints, Ints]:
    return matrix.data, matrix.indices, matrix.indptr
