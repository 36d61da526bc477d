"""Solves the network blocks, by one tree of shortest paths for each commodity."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ... import tuning
from ...problem.arrays import Floats, Ints, Matrix
from ...structure.networks import Networks

# A negative length this small beside the others is what rounding leaves of zero.
_ROUNDOFF = 1e-13


@dataclass(frozen=True, eq=False)
class Cycles:
    """Disjoint cycles of negative length, as the arcs that they consist of."""

    arcs: Ints


class Trees:
    """Shortest paths from every source. A *pair* is a source and one node with a demand."""

    def __init__(self, router: "Router", lengths: Floats, shifts: Floats | None) -> None:
        self._router, self._networks = router, router.networks
        self._lengths, self._shifts = lengths, shifts
        self._distances, self._parents = router.search(lengths)

    @property
    def distances(self) -> Floats:
        """The length of each pair's shortest path: infinite if it has none."""
        sinks, shifts = self._router.sinks, self._shifts
        if shifts is None:
            return self._distances[sinks]
        return self._distances[sinks] + shifts[sinks] - shifts[self._router.origins]

    def flows(self) -> Floats:
        """The flow on each arc when every demand takes its shortest path."""
        nodes = len(self._parents)
        below = self._networks.demands.copy()
        reached = np.flatnonzero(self._parents >= 0)
        # After k rounds a node holds the demand of its descendants less than 2^k arcs away.
        ancestors, rising = self._parents.astype(np.intp), reached
        while len(rising):
            above = ancestors[rising]
            below += np.bincount(above, below[rising], nodes)
            ancestors[rising] = above = ancestors[above]
            rising = rising[above >= 0]
        flows = np.zeros(len(self._lengths))
        flows[self._entering()[reached]] = below[reached]
        return flows

    def paths(self, pairs: Ints) -> Matrix:
        """A row for each of these pairs, with ones at the arcs of its shortest path."""
        entering = self._entering()
        nodes, walking = self._router.sinks[pairs], np.arange(len(pairs))
        steps, counts = [], np.zeros(len(pairs), dtype=np.int32)
        while len(nodes):
            steps.append((walking, entering[nodes]))
            counts[walking] = len(steps)
            nodes = self._parents[nodes]
            going = self._parents[nodes] >= 0
            nodes, walking = nodes[going], walking[going]
        starts = np.append(0, np.cumsum(counts))
        arcs = np.empty(starts[-1], dtype=np.intp)
        for depth, (walking, taken) in enumerate(steps):
            arcs[starts[walking] + depth] = taken
        return sparse.csr_array(
            (np.ones(len(arcs)), arcs, starts), (len(pairs), len(self._lengths))
        )

    def potentials(self) -> Floats:
        """A value for each node that no arc rises by more than its length, and the trees' match."""
        commodities, reached = self._networks.commodities, np.isfinite(self._distances)
        farthest = np.zeros(commodities.max(initial=-1) + 1)
        np.maximum.at(farthest, commodities[reached], self._distances[reached])
        potentials = np.where(reached, self._distances, farthest[commodities])
        return potentials if self._shifts is None else potentials + self._shifts

    def cut_off(self) -> Floats:
        """One at each node that no path reaches: potentials that prove a demand cannot be met."""
        return np.isinf(self._distances).astype(float)

    def _entering(self) -> Ints:
        """The arc by which its tree enters each node."""
        networks = self._networks
        arcs = np.flatnonzero(self._parents[networks.heads] == networks.tails)
        if self._router.has_parallel_arcs:
            arcs = arcs[self._lengths[arcs] == self._router.least_parallel(self._lengths, arcs)]
        entering = np.zeros(len(self._parents), dtype=np.intp)
        entering[networks.heads[arcs]] = arcs
        return entering


class Router:
    """Holds the graph in batches of commodities, and finds its trees for any lengths of arcs."""

    def __init__(self, networks: Networks) -> None:
        self.networks = networks
        self.sinks = np.flatnonzero(networks.demands)
        commodities, nodes = networks.commodities, len(networks.rows)
        self.origins = networks.sources[
            np.searchsorted(commodities[networks.sources], commodities[self.sinks])
        ]
        # SciPy's graphs have one edge between two nodes, so parallel arcs share one.
        is_first = np.diff(networks.tails * nodes + networks.heads, prepend=-1) != 0
        self.has_parallel_arcs = not is_first.all()
        self._firsts, self._edges = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        heads = networks.heads[is_first]
        starts = np.append(0, np.cumsum(np.bincount(networks.tails[is_first], minlength=nodes)))

        firsts = np.flatnonzero(np.diff(commodities, prepend=-1))
        cuts = firsts[np.diff(firsts // tuning.BATCH_NODES, prepend=-1) > 0]
        self._batches = []
        for low, high in zip(cuts, [*cuts[1:], nodes], strict=False):
            edges = slice(starts[low], starts[high])
            ends, rows = heads[edges] - low, starts[low : high + 1] - starts[low]
            graph = sparse.csr_array(
                (np.ones(len(ends)), ends.astype(np.int32), rows.astype(np.int32)),
                shape=(high - low, high - low),
            )
            sources = networks.sources[slice(*np.searchsorted(networks.sources, [low, high]))]
            if len(sources):
                self._batches.append((slice(low, high), edges, graph, sources - low))

    def route(self, lengths: Floats) -> Trees | Cycles:
        """The trees for these lengths, unless going round in circles is shorter."""
        if lengths.min(initial=0) >= 0:
            return Trees(self, lengths, None)
        shifts = self._shifts(lengths)
        if isinstance(shifts, Cycles):
            return shifts
        shifted = lengths + shifts[self.networks.tails] - shifts[self.networks.heads]
        return Trees(self, np.maximum(shifted, 0), shifts)

    def search(self, lengths: Floats) -> tuple[Floats, Ints]:
        """Each node's distance from its source, and its parent, or a negative number."""
        if self.has_parallel_arcs:
            lengths = np.minimum.reduceat(lengths, self._firsts)
        distances = np.full(len(self.networks.rows), np.inf)
        parents = np.full(len(distances), -1, dtype=np.intp)
        for nodes, edges, graph, sources in self._batches:
            graph.data = lengths[edges]
            distances[nodes], found, _ = dijkstra(
                graph, indices=sources, min_only=True, return_predecessors=True
            )
            np.add(found, nodes.start, out=parents[nodes], where=found >= 0)
        return distances, parents

    def least_parallel(self, lengths: Floats, arcs: Ints) -> Floats:
        """The least length among the arcs that have the same ends as each of these."""
        return np.minimum.reduceat(lengths, self._firsts)[self._edges[arcs]]

    def multipliers(self, potentials: Floats, rows: int) -> Floats:
        """Potentials as multipliers of a problem's rows. A node without a row has potential 0."""
        networks = self.networks
        has_row = networks.rows >= 0
        datum = np.zeros(networks.commodities.max(initial=-1) + 1)
        datum[networks.commodities[self.networks.sources]] = potentials[networks.sources]
        datum[networks.commodities[~has_row]] = potentials[~has_row]
        multipliers = np.zeros(rows)
        levels = (potentials - datum[networks.commodities]) / networks.scales
        multipliers[networks.rows[has_row]] = levels[has_row]
        return multipliers

    def _shifts(self, lengths: Floats) -> Floats | Cycles:
        """Potentials that make every length nonnegative, by Bellman and Ford's rounds."""
        tails, heads = self.networks.tails, self.networks.heads
        noise = _ROUNDOFF * np.abs(lengths).max()
        shifts = np.zeros(len(self.networks.rows))
        entering = np.full(len(shifts), -1)
        rounds = 0
        while True:
            offers = shifts[tails] + lengths
            better = np.flatnonzero(offers < shifts[heads] - noise)
            if not len(better):
                return shifts
            np.minimum.at(shifts, heads[better], offers[better])
            best = better[offers[better] == shifts[heads[better]]]
            entering[heads[best]] = best
            rounds += 1
            if rounds.bit_count() == 1 and len(arcs := _on_cycles(entering, tails)):
                return Cycles(arcs)


def _on_cycles(entering: Ints, tails: Ints) -> Ints:
    """The arcs on cycles, where each node has at most one `entering` arc, or else -1."""
    ancestors = np.append(np.where(entering >= 0, tails[entering], -1), -1)
    for _ in range(len(entering).bit_length()):
        ancestors = ancestors[ancestors]
    return entering[np.unique(ancestors[ancestors >= 0])]
