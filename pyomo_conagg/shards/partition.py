"""The scenarios of all shards, as the adaptive method's `Partition`. A group may span shards."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..clock import Clock
from ..methods.adaptive.scenarios.partition import LocalPartition, LocalSurvey
from ..methods.adaptive.scenarios.sums import Cells, Sums
from ..problem.arrays import Floats, Ints
from ..problem.claims import Candidate, Infeasible
from ..structure.copies import Recourse
from ..subsolvers.recourse import RecourseSolver
from .cluster import Arguments
from .layout import Layout
from .shard import Shard


class State(NamedTuple):
    """What a shard remembers of its last survey. Each list has an entry for each family."""

    groups: list[Ints]
    cell_of: list[Ints]
    points: list[Floats]
    solvers: dict[int, RecourseSolver]


class ScenarioPrices(NamedTuple):
    """The multipliers of the groups of a partition, and the survey that has their points."""

    partition: "ShardPartition"
    survey: "ShardSurvey | None"
    prices: list[Floats] | None


@dataclass(frozen=True, eq=False)
class ShardPartition:
    """The last survey's states, and for each shard the groups that its cells have since joined.

    `history` has the arguments of every survey so far, so that one shard can be replayed alone.
    """

    layout: Layout
    states: Any = None
    regroupings: list[list[Ints]] | None = None
    history: tuple[Arguments, ...] = ()

    @property
    def kinds(self) -> list[Recourse]:
        return self.layout.kinds

    def totals(self) -> list[Sums]:
        stacks = map(Sums.stack, self.by_kind(self.layout.each(_totals)))
        return [stack.combined(np.zeros(len(stack), dtype=int)) for stack in stacks]

    def survey(self, point: Floats, costs: list[Floats]) -> "ShardSurvey":
        arguments = [
            (self.regrouping(at), point, [costs[kind] for kind in kinds])
            for at, kinds in enumerate(self.layout.kinds_by_shard)
        ]
        states, cells = self.layout.cluster.advance(survey_step, self.states, arguments)
        sizes = [[len(each.groups) for each in of_shard] for of_shard in cells]
        joined = list(map(Cells.stack, self.by_kind(cells)))
        return ShardSurvey(self, joined, states, sizes, (*self.history, arguments))

    def infeasible(self, core: Infeasible, prices: list[Floats] | None) -> Infeasible:
        return replace(core, remote=(*core.remote, ScenarioPrices(self, None, prices)))

    def regrouping(self, shard: int) -> list[Ints] | None:
        return None if self.regroupings is None else self.regroupings[shard]

    def by_kind(self, by_shard: list[list[Any]]) -> list[list[Any]]:
        gathered: list[list[Any]] = [[] for _ in self.kinds]
        for kinds, parts in zip(self.layout.kinds_by_shard, by_shard, strict=True):
            for kind, part in zip(kinds, parts, strict=True):
                gathered[kind].append(part)
        return gathered


@dataclass(frozen=True, eq=False)
class ShardSurvey:
    partition: ShardPartition
    cells: list[Cells]
    states: Any
    sizes: list[list[int]]  # how many of the cells each family of each shard gave
    history: tuple[Arguments, ...]

    def regrouped(self, groups: list[Ints]) -> ShardPartition:
        layout = self.partition.layout
        pairs = zip(groups, self.partition.by_kind(self.sizes), strict=True)
        pieces = [iter(np.split(of_cells, np.cumsum(sizes))) for of_cells, sizes in pairs]
        regroupings = [[next(pieces[kind]) for kind in kinds] for kinds in layout.kinds_by_shard]
        return ShardPartition(layout, self.states, regroupings, self.history)

    def candidate(self, core: Candidate, prices: list[Floats] | None) -> Candidate:
        return replace(core, remote=(*core.remote, ScenarioPrices(self.partition, self, prices)))


def partition_of(
    shard: Shard, state: State | None, regrouping: list[Ints] | None
) -> LocalPartition:
    """A shard's own partition: as it was surveyed, or after a regrouping of that survey's cells."""
    assert shard.scenarios is not None
    partition = LocalPartition.of(shard.problem, shard.scenarios, Clock(), may_refuse=False)
    if state is None:
        return partition
    solvers = {at: solver.copy() for at, solver in state.solvers.items()}
    partition = replace(partition, groups=state.groups, solvers=solvers)
    if regrouping is None:
        return partition
    return LocalSurvey(partition, [], state.cell_of, state.points).regrouped(regrouping)


def survey_step(
    shard: Shard,
    state: State | None,
    regrouping: list[Ints] | None,
    point: Floats,
    costs: list[Floats],
) -> tuple[State | None, list[Cells]]:
    if shard.scenarios is None:
        return None, []
    partition = partition_of(shard, state, regrouping)
    survey = partition.survey(point, costs)
    solvers = {at: solver.copy() for at, solver in partition.solvers.items()}
    return State(partition.groups, survey.cell_of, survey.points, solvers), survey.cells


def _totals(shard: Shard, _: None) -> tuple[None, list[Sums]]:
    return None, partition_of(shard, None, None).totals() if shard.scenarios else []
