"""The `Subsolver` that works block by block."""

import numpy as np

from ...clock import Stopped
from ...context import Context
from ...problem.arrays import Bools, Floats
from ...problem.problem import Problem
from ...structure.blocks import Blocks
from ..base import Aggregates, Objective, Outcome, Subsolution
from .oracle import Oracle
from .search import Found, search


class BlockSubsolver:
    """Keeps every row but the linking ones, and takes one aggregate of those at most.

    An objective may have any linear costs, with or without the problem's curve, but no proximal
    term and no prices.
    """

    def __init__(self, problem: Problem, blocks: Blocks, context: Context) -> None:
        self._problem, self._blocks, self._context = problem, blocks, context
        self._oracle = Oracle(problem, blocks, context)
        self._kept = np.delete(np.arange(problem.rows), blocks.linking)
        self._aggregates = Aggregates.none(problem)
        self._objective = Objective.of(problem)
        self._pull = 0.0  # the last multiplier, times the size of its aggregate

    def add(self, aggregates: Aggregates) -> None:
        self._aggregates = self._aggregates + aggregates

    def drop(self, which: Bools) -> None:
        self._aggregates = self._aggregates[~which]

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """A network whose bounds could stop a path goes to a general solver, which is slower."""
        self._oracle = Oracle.within(lower, upper, self._problem, self._blocks, self._context)

    def set_objective(self, objective: Objective) -> None:
        if objective.proximal or objective.prices is not None:
            raise ValueError("Blocks take neither a proximal term nor prices of nonlinear rows.")
        self._objective = objective

    def require_integers(self) -> None:
        """A model with integer variables has no blocks."""

    def start_from(self, point: Floats) -> None:
        """Each block starts from its own last solution."""

    def try_harder(self) -> bool:
        return False

    def solve(self) -> Subsolution:
        try:
            found = self._search()
        except Stopped:
            return Subsolution(Outcome.STOPPED)
        multipliers = found.best.multipliers()
        if multipliers is not None:
            multipliers = np.append(
                multipliers[self._kept], [found.multiplier] * len(self._aggregates)
            )
        if found.outcome is not Outcome.OPTIMAL or found.point is None:
            is_proof = found.outcome is Outcome.INFEASIBLE
            return Subsolution(found.outcome, multipliers=multipliers if is_proof else None)
        objective, point = self._objective, found.point
        value = found.bound
        if len(self._aggregates):
            curve = self._problem.nonlinear_objective if objective.curved else None
            value = float(objective.cost @ point + (curve.values(point)[0] if curve else 0))
        return Subsolution(
            Outcome.OPTIMAL,
            point,
            value + objective.offset,
            min(found.bound, value) + objective.offset,
            multipliers,
            slack=self._aggregates.upper - self._aggregates.matrix @ point,
        )

    def _search(self) -> Found:
        cost, curved = self._objective.cost, self._objective.curved
        if len(self._aggregates) > 1:
            raise ValueError("Blocks take one aggregate at most.")
        if not len(self._aggregates):
            least = self._oracle.minimise(cost, curved)
            return Found(least.outcome, least, 0.0, least.point, least.value)
        row, limit = self._aggregates.matrix.toarray()[0], float(self._aggregates.upper[0])
        size = float(np.abs(row).max()) or 1.0
        found = search(self._oracle, cost, curved, row, limit, self._pull / size)
        self._pull = found.multiplier * size if found.outcome is Outcome.OPTIMAL else 0.0
        return found
