"""Fukushima's outer approximation: a proximal step on the cuts of the current point alone.

Fukushima (1983), sections 1 and 2, as a minimisation. In his symbols the step is t. The objective
is `cost @ x` plus some convex *pieces*, and each piece has an epigraph variable, its *height*.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....problem.arrays import Floats
from ....subsolvers.base import Aggregates, Objective
from ..steps import GradientScale, Rule
from ..subproblem import Subproblem


class Tangents(NamedTuple):
    """Each piece's tangent `intercepts + slopes @ x` at one point, and the rows' cuts there."""

    intercepts: Floats
    slopes: Floats
    cuts: Aggregates
    witness: Floats


class Move(NamedTuple):
    """One iteration. It solved the subproblem of `used`, and arrived at `point`."""

    point: Floats
    tangents: Tangents
    used: Tangents
    multipliers: Floats | None  # of the kept rows and the cuts
    weights: Floats  # of the pieces' tangents. On average each is 1.


def outer_steps(
    subproblem: Subproblem,
    cost: Floats,
    linearize: Callable[[Floats], Tangents],
    start: tuple[Floats, Tangents],
    rule: Rule,
    diameter: float | None,
) -> Iterator[Move]:
    """With a `diameter`, steps and heights are rescaled to suit it. Without, they are as given."""
    point, tangents = start
    heights: Floats = tangents.intercepts + tangents.slopes @ point
    pieces = len(heights)
    wide = subproblem.with_free_columns(pieces)
    scale = GradientScale(diameter or 1.0)
    for k in itertools.count(1):
        step, unit = rule(k), 1.0
        if diameter is not None:
            # Heights are measured in the unit that makes a typical tangent rise at 45 degrees.
            stride = scale.after(cost + tangents.slopes.sum(axis=0))
            step, unit = step * stride, (diameter or 1.0) / stride
        objective = Objective(
            np.concatenate([cost, np.full(pieces, unit)]),
            proximal=1 / step,
            centre=np.concatenate([point, heights / unit]),
        )
        solution, found = wide.solve(_with_epigraphs(tangents, unit), objective)
        subproblem.rows = wide.rows
        point, heights = solution[: len(cost)], unit * solution[len(cost) :]
        multipliers = found.multipliers
        weights: Floats = np.ones(pieces)
        if multipliers is not None:
            multipliers, weights = np.split(multipliers, [len(multipliers) - pieces])
            weights = weights / unit
        used, tangents = tangents, linearize(point)
        yield Move(point, tangents, used, multipliers, weights)


def _with_epigraphs(tangents: Tangents, unit: float) -> Aggregates:
    cuts, pieces = tangents.cuts, len(tangents.intercepts)
    if not pieces:
        return cuts
    epigraphs = Aggregates(
        sparse.csr_array(np.hstack([tangents.slopes / unit, -np.eye(pieces)])),
        -tangents.intercepts / unit,
        sparse.csr_array((pieces, cuts.weights.shape[1])),
        np.zeros(pieces, dtype=bool),
    )
    if not len(cuts):
        return epigraphs
    parts = (cuts.matrix.data, cuts.matrix.indices, cuts.matrix.indptr)
    widened = sparse.csr_array(parts, shape=(len(cuts), epigraphs.matrix.shape[1]))
    return Aggregates(widened, cuts.upper, cuts.weights, cuts.curved) + epigraphs
