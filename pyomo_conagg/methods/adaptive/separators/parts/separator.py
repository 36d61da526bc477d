"""Benders decomposition: the master has one stand-in for the cost of each group of parts.

A cut is the sum of a group's rows, weighted by their duals at some point of the core. Those weights
cancel the group's own variables, and leave a plane below its cost. A Farkas certificate in place of
the duals gives a cut that keeps the group feasible.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..... import tuning
from .....context import Context
from .....presolve.budgets import with_budgets
from .....presolve.core import Core
from .....problem.arrays import Floats, Ints
from .....problem.check import max_violation
from .....problem.claims import Claim
from .....problem.problem import Problem
from .....structure.parts import UnlikeParts
from .....subsolvers.base import Aggregates, Outcome
from ....memory import Advice
from ....pieces import Completion, Piece, Pieces, States
from ....separator import GiveWay, Phase, Prices, Query, Separation, Separator
from ....task import Task
from ...forms import Form, solve_core_with
from . import recourse
from .again import Progress
from .recourse import Request, Sweep
from .sample import Start, census, sampled_start
from .trust_region import TrustRegion

_GAP_SHARE = 0.01  # of the allowed gap, which all cuts that are left out may add up to
_VIOLATION_SHARE = 0.1  # of the allowed violation, which a part may have and count as feasible


def _solve(task: Task) -> Iterator[Claim]:
    parts = task.plan.parts
    assert parts is not None
    if not len(parts.sums):
        return _solve_in(parts, task)
    # A budget ties the parts of its group together.
    count = min(parts.heights.sum() / tuning.BUDGET_ROWS, tuning.MOST_BUDGETS / len(parts.sums))
    parts = parts.joined(parts.in_runs(max(tuning.FEWEST_PARTS, int(count))))
    budgets = with_budgets(task.problem, parts.sums, parts.of_columns)
    of_columns = np.pad(parts.of_columns, (0, len(budgets.owners)), constant_values=-1)
    parts = UnlikeParts(np.append(parts.of_rows, budgets.owners), of_columns, parts.sums[:0])
    return map(budgets.postsolve, _solve_in(parts, replace(task, problem=budgets.problem)))


def _solve_in(parts: UnlikeParts, task: Task) -> Iterator[Claim]:
    core = Core.of(task.problem, parts.core_rows, parts.core_columns)
    piece = Piece(task.problem, task.plan, None, parts=parts)
    left = task.memory.advice.parts if task.memory else None
    separator = Benders(
        core.problem,
        Pieces.local(piece),
        task.context,
        may_give_way=not task.plan.forced,
        progress=left.for_piece(piece) if left else None,
    )
    return solve_core_with(task, core, separator)


BY_PARTS = Form(
    "in parts by Benders cuts",
    "a part is unbounded, or the cuts stop closing the gap",
    lambda plan: plan.parts is not None,
    _solve,
)


class Benders(Separator):
    """Sweeps are numbered, and the key of a cut is `sweep * groups + group`."""

    waits = True

    def __init__(
        self,
        core: Problem,
        pieces: Pieces,
        context: Context,
        *,
        may_give_way: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self._core, self._pieces, self._context = core, pieces, context
        counts = pieces.each(census)
        is_shared = np.sum([each.uses for each in counts], axis=0) > 0
        most = tuning.MOST_CUT_GROUPS
        if core.integer.any():  # branch and bound pays for every cut at every node
            most = min(most, tuning.CUT_GROUPS_PER_VARIABLE * int(is_shared.sum()))
        self._groups = [min(len(each.heights), max(1, most // len(counts))) for each in counts]
        self._count = sum(self._groups)
        progress = progress if progress and progress.groups == self._count else None
        if progress and progress.cuts and not core.integer.any():
            start = Start(progress.centre, progress.price)
        else:
            start = sampled_start(core, pieces, counts, context)
        if progress and not core.integer.any():  # else the relaxation's optimum lies elsewhere
            start = start._replace(point=np.clip(progress.centre, core.lower, core.upper))
        self._price, self._earlier_cuts = start.price, progress and progress.cuts
        self._region = TrustRegion(start.point, is_shared)
        self._penalty, self._raises = tuning.PART_PENALTY * start.price, 0
        self._states, self._rounds = States(), list[int]()  # the master's round at each sweep
        if progress:
            self._states = States([progress.state])
            self._rounds = [0] * len(progress.state.weights)
            for _ in range(progress.raises if progress.cuts else 0):
                self._raise_penalty()
        self._last: tuple[Floats, int, Sweep] | None = None
        self._is_stubborn = False  # penalties alone have not made the parts feasible
        self._patience = tuning.BENDERS_PATIENCE * (1 if may_give_way else 10)
        self._gaps: list[float] = []
        self._shares_continuous = bool((is_shared & ~core.integer).any())
        self._best, self._bound = math.inf, -math.inf  # with whole integers

    def with_stand_ins(self, problem: Problem) -> Problem:
        self._stand_ins = problem.columns + np.arange(self._count)
        unlimited = np.full(self._count, np.inf)
        return problem.with_columns(-unlimited, unlimited, cost=1)

    def start(self, query: Query, is_warm: bool) -> Separation:
        """A cut for every group, so that no stand-in is unbounded."""
        core, region = self._core, self._region
        point = query.point[: core.columns] if is_warm else region.centre
        number, sweep = self._evaluate(point, query)
        if sweep.outcome is Outcome.INFEASIBLE:
            return Separation(self._feasibility_cuts(point, number, sweep))
        is_allowed = max_violation(core.without_integers(), point) <= self._tolerance
        region.restart(point, self._value(point, sweep) if is_allowed else math.inf)
        cuts = self._cuts(point, number, sweep, np.arange(self._count), stand_ins=-1)
        cuts = cuts + self._earlier_cuts if self._earlier_cuts else cuts
        return Separation(cuts, trust_region=self._bounds(query.phase))

    def separate(self, query: Query) -> Separation:
        point = query.point[: self._core.columns]
        number, sweep = self._evaluate(point, query)
        if sweep.outcome is Outcome.INFEASIBLE:
            cuts = self._feasibility_cuts(point, number, sweep)
            return Separation(cuts, sweep.residual, math.inf, complete=self._completion())
        value, gaps = self._value(point, sweep), sweep.values - query.point[self._stand_ins]
        negligible = _GAP_SHARE * self._context.settings.allowed_gap(value)
        groups = np.flatnonzero(gaps > negligible / self._count)
        groups = groups[~np.isin(number * self._count + groups, query.held)]
        cuts = self._cuts(point, number, sweep, groups, stand_ins=-1)

        is_feasible = sweep.violation <= self._tolerance
        if not is_feasible and (self._is_stubborn or not cuts):
            farkas = self._feasibility_cuts(point, *self._sweep(point, None, query))
            cuts += farkas
            # A part that could be feasible and is not finds the penalty too cheap.
            if not (farkas and self._is_stubborn) and self._raise_penalty() and not cuts:
                return self.separate(query)
            self._is_stubborn |= bool(farkas)

        if query.phase is Phase.INTEGER:
            is_boxed = self._is_worth_polishing(query, value, value - gaps.sum()) and bool(cuts)
        else:
            is_boxed = self._region.update(point, value, value - gaps.sum()) or bool(cuts)
        return Separation(
            cuts,
            sweep.residual,
            sweep.violation,
            sweep.cost,
            complete=self._completion(),
            obstacle=self._obstacle(query, np.maximum(gaps, 0).sum() / max(1, abs(value))),
            is_close=is_feasible and gaps.sum() <= negligible,
            trust_region=self._bounds(query.phase) if is_boxed else None,
        )

    def certify(self, prices: Prices) -> Completion:
        return self._completion()(prices)

    def advise(self, advice: Advice, cuts: Aggregates) -> Advice:
        """A penalty that has been raised to its limit is no place to start from."""
        if self._raises == tuning.MOST_PENALTY_RAISES:
            return advice
        (piece,), (state,) = self._pieces.each(lambda piece, _: (None, piece)), self._states.handle
        centre, price = self._region.centre, self._price
        progress = Progress(piece, centre, self._raises, price, self._count, state, cuts)
        return replace(advice, parts=progress.condensed())

    @property
    def _tolerance(self) -> float:
        return _VIOLATION_SHARE * self._context.settings.feasibility_tol

    def _value(self, point: Floats, sweep: Sweep) -> float:
        """The objective, with the penalties."""
        return self._core.objective(point) + float(sweep.values.sum())

    def _evaluate(self, point: Floats, query: Query) -> tuple[int, Sweep]:
        """The parts' optima and the number of their sweep. A point that comes again is free."""
        while self._last is None or not np.allclose(point, self._last[0], 1e-13, 0):
            number, sweep = self._sweep(point, self._penalty, query)
            if sweep.outcome is Outcome.FAILED:
                raise GiveWay("HiGHS fails on a part")
            if sweep.outcome is not Outcome.UNBOUNDED:
                self._last = (point, number, sweep)
            elif not self._raise_penalty():  # violations may have been what paid without end
                raise GiveWay("a part is unbounded, so the model has no optimum")
        return self._last[1:]

    def _sweep(self, point: Floats, penalty: float | None, query: Query) -> tuple[int, Sweep]:
        pieces, context = self._pieces, self._context
        # The cuts of the latest sweeps may be on their way to the master.
        latest = np.flatnonzero(np.equal(self._rounds, self._rounds[-1:]))
        wanted, number = np.union1d(query.held // self._count, latest), len(self._rounds)
        self._rounds.append(query.round)
        threads = context.settings.threads or (_cores() if context.settings.client is None else 1)
        clock = context.clock if pieces.are_local else None
        ask = Request(number, point, penalty, wanted, int(threads), clock)
        arguments = [(groups, ask) for groups in self._groups]
        self._states, sweeps = pieces.advance(recourse.sweep, self._states, arguments)
        return number, Sweep.joined(sweeps)

    def _raise_penalty(self) -> bool:
        """The cuts so far stay valid, but values under the old penalty mean nothing now."""
        if self._raises == tuning.MOST_PENALTY_RAISES:
            return False
        self._penalty, self._raises = tuning.PENALTY_GROWTH * self._penalty, self._raises + 1
        self._last, self._region.value, self._best = None, math.inf, math.inf
        return True

    def _feasibility_cuts(self, point: Floats, number: int, sweep: Sweep) -> Aggregates:
        groups = np.flatnonzero(sweep.values > self._tolerance)
        return self._cuts(point, number, sweep, groups, stand_ins=0)

    def _cuts(
        self, point: Floats, number: int, sweep: Sweep, groups: Ints, *, stand_ins: float
    ) -> Aggregates:
        """`stand_ins` is the coefficient that each cut has on its group's."""
        slopes, count = sweep.slopes[groups], len(groups)
        places = (np.arange(count), self._stand_ins[groups] - len(point))
        shape = (count, self._stand_ins[-1] + 1 - len(point))
        own = sparse.csr_array((np.full(count, float(stand_ins)), places), shape)
        own.eliminate_zeros()
        return Aggregates(
            sparse.hstack([slopes, own], format="csr"),
            slopes @ point - sweep.values[groups],
            sparse.csr_array((count, self._core.rows)),
            np.zeros(count, dtype=bool),
            number * self._count + groups,
        )

    def _is_worth_polishing(self, query: Query, value: float, promised: float) -> bool:
        """Branch and bound is dear, so a good choice of integers is first made the best of."""
        region, integer = self._region, self._core.integer
        point = query.point[: len(integer)]
        point = np.where(integer, point.round(), point)
        self._best, self._bound = min(self._best, value), max(self._bound, query.bound)
        if (point[integer] != region.centre[integer]).any():
            region.restart(point, value)
            return value <= self._best and self._shares_continuous
        region.update(point, value, promised)
        hope = self._best - promised
        return self._shares_continuous and hope > tuning.POLISH_SHARE * (self._best - self._bound)

    def _bounds(self, phase: Phase) -> tuple[Floats, Floats]:
        """The trust region over the master's columns. It fixes the integers once they count."""
        region, integer = self._region, self._core.integer
        lower, upper = region.bounds()
        if phase is Phase.INTEGER:
            lower[integer] = upper[integer] = region.centre[integer]
        more = (0, self._stand_ins[-1] + 1 - len(lower))
        return np.pad(lower, more, constant_values=-np.inf), np.pad(
            upper, more, constant_values=np.inf
        )

    def _obstacle(self, query: Query, gap: float) -> str:
        if self._region.radius > tuning.TRUST_MOST_RADIUS:
            return "the shared variables run off, so the model may be unbounded"
        if query.phase is not Phase.INTEGER:
            self._gaps.append(gap)
        earlier, lately = self._gaps[: -self._patience], self._gaps[-self._patience :]
        is_stalled = (
            len(earlier) >= self._patience and min(lately) > min(earlier[-self._patience :]) / 2
        )
        return "the cuts have stopped closing the gap" if is_stalled else ""

    def _completion(self) -> partial[Completion]:
        return partial(_completion, self._pieces, self._groups, self._states)


def _completion(
    pieces: Pieces, groups: list[int], states: States, prices: Prices | None
) -> Completion:
    """Deal the multipliers of the cuts out to the pieces that made them."""
    keys, values = (prices.keys, prices.values) if prices else (np.zeros(0, dtype=int), np.zeros(0))
    sweeps, owners = np.divmod(keys, sum(groups))
    numbers, places = np.unique(sweeps, return_inverse=True)
    table = np.zeros((len(numbers), sum(groups)))
    table[places, owners] = values
    tables = np.split(table, np.cumsum(groups)[:-1], axis=1)
    arguments = [(dict(zip(numbers.tolist(), each, strict=True)),) for each in tables]
    return Completion(pieces, recourse.fill, arguments, states)


def _cores() -> int:
    return min(os.cpu_count() or 1, tuning.MOST_PART_THREADS)
