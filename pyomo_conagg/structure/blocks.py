"""Finds the linking rows whose removal splits a model into independent blocks."""

from dataclasses import dataclass

import numpy as np

from .. import tuning
from ..presolve.row_bounds import RowBounds, is_singleton
from ..problem.arrays import Bools, Ints
from ..problem.problem import Problem
from .networks import Networks, find_networks
from .splits import Split, Splitter


@dataclass(frozen=True, eq=False)
class Blocks:
    """`pays` says that the adaptive method is likely to gain from the decomposition.

    `row_block` and `column_block` number the blocks from 0 to `count - 1`. A column with the block
    -1 is a *link variable*: only linking rows and `singletons` have it. Linking rows are linear,
    and the objective is a sum of convex functions of one variable each.
    """

    linking: Ints
    count: int
    pays: bool
    row_block: Ints
    column_block: Ints
    networks: Networks
    singletons: Ints  # the rows that are read as bounds


def find_blocks(
    problem: Problem, allowed: Bools, chosen: Bools | None, *, adaptive: bool = False, arcs: int = 0
) -> Blocks | None:
    """The blocks that remain without the `chosen` rows, or else without some `allowed` ones.

    With `adaptive`, no time goes into looking for blocks that could not pay. The last `arcs`
    variables are known to be arcs of networks.
    """
    if not _may_split(problem, chosen):
        return None
    is_asked = chosen is not None
    if adaptive and not is_asked and problem.is_linear and problem.columns < tuning.FEWEST_ARCS:
        return None
    active = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
    active &= np.diff(problem.pattern.indptr) > 0
    singletons = np.flatnonzero(
        is_singleton(problem) & (active if chosen is None else active & ~chosen)
    )
    active[singletons] = False
    bounds = RowBounds.of(problem, singletons)
    if bounds.is_crossed:
        return None
    splitter = Splitter(problem, active, allowed & problem.is_linear_row)

    def described(split: Split | None) -> Blocks | None:
        if split is None:
            return None
        needed = max(
            tuning.FEWEST_BLOCK_ROWS, 0 if is_asked else tuning.FEWEST_ROWS_PER_BLOCK * split.count
        )
        if (split.row_block >= 0).sum() < needed:
            return None
        networks = find_networks(bounds.problem, split.row_block, split.column_block, split.count)
        if split.count < 2 and not networks.is_network.all():
            return None
        linking = np.flatnonzero(split.linking)
        pays = _has_linear_blocks(problem, split) and (is_asked or _pays(problem, split, networks))
        return Blocks(
            linking, split.count, pays, split.row_block, split.column_block, networks, singletons
        )

    if chosen is not None:
        return described(splitter.without(chosen))
    # Under a cap on several volumes, the equations that define them look like nodes at first.
    for by_equations in (False,) if problem.is_linear else (False, True):
        flows = described(splitter.around_nodes(arcs, by_equations=by_equations))
        if flows and flows.networks.is_network.all() and len(flows.networks.sources):
            return flows
    if adaptive and problem.is_linear and problem.columns < tuning.FEWEST_BLOCK_COLUMNS:
        return None
    return described(min(splitter.guesses(), key=lambda s: s.linking.sum() / s.count, default=None))


def _may_split(problem: Problem, chosen: Bools | None) -> bool:
    if (
        problem.integer.any()
        or not problem.convexity.proven
        or problem.rows <= tuning.FEWEST_BLOCK_ROWS
    ):
        return False
    if chosen is not None and problem.nonlinear_rows and chosen[problem.nonlinear_rows.rows].any():
        return False
    return not problem.nonlinear_objective or problem.nonlinear_objective.separable() is not None


def _has_linear_blocks(problem: Problem, split: Split) -> bool:
    """Mixing the solutions of a curved block would close the gap only slowly."""
    curve = problem.nonlinear_objective
    in_blocks = curve is not None and (split.column_block[curve.pattern.indices] >= 0).any()
    return not in_blocks and problem.nonlinear_rows is None


def _pays(problem: Problem, split: Split, networks: Networks) -> bool:
    if networks.is_network.all():
        has_many = problem.rows >= tuning.ROWS_PER_LINK * split.linking.sum()
        return not problem.is_linear or bool(has_many and problem.columns >= tuning.FEWEST_ARCS)
    return bool(
        problem.is_linear
        and problem.columns >= tuning.FEWEST_BLOCK_COLUMNS
        and split.count >= tuning.FEWEST_BLOCKS
        and problem.rows >= tuning.ROWS_PER_LINKING_ROW * split.linking.sum()
    )
