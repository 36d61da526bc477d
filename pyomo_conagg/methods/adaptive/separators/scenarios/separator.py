"""Adaptive partitions: mean scenarios in the master, split by their duals.

The means of the groups are a relaxation, and give a bound. The true scenarios, solved at the
master's point, give a feasible one. Each group whose members cost more than its mean is split by
their duals, and the gap is closed when none splits.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..... import tuning
from .....clock import Clock
from .....presolve.core import Core
from .....problem.arrays import Bools, Floats, Ints, distinct_rows
from .....problem.claims import Claim
from .....problem.problem import Problem
from .....structure.copies import Recourse
from .....subsolvers.base import Aggregates
from .....subsolvers.recourse import NoReuse
from ....memory import Advice
from ....pieces import Completion, Piece, Pieces
from ....separator import GiveWay, Parents, Prices, Query, Separation, Separator
from ....task import Task
from ...forms import Form, solve_core_with
from ..row_pool import top_of_groups
from .mean_model import MeanModel
from .partition import Evaluation, Partition
from .sums import adder

_NO_ROOM = 1e-9  # a degenerate mean, which the other limits that it is at already hold


def _solve(task: Task) -> Iterator[Claim]:
    problem, plan, scenarios = task.problem, task.plan, task.plan.scenarios
    assert scenarios is not None
    core = Core.of(problem, scenarios.rows, scenarios.columns)
    partition = Partition.of(Pieces.local(Piece(problem, plan, scenarios)))
    if task.memory and task.memory.advice.groups is not None:
        partition = partition.by_labels(task.memory.advice.groups)
    rows = math.inf if plan.forced else problem.rows - len(scenarios.rows)
    return solve_core_with(
        task, core, LikeScenarios(core.problem, partition, task.context.clock, rows)
    )


BY_SCENARIOS = Form(
    "by merging scenarios",
    "they share too few optimal bases, or need too many groups",
    lambda plan: plan.scenarios is not None,
    _solve,
)


class LikeScenarios(Separator):
    """It gives way once its means have cost as much as the scenarios' `rows` would."""

    waits = True

    def __init__(
        self, core: Problem, partition: Partition, clock: Clock, rows: float = math.inf
    ) -> None:
        self.partition = partition
        self._core, self._kinds, self._clock, self._rows = core, partition.kinds, clock, rows
        self._allowance = tuning.FREE_ROWS + tuning.MEAN_ROWS_IN_ALL * rows
        self._sum_prices: Floats = np.zeros(core.rows)
        self._merged_at, self._budget = -math.inf, max(tuning.GROUP_BUDGET, 4 * core.columns)
        self._gaps_at_merges: list[float] = []

    def with_stand_ins(self, problem: Problem) -> Problem:
        self._means = MeanModel(problem, self._kinds, self.partition.groups)
        mean_rows = self._means.problem.rows - problem.rows
        self._allowance -= mean_rows + tuning.ROWS_PER_FAMILY * len(self._kinds)
        if mean_rows > tuning.MEAN_ROWS_AT_ONCE * self._rows or self._allowance < 0:
            raise GiveWay("the groups' means cost as much as the scenarios themselves")
        return self._means.problem

    def start(self, query: Query, is_warm: bool) -> Separation:
        """A warm start groups the scenarios by their duals at the user's point."""
        if not is_warm:
            return Separation()
        every = [np.ones(len(sums), dtype=bool) for sums in self.partition.groups]
        return Separation(refine=partial(self._refine, self._evaluate(query), every, query))

    def separate(self, query: Query) -> Separation:
        if query.multipliers is not None:
            self._sum_prices = query.multipliers
        evaluation, means = self._evaluate(query), self._means
        cost, activity = 0.0, np.zeros(self._core.rows)
        for kind, cells in zip(self._kinds, evaluation.cells, strict=True):
            cost += float(kind.cost @ cells.points.sum(axis=0))
            activity[kind.sum_rows] += kind.sums @ cells.points.sum(axis=0)
        split = self._gapped(evaluation, query.point)
        must_split = any(each.any() for each in split)
        return Separation(
            residual=math.sqrt(sum(cells.squared_violation for cells in evaluation.cells)),
            violation=max(cells.violation for cells in evaluation.cells),
            cost=cost,
            activity=activity,
            complete=lambda prices: evaluation.partition.completion(
                means.prices(prices.rows if prices else None)
            ),
            refine=partial(self._refine, evaluation, split, query) if must_split else None,
        )

    def certify(self, prices: Prices) -> Completion:
        return self.partition.completion(self._means.prices(prices.rows))

    def advise(self, advice: Advice, cuts: Aggregates) -> Advice:
        return replace(advice, groups=self.partition.labels())

    def _evaluate(self, query: Query) -> Evaluation:
        point, costs = query.point[: self._core.columns], list(map(self._cost, self._kinds))
        try:
            return self.partition.evaluate(point, costs, self._clock, self._rows < math.inf)
        except NoReuse as reason:
            raise GiveWay(*reason.args) from None

    def _cost(self, kind: Recourse) -> Floats:
        """What a scenario minimises: its cost, and its share of the summing rows at their prices.

        Among equally cheap points it takes the one that leaves those rows the most room.
        """
        rows = kind.sum_rows
        cost = kind.cost + self._sum_prices[rows] @ kind.sums
        has_upper = np.isfinite(self._core.row_upper[rows])
        has_lower = np.isfinite(self._core.row_lower[rows])
        # An equation has no roomier side, so take the one on which the variables are bounded.
        bounded_below, bounded_above = kind.is_limited[:, len(kind.matrix) :]
        sides = np.where(
            has_upper & has_lower,
            np.sign(kind.sums @ (1.0 * bounded_below - bounded_above)),
            1.0 * has_upper - has_lower,
        )
        return _unit(_unit(cost) + 1e-7 * _unit(sides @ kind.sums))

    def _gapped(self, evaluation: Evaluation, point: Floats) -> list[Bools]:
        """The groups whose members cost more than their mean, or cannot all be served."""
        gapped = []
        for kind, sums, cells, means in zip(
            self._kinds,
            self.partition.groups,
            evaluation.cells,
            self._means.means(point),
            strict=True,
        ):
            cost, by_group = self._cost(kind), adder(cells.groups, np.ones(len(cells.groups)))
            members = by_group @ cells.points
            gap = (members - means * sums.weights[:, None]) @ cost
            has_gap = gap > 1e-11 * (np.abs(members) @ np.abs(cost)) + 1e-13 * sums.weights
            has_gap |= by_group @ ~cells.is_feasible > 0
            distinct = distinct_rows(np.column_stack([cells.groups, cells.keys]))[0][:, 0]
            gapped.append(has_gap & (np.bincount(distinct.astype(int)) > 1))
        return gapped

    def _refine(
        self, evaluation: Evaluation, split: list[Bools], query: Query, gap: float
    ) -> Parents:
        """Merge the groups of each class, and split by duals those that need it."""
        classes, groups = self._classes(query, gap), []
        for at, cells in enumerate(evaluation.cells):
            owners, is_split = cells.groups, split[at][cells.groups]
            if classes is not None:
                owners, is_split = classes[at][cells.groups], np.ones_like(is_split)
            groups.append(
                _numbered(np.column_stack([owners, cells.keys * is_split[:, None] + 0.0]))
            )
        self.partition = evaluation.regrouped(groups)
        parents = [
            cells.groups[top_of_groups(own, cells.sums.weights)]
            for cells, own in zip(evaluation.cells, groups, strict=True)
        ]
        return Parents(*self._means.stand_ins_of(parents))

    def _classes(self, query: Query, gap: float) -> list[Ints] | None:
        """Groups with equal multipliers can be merged, and the master's optimum stays optimal.

        That is done only after the bound has risen, so no partition can come back. The groups that
        are nearest to a change of their multipliers stay apart, as they hold the optimum in place.
        """
        prices = self._means.prices(query.multipliers)
        has_risen = query.bound - 1e-9 * max(1, abs(query.bound)) > self._merged_at
        if prices is None or not has_risen or sum(map(len, self.partition.groups)) <= self._budget:
            return None
        self._merged_at, gaps = query.bound, self._gaps_at_merges
        gaps.append(gap)
        if len(gaps) > tuning.MERGES_TO_HALVE and gaps[-1] > gaps[-1 - tuning.MERGES_TO_HALVE] / 2:
            self._budget, self._gaps_at_merges = 2 * self._budget, []
        classes = []
        for each, room in zip(prices, self._means.rooms(query.point), strict=True):
            nearest = np.argsort(room, kind="stable")[: self._budget // (2 * len(prices))]
            apart = np.zeros(len(room))
            apart[nearest] = (1 + np.arange(len(nearest))) * (room[nearest] > _NO_ROOM)
            classes.append(_numbered(np.column_stack([_unit(each).round(9) + 0.0, apart])))
        return classes


def _unit(values: Floats) -> Floats:
    return values / (np.abs(values).max(initial=0) or 1)


def _numbered(table: Floats) -> Ints:
    """The same number for equal rows."""
    return distinct_rows(table)[1]
