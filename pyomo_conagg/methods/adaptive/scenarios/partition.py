"""The true scenarios in their groups. This is the only code that sees them one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ....clock import Clock
from ....problem.arrays import Floats, Ints, distinct_rows, renumbered
from ....problem.claims import Candidate, Infeasible
from ....problem.problem import Problem
from ....structure.copies import Copies, Recourse
from ....structure.scenarios import Scenarios
from ....subsolvers.recourse import RecourseSolver
from .sums import Cells, Sums, adder


class Partition(Protocol):
    """Every list has an entry for each family. A partition never changes: it gives new ones."""

    @property
    def kinds(self) -> list[Recourse]: ...

    def totals(self) -> list[Sums]:
        """Each family as one group, which is how a partition starts."""

    def survey(self, point: Floats, costs: list[Floats]) -> "Survey":
        """Solve every scenario for these costs, at a point of the core."""

    def infeasible(self, core: Infeasible, prices: list[Floats] | None) -> Infeasible:
        """The model's proof, from the core's and from the weights on each group's mean rows."""


class Survey(Protocol):
    """The scenarios at one point."""

    @property
    def cells(self) -> list[Cells]: ...

    def regrouped(self, groups: list[Ints]) -> Partition:
        """The partition that puts each cell in the group given for it."""

    def candidate(self, core: Candidate, prices: list[Floats] | None) -> Candidate:
        """The whole model's. `prices` has the multipliers of each group, per unit of weight."""


@dataclass(frozen=True, eq=False)
class LocalPartition:
    """A `Partition` of scenarios that are in this process."""

    problem: Problem
    scenarios: Scenarios
    clock: Clock
    may_refuse: bool
    groups: list[Ints]
    solvers: dict[int, RecourseSolver] = field(default_factory=dict)

    @classmethod
    def of(
        cls, problem: Problem, scenarios: Scenarios, clock: Clock, may_refuse: bool
    ) -> "LocalPartition":
        groups: list[Ints] = [np.zeros(len(family), dtype=int) for family in scenarios.families]
        return cls(problem, scenarios, clock, may_refuse, groups)

    @property
    def kinds(self) -> list[Recourse]:
        return [family.recourse for family in self.scenarios.families]

    def totals(self) -> list[Sums]:
        return [Sums.of(each, np.zeros(len(each), dtype=int)) for each in self.scenarios.families]

    def survey(self, point: Floats, costs: list[Floats]) -> "LocalSurvey":
        found = [self._survey_family(at, point, cost) for at, cost in enumerate(costs)]
        return LocalSurvey(self, *(list(part) for part in zip(*found, strict=True)))

    def infeasible(self, core: Infeasible, prices: list[Floats] | None) -> Infeasible:
        point = None
        if core.point is not None:
            point = self.problem.initial_point()
            point[self.scenarios.columns] = core.point
        return replace(core, weights=self.multipliers(core.weights, prices), point=point)

    def multipliers(self, core: Floats | None, prices: Sequence[Floats] | None) -> Floats | None:
        """Each scenario takes its group's multipliers, in proportion to its weight."""
        if core is None or prices is None:
            return None
        multipliers = np.zeros(self.problem.rows)
        multipliers[self.scenarios.rows] = core
        for family, groups, each in zip(self.scenarios.families, self.groups, prices, strict=True):
            multipliers[family.rows] = each[groups] * family.weights[:, None] * family.scales
        return multipliers

    def _survey_family(self, at: int, point: Floats, cost: Floats) -> tuple[Cells, Ints, Floats]:
        family, groups = self.scenarios.families[at], self.groups[at]
        recourse, height = family.recourse, family.rows.shape[1]
        solver = self.solvers.get(at)
        if solver is None or not np.allclose(solver.cost, cost, rtol=1e-12, atol=0):
            solver = self.solvers[at] = RecourseSolver(recourse.matrix, cost, recourse.is_limited)

        shared = (family.technology @ point).reshape(len(family), height).T
        lower, upper = family.lower.T.copy(), family.upper.T.copy()
        lower[:height] -= shared
        upper[:height] -= shared
        solved = solver.solve(lower, upper, self.clock, self.may_refuse)

        keys = np.column_stack([solved.keys.round(9) + 0.0, solved.is_feasible])
        keys, label_keys = distinct_rows(keys)
        pairs, cell_of = renumbered(groups * len(keys) + label_keys[solved.labels])
        cell_groups, cell_keys = np.divmod(pairs, len(keys))
        failed = np.flatnonzero(~solved.is_feasible[solved.labels])
        cells = Cells(
            Sums.of(family, cell_of),
            cell_groups,
            keys[cell_keys],
            keys[cell_keys, -1] > 0,
            adder(cell_of, family.weights) @ solved.points,
            *self._violations(family, failed, solved.points, lower.T, upper.T),
        )
        return cells, cell_of, solved.points

    def _violations(
        self, family: Copies, failed: Ints, points: Floats, lower: Floats, upper: Floats
    ) -> tuple[float, float]:
        """The sum of the squares and the worst, over the scenarios that are infeasible."""
        levels = points[failed] @ family.recourse.matrix.T
        height = levels.shape[1]
        excess = levels - np.clip(levels, lower[failed, :height], upper[failed, :height])
        excess = (excess / family.scales[failed]).ravel()
        scales = self.problem.limit_scales(family.rows[failed].ravel(), excess)
        return float(excess @ excess), float((np.abs(excess) / scales).max(initial=0))


@dataclass(frozen=True, eq=False)
class LocalSurvey:
    partition: LocalPartition
    cells: list[Cells]
    cell_of: list[Ints]
    points: list[Floats]

    def regrouped(self, groups: list[Ints]) -> LocalPartition:
        pairs = zip(groups, self.cell_of, strict=True)
        return replace(self.partition, groups=[of_cell[cells] for of_cell, cells in pairs])

    def candidate(self, core: Candidate, prices: list[Floats] | None) -> Candidate:
        scenarios = self.partition.scenarios
        point = np.zeros(self.partition.problem.columns)
        point[scenarios.columns] = core.point
        for family, points in zip(scenarios.families, self.points, strict=True):
            point[family.columns] = points
        multipliers = self.partition.multipliers(core.multipliers, prices)
        return Candidate(point, multipliers, core.certifies)
