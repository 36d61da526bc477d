"""Constraint generation: of many rows, the master gets the worst of each violated group."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .... import tuning
from ....problem.arrays import Floats, Ints
from ....subsolvers.base import Aggregates
from ...pieces import Completion, Piece, Pieces
from ...separator import Phase, Prices, Query, Separation, Separator
from ...task import Task
from .row_pool import RowPool, top_of_groups

TOO_MANY = "the master needs more than half of the complicating rows"
TOO_DEAR = "its rounds have cost as much as a direct solve would"
TOO_SLOW = "the tangents do not close in on the optimum"

_TANGENT_MARGIN = 0.1  # of the tolerance: a violation nearer to it still shows in the objective


def rows_of_plan(task: Task, *, may_give_way: bool) -> "ManyRows":
    """The separator of the complicating rows that are in the task's problem."""
    problem, plan = task.problem, task.plan
    may_give_way &= not plan.forced and plan.linearised is None
    most = tuning.MOST_HELD_SHARE * len(plan.complicating)
    return (ManyRows if plan.linearised is None else Tangents)(
        Pieces.local(Piece(problem, plan, None)),
        starts=np.array([0, problem.rows]),
        columns=problem.columns,
        tolerance=task.context.settings.feasibility_tol,
        is_linear=problem.is_linear,
        most_held=most if may_give_way else math.inf,
        most_work=max(problem.pattern.nnz, tuning.FREE_WORK) if may_give_way else math.inf,
        remembered=task.remembered,
    )


@dataclass(eq=False)
class ManyRows(Separator):
    """The rows are numbered through all pieces, and each piece's begin at its entry of `starts`.

    A cut's key is its row's number plus one, negated for the lower limit.
    """

    pieces: Pieces
    starts: Ints
    columns: int
    tolerance: float
    is_linear: bool = True
    most_held: float = math.inf
    most_work: float = math.inf
    remembered: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    is_recession: bool = False

    def start(self, query: Query, is_warm: bool) -> Separation:
        cuts = self.cuts_for(self.remembered + 1)
        if is_warm or not self.is_linear:
            nearest = self.nearest(query)
            cuts = cuts + nearest if cuts else nearest
        return Separation(cuts)

    def separate(self, query: Query) -> Separation:
        spread = self._spread(query) * (
            tuning.INTEGER_SPREAD if query.phase is Phase.INTEGER else 1
        )
        offers = self._ask(_worst, query.point, query.held, spread)
        cuts = self._best(offers, spread)
        obstacle = TOO_MANY if len(query.held) + len(cuts) > self.most_held else ""
        if query.work > self.most_work and len(cuts) > tuning.LAST_CUTS_SHARE * len(query.held):
            obstacle = TOO_DEAR
        residual = math.hypot(*(offer.residual for offer in offers))
        violation = max(offer.violation for offer in offers)
        return Separation(cuts, residual, violation, complete=self.certify, obstacle=obstacle)

    def nearest(self, query: Query) -> Aggregates:
        return self._best(self._ask(_nearest, query.point, query.held), 1)

    def certify(self, prices: Prices | None) -> Completion | None:
        if prices is None or self.pieces.are_local:
            return None
        shares = self._dealt(prices.keys)
        return Completion(self.pieces, _fill, [(own, prices.values[at]) for at, own in shares])

    def recession(self) -> "ManyRows":
        return ManyRows(self.pieces, self.starts, self.columns, 1e-10, is_recession=True)

    def cuts_for(self, keys: Ints, point: Floats | None = None) -> Aggregates | None:
        """With a `point`, only the side that each key names. Any tangents are taken there."""
        if not len(keys):
            return None
        if point is None:
            return self._joined(self._ask(_named, np.zeros(self.columns), keys))
        return self._joined(self._ask(_sides, point, keys))

    def _spread(self, query: Query) -> int:
        return int(2 ** min(query.round // tuning.ROUNDS_BEFORE_SPLITTING, 10))

    def _dealt(self, keys: Ints) -> list[tuple[Any, Ints]]:
        """For each piece, which of the keys are its own, and those in its own numbers."""
        owners = np.searchsorted(self.starts, np.abs(keys) - 1, side="right") - 1
        own = keys - np.sign(keys) * self.starts[owners]
        return [(owners == at, own[owners == at]) for at in range(self.pieces.count)]

    def _ask(self, step: Any, point: Floats, keys: Ints, *more: Any) -> list["_Offer"]:
        view = _View(min(1e-8, self.tolerance / 10), self.is_recession, self.pieces.are_local)
        point = point[: self.columns]
        return self.pieces.map(step, [(view, point, own, *more) for _, own in self._dealt(keys)])

    def _joined(self, offers: list["_Offer"]) -> Aggregates:
        if len(offers) == 1:
            return offers[0].cuts
        parts = [offer.cuts for offer in offers]
        keys: list[Any] = [part.keys for part in parts]
        return Aggregates(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            upper := np.concatenate([part.upper for part in parts]),
            sparse.csr_array((len(upper), 0)),
            np.zeros(len(upper), dtype=bool),
            np.concatenate([k + np.sign(k) * at for k, at in zip(keys, self.starts, strict=False)]),
        )

    def _best(self, offers: list["_Offer"], spread: int) -> Aggregates:
        """Groups of one number are alike in all shards, so the master need not grow with them.

        Where they are not alike, the worst rows overall make up for it.
        """
        if self.pieces.are_local:
            return self._joined(offers)
        groups = np.concatenate([offer.groups for offer in offers])
        scores = np.concatenate([offer.scores for offer in offers])
        worst = np.argsort(-scores, kind="stable")[: 2 * spread * self.columns]
        return self._joined(offers)[np.union1d(top_of_groups(groups, scores), worst)]


class Tangents(ManyRows):
    """The same, where some rows are nonlinear and their cuts are tangents, which never end."""

    is_exact = False
    _last_point: Floats = np.zeros(0)

    def separate(self, query: Query) -> Separation:
        found = super().separate(query)
        # A tangent that the subsolver's tolerance swallows would be added for ever.
        is_stuck, self._last_point = np.array_equal(query.point, self._last_point), query.point
        is_close = found.violation <= _TANGENT_MARGIN * self.tolerance
        obstacle = TOO_SLOW if query.round > tuning.MOST_TANGENT_ROUNDS else ""
        cuts = None if is_stuck else found.cuts
        return replace(found, cuts=cuts, obstacle=obstacle, is_close=is_close)

    def _spread(self, query: Query) -> int:
        return 1


class _View(NamedTuple):
    tolerance: float
    is_recession: bool
    is_local: bool


class _Offer(NamedTuple):
    """One piece's cuts, with what ranks them among other pieces', and its violations."""

    cuts: Aggregates
    groups: Ints
    scores: Floats
    residual: float = 0.0
    violation: float = 0.0


def _pool(piece: Piece, view: _View) -> RowPool:
    if view not in piece.cache:
        problem = piece.plain.recession() if view.is_recession else piece.plain
        piece.cache[view] = RowPool(problem, piece.plan, view.tolerance)
    pool: RowPool = piece.cache[view]
    return pool


def _offer(piece: Piece, view: _View, cuts: Aggregates, point: Floats) -> _Offer:
    if view.is_local:
        return _Offer(cuts, np.zeros(0, dtype=int), np.zeros(0))
    assert cuts.keys is not None
    rows = np.abs(cuts.keys) - 1
    scores = (cuts.matrix @ point - cuts.upper) / _pool(piece, view).norms[rows]
    cuts = replace(cuts, weights=sparse.csr_array((len(cuts), 0)))
    return _Offer(cuts, piece.plan.partitions[0][rows], scores)


def _worst(piece: Piece, _: None, view: _View, point: Floats, held: Ints, spread: int) -> Any:
    cuts, residual, violation = _pool(piece, view).worst(point, held, spread)
    return None, _offer(piece, view, cuts, point)._replace(residual=residual, violation=violation)


def _nearest(piece: Piece, _: None, view: _View, point: Floats, held: Ints) -> Any:
    return None, _offer(piece, view, _pool(piece, view).nearest(point), point)


def _named(piece: Piece, _: None, view: _View, point: Floats, keys: Ints) -> Any:
    return None, _offer(piece, view, _pool(piece, view).named(np.unique(np.abs(keys) - 1)), point)


def _sides(piece: Piece, _: None, view: _View, point: Floats, keys: Ints) -> Any:
    cuts = _pool(piece, view).single_rows(np.abs(keys) - 1, 1.0 * np.sign(keys), point)
    return None, _offer(piece, view, cuts, point)


def _fill(
    piece: Piece, _: Any, point: Floats, multipliers: Floats, keys: Ints, values: Floats
) -> None:
    rows = np.abs(keys) - 1
    rows = piece.parts.core_rows[rows] if piece.parts else rows
    np.add.at(multipliers, rows, np.sign(keys) * values)
