"""Mean scenarios, split by their duals.

Solve the model of the groups' means, which is a relaxation and gives a bound. Solve every true
scenario at its solution, which gives a feasible point. Split each group whose members cost more
than its mean, by their duals. The gap is closed when no group splits.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .... import tuning
from ....problem.arrays import Bools, Floats, Ints, distinct_rows
from ....problem.check import column_violation
from ....problem.claims import Candidate, Claim, Infeasible, Iterate, Unbounded
from ....structure.copies import Recourse
from ....subsolvers.recourse import NoReuse
from ...task import Task
from ..many_rows import final_claims
from .mean_model import MeanModel
from .partition import LocalPartition, Partition, Survey
from .sums import adder

_NO_ROOM = 1e-9  # a degenerate mean, which the other limits that it is at already hold


def solve_by_scenarios(task: Task) -> Iterator[Claim]:
    """Return without a final claim where merging stops paying."""
    problem, plan, scenarios = task.problem, task.plan, task.plan.scenarios
    assert scenarios is not None
    core = replace(
        task,
        problem=problem.part(scenarios.rows, scenarios.columns),
        plan=plan.part(scenarios.rows),
        remembered=np.flatnonzero(np.isin(scenarios.rows, task.remembered)),
    )
    partition = LocalPartition.of(problem, scenarios, task.context.clock, not plan.forced)
    rows = math.inf if plan.forced else problem.rows - len(scenarios.rows)
    return solve_with_means(core, partition, rows)


def solve_with_means(core: Task, partition: Partition, rows: float) -> Iterator[Claim]:
    """The same, for a core and for scenarios wherever they are. With infinite `rows` it never
    gives way."""
    try:
        yield from _Refinement(core, partition).claims(rows)
    except NoReuse:
        return


class _Refinement:
    def __init__(self, core: Task, partition: Partition) -> None:
        self._task, self._core = core, core.problem
        self._settings = core.context.settings
        self._partition, self._kinds = partition, partition.kinds
        self._groups = partition.totals()
        self._sum_prices: Floats = np.zeros(self._core.rows)
        self._integers_wait = bool(self._core.integer.any())
        self._incumbent: Iterate | None = None
        self._merged_at, self._budget = -math.inf, max(tuning.GROUP_BUDGET, 4 * self._core.columns)
        self._gaps_at_merges: list[float] = []

    def claims(self, rows: float) -> Iterator[Claim]:
        allowance = tuning.FREE_ROWS + tuning.MEAN_ROWS_IN_ALL * rows
        if self._settings.warmstart and self._core.start is not None:
            self._split_at(self._core.initial_point())
        while True:
            model = MeanModel(self._core, self._kinds, self._groups)
            mean_rows = model.problem.rows - self._core.rows
            allowance -= mean_rows + tuning.ROWS_PER_FAMILY * len(self._kinds)
            if mean_rows > tuning.MEAN_ROWS_AT_ONCE * rows or allowance < 0:
                return
            for claim in final_claims(self._mean_task(model)):
                if isinstance(claim, Infeasible):
                    yield self._infeasible(model, claim)
                elif isinstance(claim, Unbounded):
                    if self._split_along(model, claim):
                        break
                    self._task.context.note(
                        "The scenarios' means are unbounded, so the model may be."
                    )
                    return
                else:
                    survey, iterate = self._evaluate(model, claim)
                    must_split = self._gapped(model, survey, claim.candidate().point)
                    is_done = not any(each.any() for each in must_split)
                    yield self._best_of(iterate, is_done)
                    if not is_done:
                        self._regroup(survey, must_split, self._classes(model, claim, iterate))
                        break
                    if self._integers_wait:
                        self._integers_wait = False
                        break
            else:
                return

    def _mean_task(self, model: MeanModel) -> Task:
        problem = model.problem.without_integers() if self._integers_wait else model.problem
        return replace(self._task, problem=problem, plan=model.plan(self._task.plan))

    def _evaluate(self, model: MeanModel, relaxed: Iterate) -> tuple[Survey, Iterate]:
        """Solve the true scenarios at the relaxed optimum."""
        core, found = self._core, relaxed.candidate()
        point, prices = found.point[: core.columns], model.prices(found.multipliers)
        multipliers = None if found.multipliers is None else found.multipliers[: core.rows]
        if multipliers is not None:
            self._sum_prices = multipliers
            # The next mean model starts with the core's rows that mattered in this one.
            self._task = replace(self._task, remembered=np.flatnonzero(multipliers))
        survey = self._partition.survey(point, [self._cost(kind) for kind in self._kinds])

        objective, summed = core.objective(point), np.zeros(core.rows)
        for kind, cells in zip(self._kinds, survey.cells, strict=True):
            objective += float(kind.cost @ cells.points.sum(axis=0))
            summed[kind.sum_rows] += kind.sums @ cells.points.sum(axis=0)
        completed = replace(
            core, row_lower=core.row_lower - summed, row_upper=core.row_upper - summed
        )
        excess = completed.excess(point)
        violation = max(
            column_violation(core, point),
            core.worst_violation(excess),
            *(cells.violation for cells in survey.cells),
        )
        residual = math.sqrt(excess @ excess + sum(c.squared_violation for c in survey.cells))
        in_core = replace(found, point=point, multipliers=multipliers)
        if core.integer.any():
            in_core, prices = Candidate(point), None
        candidate = partial(survey.candidate, in_core, prices)
        return survey, Iterate(
            candidate, objective, relaxed.bound, residual, violation, relaxed.rows
        )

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

    def _gapped(self, model: MeanModel, survey: Survey, point: Floats) -> list[Bools]:
        """The groups whose members cost more than their mean, or cannot all be served."""
        gapped = []
        for kind, sums, cells, means in zip(
            self._kinds, self._groups, survey.cells, model.means(point), strict=True
        ):
            cost, by_group = self._cost(kind), adder(cells.groups, np.ones(len(cells.groups)))
            members = by_group @ cells.points
            gap = (members - means * sums.weights[:, None]) @ cost
            has_gap = gap > 1e-11 * (np.abs(members) @ np.abs(cost)) + 1e-13 * sums.weights
            has_gap |= by_group @ ~cells.is_feasible > 0
            distinct = distinct_rows(np.column_stack([cells.groups, cells.keys]))[0][:, 0]
            gapped.append(has_gap & (np.bincount(distinct.astype(int)) > 1))
        return gapped

    def _classes(self, model: MeanModel, relaxed: Iterate, true: Iterate) -> list[Ints] | None:
        """Groups with equal multipliers can be merged, and the relaxed optimum stays optimal.

        That is done only after the bound has risen, so no partition can come back. The groups that
        are nearest to a change of their multipliers stay apart, as they hold the optimum in place.
        """
        found = relaxed.candidate()
        prices = model.prices(found.multipliers)
        has_risen = relaxed.objective > self._merged_at + 1e-9 * max(1, abs(relaxed.objective))
        if prices is None or not has_risen or sum(map(len, self._groups)) <= self._budget:
            return None
        self._merged_at, gaps = relaxed.objective, self._gaps_at_merges
        gaps.append(abs((self._incumbent or true).objective - relaxed.objective) + true.residual)
        if len(gaps) > tuning.MERGES_TO_HALVE and gaps[-1] > gaps[-1 - tuning.MERGES_TO_HALVE] / 2:
            self._budget, self._gaps_at_merges = 2 * self._budget, []
        classes = []
        for each, room in zip(prices, model.rooms(found.point), strict=True):
            nearest = np.argsort(room, kind="stable")[: self._budget // (2 * len(prices))]
            apart = np.zeros(len(room))
            apart[nearest] = (1 + np.arange(len(nearest))) * (room[nearest] > _NO_ROOM)
            classes.append(_numbered(np.column_stack([_unit(each).round(9) + 0.0, apart])))
        return classes

    def _regroup(self, survey: Survey, split: list[Bools], classes: list[Ints] | None) -> None:
        """Merge the groups of each class, and split by duals those that need it."""
        regrouping = []
        for at, cells in enumerate(survey.cells):
            owners, is_split = cells.groups, split[at][cells.groups]
            if classes is not None:
                owners, is_split = classes[at][cells.groups], np.ones_like(is_split)
            regrouping.append(
                _numbered(np.column_stack([owners, cells.keys * is_split[:, None] + 0.0]))
            )
        self._groups = [c.sums.combined(g) for c, g in zip(survey.cells, regrouping, strict=True)]
        self._partition = survey.regrouped(regrouping)

    def _split_at(self, point: Floats) -> None:
        """Group the scenarios by their duals at a point."""
        survey = self._partition.survey(point, [self._cost(kind) for kind in self._kinds])
        self._regroup(survey, [np.ones(len(sums), dtype=bool) for sums in self._groups], None)

    def _split_along(self, model: MeanModel, claim: Unbounded) -> bool:
        """The means may be unbounded where the scenarios are not. Split them far along the ray."""
        for distance in tuning.RAY_DISTANCES:
            far = claim.point + distance * max(1, np.abs(claim.point).max()) * claim.ray
            costs = [self._cost(kind) for kind in self._kinds]
            survey = self._partition.survey(far[: self._core.columns], costs)
            must_split = self._gapped(model, survey, far)
            if any(each.any() for each in must_split):
                self._regroup(survey, must_split, None)
                return True
        return False

    def _infeasible(self, model: MeanModel, claim: Infeasible) -> Infeasible:
        weights = None if claim.weights is None else claim.weights[: self._core.rows]
        point = None if claim.point is None else claim.point[: self._core.columns]
        in_core = replace(claim, weights=weights, point=point, direct=False)
        return self._partition.infeasible(in_core, model.prices(claim.weights))

    def _best_of(self, iterate: Iterate, is_done: bool) -> Iterate:
        """A continuous run goes on until no group splits, because only then are its duals exact."""
        is_feasible = iterate.violation <= self._settings.feasibility_tol
        if is_feasible and (not self._incumbent or iterate.objective < self._incumbent.objective):
            self._incumbent = iterate
        if is_done and is_feasible:
            return iterate
        provisional = not self._core.integer.any()
        best = self._incumbent or iterate
        return replace(best, bound=iterate.bound, rows=iterate.rows, provisional=provisional)


def _unit(values: Floats) -> Floats:
    return values / (np.abs(values).max(initial=0) or 1)


def _numbered(table: Floats) -> Ints:
    """The same number for equal rows."""
    return distinct_rows(table)[1]
