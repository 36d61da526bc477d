"""The solutions that the blocks have proposed, each as a change from the first.

Proposals compete within a *group*: one pair of a network, or one other block. Their weights in a
group add up to its size at most, which is the pair's demand or 1, and the first solution has what
is left. So a group that never changes its mind costs the master nothing. Rays are in no group.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....problem.arrays import Floats, Ints, Matrix
from ....subsolvers.base import Outcome
from ....subsolvers.blocks.oracle import Oracle, Pricing

_BETTER = 1e-11  # than the known proposals, as a share of the value's terms


@dataclass(frozen=True, eq=False)
class Changes:
    """A row of `matrix` for each proposal. The group of a ray is -1."""

    matrix: Matrix
    groups: Ints

    def __add__(self, other: "Changes") -> "Changes":
        matrix = sparse.vstack([self.matrix, other.matrix], format="csr")
        return Changes(matrix, np.append(self.groups, other.groups))


class Proposals:
    def __init__(self, oracle: Oracle, first: Pricing) -> None:
        assert first.trees is not None
        self._oracle, self._blocks = oracle, oracle.blocks.column_block
        router = oracle.router
        self._demands = router.networks.demands[router.sinks]
        self.sizes = np.append(self._demands, np.ones(oracle.blocks.count))
        self.first = oracle.point(first, first.trees.flows())
        self._first_paths = self._over_columns(first.trees.paths(np.arange(len(self._demands))))
        self.known = Changes(sparse.csr_array((0, len(self.first))), np.zeros(0, dtype=int))

    def learn(self, pricing: Pricing, cost: Floats) -> Changes:
        """Remember and return what a pricing at this cost found that beats all that is known."""
        best = np.zeros(len(self.sizes) + 1)  # the last is for the rays
        np.minimum.at(best, self.known.groups, self.known.matrix @ cost)

        moves = np.zeros(len(cost))
        for part in pricing.parts:
            if part.found.outcome is Outcome.OPTIMAL and part.found.point is not None:
                moves[part.columns] = part.found.point - self.first[part.columns]
        moves[np.abs(moves) <= 1e-13 * np.abs(self.first)] = 0
        by_block = self._by_block(moves)
        groups = len(self._demands) + np.arange(by_block.shape[0])
        better = by_block @ cost < best[groups] - _BETTER * (abs(by_block) @ np.abs(cost))
        new = Changes(by_block[better], groups[better])

        if pricing.trees is not None:
            distances = pricing.trees.distances
            known = self._first_paths @ cost + best[: len(distances)]
            pairs = np.flatnonzero(distances < known - _BETTER * np.abs(known))
            paths = self._over_columns(pricing.trees.paths(pairs))
            new += Changes(paths - self._first_paths[pairs], pairs)
        if pricing.ray is not None:
            rays = self._by_block(pricing.ray)
            rays = rays[rays @ cost < 0]
            new += Changes(rays, np.full(rays.shape[0], -1))
        self.known += new
        return new

    def _by_block(self, vector: Floats) -> Matrix:
        columns = np.flatnonzero(vector)
        shape = (self._oracle.blocks.count, len(vector))
        return sparse.csr_array((vector[columns], (self._blocks[columns], columns)), shape=shape)

    def _over_columns(self, arcs: Matrix) -> Matrix:
        columns = self._oracle.router.networks.columns[arcs.indices]
        return sparse.csr_array(
            (arcs.data, columns, arcs.indptr), (arcs.shape[0], len(self._blocks))
        )
