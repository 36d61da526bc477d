"""Constraint generation on rows that are in no matrix until a search finds them."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Protocol

import numpy as np

from ....clock import Stopped
from ....context import Context
from ....problem.arrays import Floats, Ints
from ....problem.claims import Candidate, Infeasible, Unbounded
from ....problem.problem import Problem
from ....structure.many_rows import plan_rows
from ....structure.plan import Hints
from ....subsolvers.base import Aggregates
from ...checker import LocalChecker
from ...pieces import Completion, InProcess, Piece, Pieces
from ...separator import Prices, Query, Separation, Separator
from .rows import ManyRows

_WHOLE = 1e-5  # as in the driver, so that its check is about a point that was searched


class Search(Protocol):
    """A source of rows over the problem's columns."""

    @property
    def distances(self) -> tuple[float, ...]:
        """How far along a ray it must look for the rows that cut the ray off."""

    @property
    def found(self) -> Problem:
        """All its rows so far. New ones come last."""

    def search(self, point: Floats) -> float:
        """Find the rows that a point violates most. Gives the most that any other is violated."""


@dataclass(eq=False)
class _Pool:
    """The rows that a search has found, as the one piece of a `ManyRows`."""

    source: Search
    cluster: InProcess = field(default_factory=lambda: InProcess([]))
    _searched: tuple[Floats, float] = (np.full(1, np.nan), 0.0)

    def __post_init__(self) -> None:
        self._take_in()

    def search(self, point: Floats) -> float:
        found = self.source.found
        point = np.where(
            found.integer & (abs(point - point.round()) <= _WHOLE), point.round(), point
        )
        if not np.array_equal(point, self._searched[0]):
            self._searched = point, self.source.search(point + 0.0)
            if self.source.found is not found:
                self._take_in()
        return self._searched[1]

    def search_along(self, point: Floats, ray: Floats) -> None:
        for distance in self.source.distances if ray.any() else ():
            self.search(point + distance / abs(ray).max() * ray)

    def _take_in(self) -> None:
        found = self.source.found
        plan = plan_rows(found, np.ones(found.rows, dtype=bool), Hints(), "")
        self.cluster.pieces[:] = [Piece(found, plan, None)]


@dataclass(eq=False)
class FoundRows(Separator):
    """A search is dear, so there is one only at a point that satisfies the rows found so far."""

    pool: _Pool
    rows: ManyRows
    waits = True

    def separate(self, query: Query) -> Separation:
        known = self.rows.separate(query)
        if known.has_cuts:
            return known
        found = self.pool.source.found
        point = query.point[: found.columns]
        if self.rows.is_recession:
            self.pool.search_along(found.initial_point(), point)
            return self.rows.separate(query)
        left_out = self.pool.search(point)
        known = known if self.pool.source.found is found else self.rows.separate(query)
        return replace(known, violation=max(known.violation, left_out))

    def certify(self, prices: Prices) -> Completion | None:
        return self.rows.certify(prices)

    def recession(self) -> "FoundRows":
        return FoundRows(self.pool, self.rows.recession())

    def cuts_for(self, keys: Ints) -> Aggregates | None:
        return self.rows.cuts_for(keys)


class Searches:
    """The `Remote` of a problem with such rows, and its `Checker`."""

    def __init__(self, core: Problem, sources: list[Search], context: Context) -> None:
        self._core, self._context = core, context
        self._pools = [_Pool(source) for source in sources]

    def separators(self) -> list[Separator]:
        columns, tolerance = self._core.columns, self._context.settings.feasibility_tol
        starts = np.array([0, np.iinfo(np.int32).max])
        return [
            FoundRows(pool, ManyRows(Pieces(pool.cluster, 1), starts, columns, tolerance))
            for pool in self._pools
        ]

    def complicating_rows(self) -> Any:
        raise NotImplementedError("The published methods need all their rows.")

    def checker(self) -> "Searches":
        return self

    def whole(self) -> Problem:
        """The core, and then the rows that each search has found."""
        return reduce(_followed_by, (pool.source.found for pool in self._pools), self._core)

    def on_all_rows(self, own: Floats | None, completions: tuple[Any, ...]) -> Floats | None:
        """Multipliers for the rows of `whole`, from those of the core's rows and of the cuts."""
        if own is None:
            return None
        parts = [np.zeros(pool.source.found.rows) for pool in self._pools]
        for completion in completions:
            at = [pool.cluster is completion.pieces.cluster for pool in self._pools].index(True)
            completion.fill_in(np.zeros(0), parts[at])
        return np.concatenate([own, *parts])

    def measure(self, candidate: Candidate) -> tuple[float, float]:
        objective, violation = LocalChecker(self.whole()).measure(candidate)
        if violation > self._context.settings.feasibility_tol:
            return objective, violation
        try:
            left_out = max(pool.search(candidate.point) for pool in self._pools)
        except Stopped:
            self._context.note("The time ran out before the last point was checked on all rows.")
            return objective, np.inf
        return objective, max(LocalChecker(self.whole()).measure(candidate)[1], left_out)

    def gap(self, candidate: Candidate) -> float:
        multipliers = self.on_all_rows(candidate.multipliers, candidate.remote)
        return LocalChecker(self.whole()).gap(replace(candidate, multipliers=multipliers))

    def proves_infeasible(self, claim: Infeasible) -> bool:
        weights = self.on_all_rows(claim.weights, claim.remote)
        return LocalChecker(self.whole()).proves_infeasible(replace(claim, weights=weights))

    def proves_unbounded(self, claim: Unbounded, tolerance: float) -> bool:
        """It rests on searches at the point, and at some far along the ray."""
        for pool in self._pools:
            if pool.search(claim.point) > tolerance:
                return False
            pool.search_along(claim.point, claim.ray)
        return LocalChecker(self.whole()).proves_unbounded(claim, tolerance)


def _followed_by(first: Problem, second: Problem) -> Problem:
    both = first.with_rows(second.matrix, second.row_lower, second.row_upper)
    return replace(both, row_shift=np.concatenate([first.row_shift, second.row_shift]))
