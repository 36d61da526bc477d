"""Fukushima's outer approximation, applied to the Lagrangian dual as in his section 4.

The dual function is one piece, a sum with a piece for each independent block, or the least of one
piece for each slice of the bounds. The primal point is the pieces' solutions, averaged with the
weights that the subproblems give their cuts.
"""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...problem.arrays import Floats, Ints
from ...subsolvers.base import Aggregates
from ..task import Task
from .lagrangian import Lagrangian
from .oracles.outer import Tangents, outer_steps
from .run import Progress
from .steps import is_rescaled, square_root, step_rule
from .subproblem import Subproblem, on_a_box


def approximate_the_dual(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    settings, dual = task.context.settings, Lagrangian(subproblem)
    yield dual.progress()
    master = on_a_box(*dual.bounds, task.context.clock)
    form = _Union if settings.variant == "dual_union" else _Sum
    pieces = form(dual, subproblem, Aggregates.none(master.task.problem))
    rule = step_rule(settings) if settings.step or settings.as_published else square_root
    diameter = dual.reach if is_rescaled(settings) else None
    start = (dual.start, pieces.linearize(dual.start))
    average, totals = start[1].witness[0], np.zeros(task.problem.columns)
    moves = outer_steps(master, pieces.cost, pieces.linearize, start, rule, diameter)
    for k, move in enumerate(moves, 1):
        point, weights = pieces.combined(move.used.witness, move.weights * rule(k) * k * k)
        totals += weights
        shares = np.divide(weights, totals, out=np.zeros(len(totals)), where=totals > 0)
        average = average + shares * (point - average)
        for offered in (average, point, *move.tangents.witness):
            dual.offer(offered)
        yield dual.progress()


class _Sum:
    """The form (18), with one height for each block if the variant is 'dual_blocks'."""

    def __init__(self, dual: Lagrangian, subproblem: Subproblem, no_cuts: Aggregates) -> None:
        task = subproblem.task
        self._dual, self._problem, self._no_cuts = dual, task.problem, no_cuts
        is_split = task.context.settings.variant == "dual_blocks"
        self._blocks = _blocks(task) if is_split else np.zeros(task.problem.columns, dtype=int)
        self.cost = dual.sides.signs * dual.sides.limits

    def linearize(self, multipliers: Floats) -> Tangents:
        """The nonlinear terms are all in the first block, which gets what the others leave."""
        cut, sides, blocks = self._dual(multipliers), self._dual.sides, self._blocks
        shape = (len(blocks), int(blocks.max()) + 1)
        parts = sparse.csr_array((cut.witness, blocks, np.arange(len(blocks) + 1)), shape=shape)
        intercepts = -(self._problem.cost @ parts)
        slopes = -(sides.own.matrix @ parts).toarray()[sides.places].T * sides.signs
        intercepts[0] += cut.intercept - intercepts.sum()
        slopes[0] += cut.slope - self.cost - slopes.sum(axis=0)
        return Tangents(intercepts, slopes, self._no_cuts, cut.witness[None])

    def combined(self, solutions: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The point that the pieces' weights stand for, and the weight of each of its variables."""
        return solutions[0], weights[self._blocks]


class _Union:
    """The form (20) and (21). The set is cut into slices across its widest variable."""

    def __init__(self, dual: Lagrangian, subproblem: Subproblem, no_cuts: Aggregates) -> None:
        self._dual, self._no_cuts = dual, no_cuts
        self._slices = subproblem.slices(
            int(subproblem.task.context.settings.parameter("slices", 2))
        )
        self.cost = dual.sides.signs * dual.sides.limits

    def linearize(self, multipliers: Floats) -> Tangents:
        self._dual(multipliers)  # a slice's value is no bound, and its duals are not the model's
        cuts = [self._dual.over(each, multipliers)[0] for each in self._slices]
        intercepts, slopes, solutions = map(np.array, zip(*map(astuple, cuts), strict=True))
        return Tangents(intercepts, slopes - self.cost, self._no_cuts, solutions, is_maximum=True)

    def combined(self, solutions: Floats, weights: Floats) -> tuple[Floats, Floats]:
        total = weights.sum()
        point = weights @ solutions / total if total else solutions[0]
        return point, np.full(len(point), total)


def _blocks(task: Task) -> Ints:
    """Each variable's block under the kept rows.

    The first holds the variables of the nonlinear terms, and those that are in no kept row.
    """
    problem = task.problem
    kept = abs(problem.pattern[task.plan.kept])
    is_first = (np.bincount(kept.indices, minlength=problem.columns) == 0) | problem.is_in_curve
    ties = sparse.vstack([sparse.csr_array(is_first[None].astype(float)), kept])
    labels = connected_components(sparse.block_array([[None, ties], [ties.T, None]]))[1]
    return np.unique(labels[ties.shape[0] :], return_inverse=True)[1]
