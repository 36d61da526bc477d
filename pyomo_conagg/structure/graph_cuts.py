"""Few variables that cut a long chain or a tree into parts, where no variable is in many rows.

Both work on the graph that joins each row to its variables. Its nodes are the rows, and then the
variables.
"""

import numpy as np
from scipy import sparse

from ..problem.arrays import Bools, Floats, Ints, Matrix, entry_rows, ones_like

# A cut is looked for this many steps to either side of its ideal place. The breadth-first front is
# ragged, and the narrowest cut lies within its fringe.
_BAND = 30
_SHORTEST_STRETCH = 16  # steps between cuts; a graph without such distances is no chain


def cut_chains(own: Matrix, starts: Ints, parts: int, most: int) -> Bools | None:
    """At `most` so many variables that cut the chains through these rows into about `parts`."""
    height = own.shape[0]
    depths = _depths(_graph(own), starts)
    is_reached = np.isfinite(depths)
    deepest = int(depths[is_reached].max())
    # From a start, a chain runs in two directions.
    stretches = max(2, round(parts / (2 * len(starts))))
    stretch = 2 * (deepest // (2 * stretches))
    if stretch < _SHORTEST_STRETCH or is_reached[height:].sum() / deepest > most:
        return None
    # Rows lie at even depths, and each band must start and end with rows.
    width = 4 * (min(_BAND, stretch // 8) // 2)
    depths = np.where(is_reached, depths, 0).astype(int) + width // 2
    is_in_band = (depths >= stretch) & (depths < stretches * stretch) & (depths % stretch <= width)
    rows, columns = np.flatnonzero(is_in_band[:height]), np.flatnonzero(is_in_band[height:])
    places = depths[rows] % stretch
    is_cut = np.zeros(own.shape[1], dtype=bool)
    is_cut[columns] = _least_cut(own[rows][:, columns], places == 0, places == width)
    return is_cut if is_cut.sum() <= most else None


def cut_tree(own: Matrix, start: int, most: int) -> Bools:
    """At `most` so many variables nearest to the centre, which in a scenario tree is the root."""
    graph, ends = _graph(own), []
    depths = _depths(graph, start)
    for _ in range(2):
        depths = _depths(graph, np.where(np.isfinite(depths), depths, -1).argmax())
        ends.append(depths)
    # The centre is half way between the two nodes that lie farthest apart.
    depths = _depths(graph, np.maximum(*ends).argmin())[own.shape[0] :]
    is_near: Bools = depths < np.partition(depths, min(most, len(depths) - 1))[: most + 1].max()
    return is_near


def _graph(own: Matrix) -> Matrix:
    pattern = ones_like(own)
    return sparse.block_array([[None, pattern], [pattern.T.tocsr(), None]], format="csr")


def _depths(graph: Matrix, starts: Ints | np.integer | int) -> Floats:
    """The number of steps from the nearest start to each node."""
    depths: Floats = sparse.csgraph.dijkstra(graph, indices=starts, min_only=True)
    return depths


def _least_cut(matrix: Matrix, is_first: Bools, is_last: Bools) -> Bools:
    """The fewest variables without which no path leads from the first rows to the last.

    Each variable becomes an arc of capacity 1, so the full arcs of a maximum flow are the cut.
    """
    height, width = matrix.shape
    entrances, exits = height + np.arange(width), height + width + np.arange(width)
    source, sink = height + 2 * width, height + 2 * width + 1
    rows, first, last = entry_rows(matrix), np.flatnonzero(is_first), np.flatnonzero(is_last)
    arcs = [
        (entrances, exits),
        (rows, entrances[matrix.indices]),
        (exits[matrix.indices], rows),
        (np.full(len(first), source), first),
        (last, np.full(len(last), sink)),
    ]
    tails, heads = (np.concatenate(ends).astype(np.int32) for ends in zip(*arcs, strict=True))
    capacities = np.where(np.arange(len(tails)) < width, 1, width + 1).astype(np.int32)
    network = sparse.csr_array((capacities, (tails, heads)), (sink + 1, sink + 1))
    spare = network - sparse.csgraph.maximum_flow(network, source, sink).flow
    is_reached = np.zeros(sink + 1, dtype=bool)
    is_reached[sparse.csgraph.breadth_first_order(spare > 0, source)[0]] = True
    is_cut: Bools = is_reached[entrances] & ~is_reached[exits]
    return is_cut
