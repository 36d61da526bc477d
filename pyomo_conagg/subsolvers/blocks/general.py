"""Solves the blocks that are not networks, by warm-started HiGHS or Ipopt."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ... import tuning
from ...context import Context
from ...problem.arrays import Bools, Floats, Ints
from ...problem.problem import Problem
from ...structure.blocks import Blocks
from ..base import Objective, Outcome, Subsolution
from ..choose import make_subsolver


@dataclass(frozen=True, eq=False)
class Part:
    """What one batch found. For an unbounded batch, `found.point` is a ray."""

    rows: Ints
    columns: Ints
    found: Subsolution


class GeneralBlocks:
    """The `chosen` blocks. `idle` is a point at which the link variables' costs are defined."""

    def __init__(
        self, problem: Problem, blocks: Blocks, chosen: Bools, idle: Floats, context: Context
    ) -> None:
        is_curved = np.zeros(blocks.count + 1, dtype=bool)  # the last is for the block -1
        if problem.nonlinear_rows:
            is_curved[blocks.row_block[problem.nonlinear_rows.rows]] = True
        if problem.nonlinear_objective:
            is_curved[blocks.column_block[problem.nonlinear_objective.pattern.indices]] = True
        curved, linear = chosen & is_curved[:-1], chosen & ~is_curved[:-1]

        self._threads = context.settings.threads or os.cpu_count() or 1
        self._linear: list[_LinearBatch] = []
        self._curved = None
        if linear.any():
            sizes = np.bincount(blocks.column_block + 1, minlength=blocks.count + 1)[1:] * linear
            batch = np.append(
                np.where(linear, (np.cumsum(sizes) - sizes) // tuning.BATCH_COLUMNS, -1), -1
            )
            members = zip(
                _members(batch[blocks.row_block]), _members(batch[blocks.column_block]), strict=True
            )
            self._linear = [_LinearBatch(problem, *each, context) for each in members]
        if curved.any():
            inside = np.append(curved, False)
            rows, columns = inside[blocks.row_block], inside[blocks.column_block]
            self._curved = _CurvedBatch(problem, rows, columns, idle, context)

    def solve(self, cost: Floats, curved: bool) -> list[Part]:
        if self._threads > 1 and len(self._linear) > 1:
            with ThreadPoolExecutor(self._threads) as pool:
                parts = list(pool.map(lambda batch: batch.solve(cost), self._linear))
        else:
            parts = [batch.solve(cost) for batch in self._linear]
        return [*parts, self._curved.solve(cost, curved)] if self._curved else parts


def steepest_ray(problem: Problem, context: Context) -> Subsolution:
    """The direction of least cost, within a unit box, that no linear row or bound ever stops."""

    def cone(limits: Floats, reach: float) -> Floats:
        return np.where(np.isfinite(limits), 0, reach)

    directions = replace(
        problem,
        offset=0.0,
        row_lower=cone(problem.row_lower, -np.inf),
        row_upper=cone(problem.row_upper, np.inf),
        lower=cone(problem.lower, -1),
        upper=cone(problem.upper, 1),
    )
    return make_subsolver(directions, np.arange(problem.rows), context).solve()


def _members(batches: Ints) -> list[Ints]:
    order = np.argsort(batches, kind="stable")[np.count_nonzero(batches < 0) :]
    return np.split(order, np.flatnonzero(np.diff(batches[order])) + 1)


class _LinearBatch:
    def __init__(self, problem: Problem, rows: Ints, columns: Ints, context: Context) -> None:
        self._rows, self._columns, self._context = rows, columns, context
        self._problem = Problem(
            problem.cost[columns],
            problem.matrix[rows][:, columns],
            problem.row_lower[rows],
            problem.row_upper[rows],
            problem.lower[columns],
            problem.upper[columns],
            problem.integer[columns],
            problem.row_shift[rows],
        )
        self._subsolver = make_subsolver(self._problem, np.arange(len(rows)), context)

    def solve(self, cost: Floats) -> Part:
        cost = cost[self._columns]
        self._subsolver.set_objective(Objective(cost))
        found = self._subsolver.solve()
        return Part(
            self._rows,
            self._columns,
            self._with_ray(cost) if found.outcome is Outcome.UNBOUNDED else found,
        )

    def _with_ray(self, cost: Floats) -> Subsolution:
        """If there is no ray after all, then there is no point either."""
        found = steepest_ray(replace(self._problem, cost=cost), self._context)
        if found.outcome is not Outcome.OPTIMAL:
            return Subsolution(
                Outcome.STOPPED if found.outcome is Outcome.STOPPED else Outcome.FAILED
            )
        if found.objective < 0:
            return Subsolution(Outcome.UNBOUNDED, found.point)
        self._subsolver.set_objective(Objective(np.zeros(len(cost))))
        found = self._subsolver.solve()
        return Subsolution(Outcome.FAILED) if found.outcome is Outcome.OPTIMAL else found


class _CurvedBatch:
    """All nonlinear blocks, as the whole problem with every other variable fixed.

    Threads would gain nothing here: Ipopt's callbacks hold the interpreter's lock, and it lets
    one thread at a time into its linear solver.
    """

    def __init__(
        self, problem: Problem, rows: Bools, columns: Bools, idle: Floats, context: Context
    ) -> None:
        self._rows, self._is_own = np.flatnonzero(rows), columns
        lower, upper = (
            np.where(columns, bounds, idle) for bounds in (problem.lower, problem.upper)
        )
        self._has_curve = problem.nonlinear_objective is not None
        self._subsolver = make_subsolver(
            replace(problem, lower=lower, upper=upper), self._rows, context
        )

    def solve(self, cost: Floats, curved: bool) -> Part:
        self._subsolver.set_objective(
            Objective(cost * self._is_own, curved=curved and self._has_curve)
        )
        found = self._subsolver.solve()
        if found.outcome is Outcome.UNBOUNDED:
            found = Subsolution(Outcome.FAILED)  # a curve leaves no ray to hand on
        elif found.point is not None:
            found = replace(found, point=found.point[self._is_own])
        return Part(self._rows, np.flatnonzero(self._is_own), found)
