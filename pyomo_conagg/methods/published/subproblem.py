"""Solves one subproblem after another, each in the cheapest way that fits it."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy import sparse

from ...clock import Clock, Stopped
from ...context import Context
from ...problem.arrays import Floats, reduce_rows
from ...problem.check import row_violations
from ...problem.problem import Problem
from ...structure.plan import Plan
from ...subsolvers import box
from ...subsolvers.base import Aggregates, Objective, Outcome, Subsolution, Subsolver
from ...subsolvers.blocks import BlockSubsolver
from ...subsolvers.choose import make_subsolver
from ...subsolvers.sqp import WarmSqp
from ..task import Task
from .region import Region

_Kind = Literal["whole", "blocks", "unboxed"]
_Box = tuple[Floats, Floats]


@dataclass
class NoSolution(Exception):
    """A subproblem had none. If it is infeasible, `weights` may prove it, least at `point`."""

    outcome: Outcome
    weights: Floats | None = None
    point: Floats | None = None
    is_certain: bool = False  # it is infeasible even if the weights do not show it


class BoxTooSmall(Exception):
    """A subproblem is infeasible only within the artificial box."""


class Subproblem:
    """Minimises over the region, the kept rows and the aggregates of one iteration.

    Columns of the task's problem beyond those of the region are free. A `box` is a part of the
    region's.
    """

    def __init__(self, task: Task, region: Region, box: _Box | None = None) -> None:
        self.task, self.region = task, region
        self.rows = len(task.plan.kept)  # in the latest subproblem
        self._problem, self._kept = task.problem, task.plan.kept
        self._box = self._padded(box or region.box)
        self._centre = np.pad(region.centre, (0, self._problem.columns - len(region.centre)))
        self._is_finite = bool(np.isfinite(self._box).all())
        self._is_free_to_choose = task.context.settings.subsolver == "auto"
        self._may_split = self._is_free_to_choose and task.plan.blocks is not None
        self._subsolvers: dict[_Kind, Subsolver] = {}
        self._held: dict[_Kind, int] = {}
        self._none = Aggregates.none(self._problem)
        self._keeps_lines = bool(self._problem.is_linear_row[self._kept].all())
        self._sqp = None
        is_ours = self._is_free_to_choose and not task.context.settings.subsolver_options
        if is_ours and WarmSqp.suits(self._problem, self._kept):
            self._sqp = WarmSqp(self._problem, self._kept, self._box)

    def with_free_columns(self, count: int) -> "Subproblem":
        """The same subproblem, with room for epigraph variables."""
        if not count:
            return self
        return Subproblem(replace(self.task, problem=_widened(self._problem, count)), self.region)

    def slices(self, count: int) -> list["Subproblem"]:
        """Equal slices across the widest bounded variable, without those that are empty."""
        lower, upper = self._box
        widths = np.nan_to_num(upper - lower, posinf=0)
        widest, slices = int(np.argmax(widths)), []
        if not widths[widest]:
            return [self]
        for ends in pairwise(np.linspace(lower[widest], upper[widest], count + 1)):
            box = (lower.copy(), upper.copy())
            box[0][widest], box[1][widest] = ends
            part = Subproblem(self.task, self.region, box)
            if (
                part._attempt(self._none, Objective(0 * self._centre)).outcome
                is not Outcome.INFEASIBLE
            ):
                slices.append(part)
        return slices

    def start(self) -> tuple[Floats, Subsolution | None]:
        """The first point and, unless that is the user's own, the solution that it comes from."""
        problem, context = self._problem, self.task.context
        if context.settings.warmstart:
            point = np.clip(problem.initial_point(), *self._box)
            rows, violations = row_violations(problem, point)
            if (violations[np.isin(rows, self._kept)] <= context.settings.feasibility_tol).all():
                return point, None
            context.note("The variables' values violate a kept row, so the method starts cold.")
        return self.solve(None, Objective.of(problem))

    def solve(
        self, aggregates: Aggregates | None, objective: Objective, near: Floats | None = None
    ) -> tuple[Floats, Subsolution]:
        """The minimiser and all else that was found. Its `bound` holds without the artificial box.

        Raises `NoSolution`, `BoxTooSmall` or `Stopped` if there is none.
        """
        aggregates = self._none if aggregates is None else aggregates
        found = self._attempt(aggregates, objective, near)
        if found.outcome is Outcome.INFEASIBLE and len(aggregates):
            # An aggregate that touches the box in one point may miss it by roundoff.
            looser = aggregates.upper + 1e-9 * (np.abs(aggregates.upper) + _sizes(aggregates))
            found = self._attempt(replace(aggregates, upper=looser), objective, near)
        if found.outcome is Outcome.INFEASIBLE:
            raise self._why_infeasible(aggregates, found)
        if found.outcome is not Outcome.OPTIMAL or found.point is None:
            raise NoSolution(found.outcome)
        if self.region.leans_on_box(found.point[: len(self.region.centre)]):
            return found.point, replace(found, bound=-np.inf)
        return found.point, found

    def require_feasible(self, aggregates: Aggregates, near: Floats) -> None:
        """Raise as `solve` does if the aggregates are infeasible, but for no other failure."""
        objective = Objective(np.zeros(self._problem.columns))
        if self._sqp and aggregates.curved.any():  # Newton steps need a minimum to aim at
            objective = replace(objective, proximal=1.0, centre=near)
        try:
            self.solve(aggregates, objective)
        except NoSolution as failure:
            if failure.outcome is Outcome.INFEASIBLE:
                raise

    def _attempt(
        self, aggregates: Aggregates, objective: Objective, near: Floats | None = None
    ) -> Subsolution:
        """Solve within the box, whatever comes of it."""
        is_flat = not (objective.curved or aggregates.curved.any()) and objective.prices is None
        if (
            self._is_free_to_choose
            and is_flat
            and not len(self._kept)
            and len(aggregates) <= 1
            and (self._is_finite or objective.proximal)
        ):
            self.rows = len(aggregates)
            return self._closed_form(aggregates, objective, self._centre if near is None else near)
        if self._may_split and not objective.proximal and len(aggregates) <= 1:
            return self._by_subsolver("blocks", aggregates, objective)
        is_linear = is_flat and not objective.proximal and self._keeps_lines
        if self._sqp and not is_linear and (found := self._sqp.solve(aggregates, objective)):
            self.rows = len(self._kept) + len(aggregates)
            return found
        found = self._by_subsolver("whole", aggregates, objective)
        if self._sqp and found.outcome is Outcome.OPTIMAL and found.point is not None:
            self._sqp.start_from(found.point)
        return found

    def _closed_form(
        self, aggregates: Aggregates, objective: Objective, near: Floats
    ) -> Subsolution:
        cost, count = objective.cost, len(aggregates)
        row = aggregates.matrix.toarray()[0] if count else np.zeros(len(cost))
        limit = float(aggregates.upper.sum())
        if objective.proximal and objective.centre is not None:
            target = objective.centre - cost / objective.proximal
            solved = box.projection(target, row, limit, *self._box)
        else:
            solved = box.knapsack(cost, row, limit, *self._box, near)
        if solved is None:
            return Subsolution(Outcome.INFEASIBLE, multipliers=np.ones(count))
        point, price = solved
        value = float(cost @ point + objective.offset)
        if objective.proximal and objective.centre is not None:
            value += objective.proximal / 2 * float(np.sum((point - objective.centre) ** 2))
            price *= objective.proximal
        return Subsolution(Outcome.OPTIMAL, point, value, value, np.full(count, price))

    def _by_subsolver(
        self, kind: _Kind, aggregates: Aggregates, objective: Objective
    ) -> Subsolution:
        # Violations have any size, and solvers' tolerances are absolute.
        sizes = _sizes(aggregates)
        used = np.flatnonzero(sizes)
        given = aggregates
        if len(aggregates):
            scale = sparse.csr_array(
                (1 / sizes[used], used, np.arange(len(used) + 1)), shape=(len(used), len(sizes))
            )
            matrix, upper, weights = aggregates.matrix, aggregates.upper, aggregates.weights
            given = Aggregates(scale @ matrix, scale @ upper, scale @ weights, given.curved[used])

        subsolver = self._subsolver(kind)
        if self._held.get(kind):
            subsolver.drop(np.ones(self._held[kind], dtype=bool))
        subsolver.set_objective(objective)
        if len(given):
            subsolver.add(given)
        self._held[kind], self.rows = len(given), len(self._kept) + len(given)
        found = subsolver.solve()
        while found.outcome is Outcome.FAILED and subsolver.try_harder():
            found = subsolver.solve()
        if found.outcome is Outcome.STOPPED:
            raise Stopped
        if found.multipliers is None:
            return found
        kept, prices = np.split(found.multipliers, [len(self._kept)])
        unscaled = np.zeros(len(aggregates))
        unscaled[used] = np.maximum(prices, 0) / sizes[used]
        return replace(found, multipliers=np.concatenate([kept, unscaled]))

    def _subsolver(self, kind: _Kind) -> Subsolver:
        if kind not in self._subsolvers:
            problem, blocks, context = self._problem, self.task.plan.blocks, self.task.context
            subsolver: Subsolver
            if kind == "blocks" and blocks:
                subsolver = BlockSubsolver(problem, blocks, context)
            else:
                subsolver = make_subsolver(problem, self._kept, context)
            bounds = self._padded(self.region.implied) if kind == "unboxed" else self._box
            if not all(map(np.array_equal, bounds, (problem.lower, problem.upper))):
                subsolver.set_bounds(*bounds)
            self._subsolvers[kind] = subsolver
        return self._subsolvers[kind]

    def _why_infeasible(self, aggregates: Aggregates, found: Subsolution) -> Exception:
        if self.region.is_artificial:
            nothing = Objective(np.zeros(self._problem.columns))
            found = self._by_subsolver("unboxed", aggregates, nothing)
            if found.outcome is not Outcome.INFEASIBLE:
                return BoxTooSmall()
        has_weights = not len(aggregates) or aggregates.weights.nnz
        weights = found.row_multipliers(self._kept, aggregates) if has_weights else None
        return NoSolution(Outcome.INFEASIBLE, weights, found.point, is_certain=weights is None)

    def _padded(self, bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        free = np.full(self._problem.columns - len(bounds[0]), np.inf)
        return np.concatenate([bounds[0], -free]), np.concatenate([bounds[1], free])


def on_a_box(lower: Floats, upper: Floats, clock: Clock) -> Subproblem:
    """The subproblem of variables that are not a model's, and have bounds but no rows."""
    zeros, none = np.zeros(len(lower)), np.zeros(0)
    matrix, integer = sparse.csr_array((0, len(lower))), zeros.astype(bool)
    problem = Problem(zeros, matrix, none, none, lower, upper, integer, none)
    task = Task(problem, Plan.keeping_all(0), Context(clock=clock))
    return Subproblem(task, Region(task, stays_open=True))


def _widened(problem: Problem, more: int) -> Problem:
    """With more columns, which are free and in no row, and with no objective."""
    columns, matrix, curves = problem.columns + more, problem.matrix, problem.nonlinear_rows
    return replace(
        problem,
        cost=np.zeros(columns),
        matrix=sparse.hstack([matrix, sparse.csr_array((problem.rows, more))], format="csr"),
        lower=np.pad(problem.lower, (0, more), constant_values=-np.inf),
        upper=np.pad(problem.upper, (0, more), constant_values=np.inf),
        integer=np.pad(problem.integer, (0, more)),
        start=None if problem.start is None else np.pad(problem.start, (0, more)),
        nonlinear_objective=None,
        nonlinear_rows=curves and curves.widened(columns),
    )


def _sizes(aggregates: Aggregates) -> Floats:
    """Each aggregate's largest weight or, where the weights are held elsewhere, coefficient."""
    weights, entries = (
        reduce_rows(np.maximum, matrix, np.abs(matrix.data), 0)
        for matrix in (aggregates.weights, aggregates.matrix)
    )
    otherwise = np.where(entries > 0, entries, np.maximum(-aggregates.upper, 0))
    return np.where(weights > 0, weights, otherwise)
