"""Fukushima's outer approximation, applied to the Lagrangian dual as in his section 4.

The dual function is one piece, or a sum with one piece for each independent block. The primal point
is the blocks' solutions, averaged with the weights that the subproblems give their cuts.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...problem.arrays import Floats, Ints
from ...subsolvers.base import Aggregates
from ..task import Task
from .lagrangian import Lagrangian
from .oracles.outer import Tangents, outer_steps
from .run import Progress
from .steps import square_root, step_rule
from .subproblem import Subproblem, on_a_box


def approximate_the_dual(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    problem, settings, dual = task.problem, task.context.settings, Lagrangian(subproblem)
    yield dual.progress()
    sides = dual.sides
    master = on_a_box(*dual.bounds, task.context.clock)
    no_cuts = Aggregates.none(master.task.problem)
    is_split = settings.variant == "dual_blocks"
    blocks = _blocks(task) if is_split else np.zeros(problem.columns, dtype=int)
    count, columns = int(blocks.max()) + 1, np.arange(problem.columns)
    cost = sides.signs * sides.limits

    def linearize(multipliers: Floats) -> Tangents:
        """The nonlinear terms are all in the first block, which gets what the others leave."""
        cut = dual(multipliers)
        parts = sparse.csr_array((cut.witness, (columns, blocks)), shape=(len(columns), count))
        intercepts = -(problem.cost @ parts)
        slopes = -(sides.own.matrix @ parts).toarray()[sides.places].T * sides.signs
        intercepts[0] += cut.intercept - intercepts.sum()
        slopes[0] += cut.slope - cost - slopes.sum(axis=0)
        return Tangents(intercepts, slopes, no_cuts, cut.witness)

    first, rule = linearize(dual.start), step_rule(settings) if settings.step else square_root
    diameter = None if callable(settings.step) else dual.reach
    average, totals = first.witness, np.zeros(count)
    moves = outer_steps(master, cost, linearize, (dual.start, first), rule, diameter)
    for k, move in enumerate(moves, 1):
        weights = move.weights * rule(k) * k * k
        totals += weights
        shares = np.divide(weights, totals, out=np.zeros(count), where=totals > 0)
        average = average + shares[blocks] * (move.used.witness - average)
        dual.offer(average)
        dual.offer(move.tangents.witness)
        yield dual.progress()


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
