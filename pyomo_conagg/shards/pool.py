"""The plain rows of all shards, as the adaptive method's `Pool`."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..methods.adaptive.pool import Findings, LocalPool, top_of_groups
from ..problem.arrays import Floats, Ints, Matrix, widened
from ..problem.claims import Candidate
from ..subsolvers.base import Aggregates
from .layout import Layout
from .shard import Shard


class RowPrices(NamedTuple):
    """The multipliers of the aggregates with these keys."""

    keys: Ints
    values: Floats


class _Offer(NamedTuple):
    """One shard's aggregates, without their weights, and its share of the findings."""

    matrix: Matrix
    upper: Floats
    keys: Ints
    groups: Ints
    scores: Floats
    residual: float = 0.0
    violation: float = 0.0


@dataclass(frozen=True, eq=False)
class ShardPool:
    """`shape` is that of the problem that the aggregates are for."""

    layout: Layout
    shape: tuple[int, int]
    tolerance: float
    is_recession: bool

    @property
    def size(self) -> int:
        return int(self.layout.starts[-1])

    @property
    def is_exact(self) -> bool:
        return all(outline.is_linear for outline in self.layout.outlines)

    def inspect(self, point: Floats, held: Ints, spread: int = 1) -> Findings:
        offers = self._ask(_worst, point, self.layout.dealt(held), spread)
        residual = math.hypot(*(offer.residual for offer in offers))
        return Findings(self._best(offers, spread), residual, max(o.violation for o in offers))

    def nearest(self, point: Floats) -> Aggregates:
        return self._best(self._ask(_nearest, point, self.layout.dealt(np.zeros(0, dtype=int))), 1)

    def carrying(self, candidate: Candidate) -> Aggregates:
        keys = [part.keys for part in candidate.remote if isinstance(part, RowPrices)]
        dealt = self.layout.dealt(np.concatenate([np.zeros(0, dtype=int), *keys]))
        return self._joined(self._ask(_named, candidate.point, dealt))

    def remote_part(self, held: Aggregates, multipliers: Floats) -> tuple[Any, ...]:
        used = np.flatnonzero(multipliers)
        return () if held.keys is None else (RowPrices(held.keys[used], multipliers[used]),)

    def _ask(self, step: Any, point: Floats, dealt: list[Any], *more: Any) -> list[_Offer]:
        view, point = (self.tolerance, self.is_recession), point[: self.layout.columns]
        arguments = [(view, point, keys, *more) for keys, _ in dealt]
        return self.layout.cluster.advance(step, None, arguments)[1]

    def _joined(self, offers: list[_Offer]) -> Aggregates:
        pairs = zip(offers, self.layout.starts, strict=False)
        keys = np.concatenate([offer.keys + np.sign(offer.keys) * start for offer, start in pairs])
        matrix = sparse.vstack([offer.matrix for offer in offers], format="csr")
        return Aggregates(
            widened(matrix, self.shape[1]),
            np.concatenate([offer.upper for offer in offers]),
            sparse.csr_array((len(keys), self.shape[0])),
            np.zeros(len(keys), dtype=bool),
            keys,
        )

    def _best(self, offers: list[_Offer], spread: int) -> Aggregates:
        """Groups of one number are alike in all shards, so the subproblem need not grow with them.

        Where they are not alike, the worst rows overall make up for it.
        """
        groups = np.concatenate([offer.groups for offer in offers])
        scores = np.concatenate([offer.scores for offer in offers])
        worst = np.argsort(-scores, kind="stable")[: 2 * spread * self.layout.columns]
        return self._joined(offers)[np.union1d(top_of_groups(groups, scores), worst)]


def _pool(shard: Shard, view: tuple[float, bool]) -> LocalPool:
    if view not in shard.cache:
        tolerance, is_recession = view
        problem = shard.plain.recession() if is_recession else shard.plain
        shard.cache[view] = LocalPool(problem, shard.plan, tolerance)
    pool: LocalPool = shard.cache[view]
    return pool


def _offer(shard: Shard, pool: LocalPool, found: Aggregates, point: Floats) -> _Offer:
    assert found.keys is not None
    rows = np.abs(found.keys) - 1
    scores = (found.matrix @ point - found.upper) / pool.norms[rows]
    return _Offer(found.matrix, found.upper, found.keys, shard.plan.partitions[0][rows], scores)


def _worst(shard: Shard, _: None, view: Any, point: Floats, held: Ints, spread: int) -> Any:
    pool = _pool(shard, view)
    found = pool.inspect(point, held, spread)
    offer = _offer(shard, pool, found.aggregates, point)
    return None, offer._replace(residual=found.residual, violation=found.violation)


def _nearest(shard: Shard, _: None, view: Any, point: Floats, held: Ints) -> Any:
    pool = _pool(shard, view)
    return None, _offer(shard, pool, pool.nearest(point), point)


def _named(shard: Shard, _: None, view: Any, point: Floats, keys: Ints) -> Any:
    pool = _pool(shard, view)
    return None, _offer(shard, pool, pool.named(np.abs(keys) - 1), point)
