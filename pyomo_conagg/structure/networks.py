"""Recognises the blocks that are flows from one source through arcs without capacity.

Such a block's optimum is a tree of shortest paths. A flow into one sink is the same thing with
every row negated and every arc reversed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..problem.arrays import Bools, Floats, Ints, uniform_rows
from ..problem.problem import Problem

# Supplies are sums of the demands, and entries are products, so neither is exact.
_ROUNDOFF = 1e-12


@dataclass(frozen=True, eq=False)
class Networks:
    """All the network blocks, as one graph whose connected parts are the *commodities*.

    Nodes are sorted by commodity and arcs by tail, then head. The flow on an arc is its column's
    excess over its lower bound. The row of a node is `scale * (flow out - flow in)`. Where a model
    leaves one node's redundant row out, that node is here all the same, with the row -1.
    """

    is_network: Bools  # for each block
    rows: Ints  # for each node, as are the next three
    scales: Floats
    commodities: Ints
    demands: Floats
    sources: Ints  # the node of each commodity that has anything to send
    columns: Ints  # for each arc, as are the next two
    tails: Ints
    heads: Ints


def find_networks(
    problem: Problem, row_block: Ints, column_block: Ints, count: int, among: Bools | bool = True
) -> Networks:
    """The networks among `count` blocks. A row or a column in no block has the block -1."""
    is_network = _has_network_entries(problem, row_block, column_block, count) & among
    while True:
        networks, misfits = _as_networks(problem, row_block, is_network)
        if not len(misfits):
            return networks
        is_network[misfits] = False


def _has_network_entries(
    problem: Problem, row_block: Ints, column_block: Ints, count: int
) -> Bools:
    """The linear blocks of equations in which a variable has a lower bound and two rows at most."""
    bad_rows = problem.row_lower != problem.row_upper
    if problem.nonlinear_rows:
        bad_rows[problem.nonlinear_rows.rows] = True
    in_block = np.repeat(row_block >= 0, np.diff(problem.matrix.indptr))
    entries = np.bincount(problem.matrix.indices[in_block], minlength=problem.columns)
    bad_columns = ((entries > 2) & (problem.lower < problem.upper)) | np.isinf(problem.lower)
    bad_columns |= problem.lower > problem.upper
    if problem.nonlinear_objective:
        bad_columns[problem.nonlinear_objective.pattern.indices] = True
    fits = np.ones(count + 1, dtype=bool)  # the last is for the block -1
    fits[row_block[bad_rows]] = fits[column_block[bad_columns]] = False
    return fits[:count]


def _as_networks(problem: Problem, row_block: Ints, is_network: Bools) -> tuple[Networks, Ints]:
    """The graph of these blocks, which holds only if none of them is returned as a misfit."""
    rows = np.flatnonzero(np.append(is_network, False)[row_block])
    matrix = problem.matrix[rows]
    limits = problem.row_upper[rows] - matrix @ np.nan_to_num(problem.lower, neginf=0)
    matrix.data[(problem.lower == problem.upper)[matrix.indices]] = 0
    matrix.eliminate_zeros()
    is_uniform, sizes = uniform_rows(matrix)

    by_column = matrix.tocsc()
    columns = np.flatnonzero(np.diff(by_column.indptr))
    first, last = by_column.indptr[columns], by_column.indptr[columns + 1] - 1
    one, other = by_column.indices[first], by_column.indices[last]
    is_pair = first != last
    alike = is_pair & (by_column.data[first] * by_column.data[last] > 0)
    commodities, signs, is_consistent = _orient(len(rows), one, other, alike)
    supplies = limits * signs / sizes

    # An arc with one end leads to the node whose row was left out.
    count = commodities.max(initial=-1) + 1
    rooted = np.unique(commodities[one[~is_pair]])
    other = np.where(is_pair, other, len(rows) + np.searchsorted(rooted, commodities[one]))
    supplies = np.append(supplies, -np.bincount(commodities, supplies, count)[rooted])
    blocks = np.zeros(count, dtype=int)
    blocks[commodities] = row_block[rows]
    misfits = commodities[~(is_uniform & is_consistent)]
    commodities = np.append(commodities, rooted)

    volumes = np.bincount(commodities, np.abs(supplies), count) / 2
    supplies[np.abs(supplies) <= _ROUNDOFF * 1e-3 * volumes[commodities]] = 0
    is_reversed = np.bincount(commodities, supplies > 0, count) > 1
    turns = np.where(is_reversed, -1.0, 1.0)[commodities]
    supplies *= turns
    scales = np.append(signs * sizes, np.ones(len(rooted))) * turns
    leaves_one = by_column.data[first] * scales[one] > 0
    tails, heads = np.where(leaves_one, one, other), np.where(leaves_one, other, one)

    is_bad = np.bincount(commodities, supplies > 0, count) > 1
    is_bad |= np.abs(np.bincount(commodities, supplies, count)) > _ROUNDOFF * volumes
    room = (problem.upper - problem.lower)[columns]
    is_bad[commodities[one[room < volumes[commodities[one]] * (1 - _ROUNDOFF)]]] = True
    is_bad[misfits] = True

    nodes = np.argsort(commodities, kind="stable")
    place = np.empty(len(nodes), dtype=np.intp)
    place[nodes] = np.arange(len(nodes))
    tails, heads = place[tails], place[heads]
    arcs = np.argsort(tails * len(nodes) + heads, kind="stable")
    networks = Networks(
        is_network,
        rows=np.append(rows, np.full(len(rooted), -1))[nodes],
        scales=scales[nodes],
        commodities=commodities[nodes],
        demands=np.maximum(-supplies[nodes], 0),
        sources=np.flatnonzero(supplies[nodes] > 0),
        columns=columns[arcs],
        tails=tails[arcs],
        heads=heads[arcs],
    )
    return networks, blocks[is_bad]


def _orient(count: int, one: Ints, other: Ints, alike: Bools) -> tuple[Ints, Floats, Bools]:
    """Signs for the rows that give each column one positive and one negative entry.

    The rows `one` and `other` of a column need opposite signs where its entries are `alike`.
    Returns each row's connected part, its sign, and whether the part has such signs at all.
    """
    if not alike.any():
        return _parts(count, one, other), np.ones(count), np.ones(count, dtype=bool)
    # Each row appears twice, as itself and negated. Consistent signs never join the two.
    across = count * alike
    parts = _parts(
        2 * count, np.append(one, one + count), np.append(other + across, other + count - across)
    )
    plain, negated = parts[:count], parts[count:]
    merged = np.unique(np.minimum(plain, negated), return_inverse=True)[1]
    return merged, np.where(plain < negated, 1.0, -1.0), plain != negated


def _parts(count: int, one: Ints, other: Ints) -> Ints:
    graph = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(count, count))
    parts: Ints = connected_components(graph, directed=False)[1]
    return parts
