"""Orders the rows and the columns of a problem so that a picture shows its plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..problem.arrays import Bools, Ints, Matrix, entry_rows
from ..problem.problem import Problem
from ..structure.plan import Decision, Plan, Role

_MOST_BANDS = 4  # for each role
_ROLES = (Role.LINKING, Role.AGGREGATED, Role.MERGED, Role.PART, Role.BLOCK, Role.KEPT)


class Band(NamedTuple):
    """Rows of one role, in the order in which they are drawn."""

    name: str
    role: Role
    rows: Ints


class Zone(NamedTuple):
    """Columns of one kind, in the order in which they are drawn."""

    name: str
    columns: Ints


@dataclass(frozen=True, eq=False)
class Layout:
    pattern: Matrix
    bands: list[Band]
    zones: list[Zone]


def lay_out(problem: Problem, plan: Plan) -> Layout:
    """Aggregated rows go by group. Blocks, scenarios and parts go down the diagonal."""
    pattern, bands = problem.pattern, []
    zones = [Zone("variables", np.arange(problem.columns))]
    for role in _ROLES:
        decisions = [each for each in plan.decisions if each.role is role and len(each.rows)]
        decisions.sort(key=lambda each: -len(each.rows))
        if decisions and role in (Role.MERGED, Role.PART, Role.BLOCK):
            rows, zones = _diagonal(pattern, _rows_of(decisions), plan)
            bands.append(Band(_name_of(decisions), role, rows))
            continue
        apart = len(decisions) if len(decisions) <= _MOST_BANDS else _MOST_BANDS - 1
        for members in filter(None, [*([each] for each in decisions[:apart]), decisions[apart:]]):
            rows = _rows_of(members)
            if role is Role.AGGREGATED and plan.partitions:
                rows = rows[np.argsort(plan.partitions[0][rows], kind="stable")]
            bands.append(Band(_name_of(members), role, rows))
    return Layout(pattern, bands, [zone for zone in zones if len(zone.columns)])


def _rows_of(decisions: list[Decision]) -> Ints:
    return np.concatenate([each.rows for each in decisions])


def _name_of(decisions: list[Decision]) -> str:
    others = len(decisions) - 1
    return decisions[0].name + (f" and {others:,} more" if others else "")


def _diagonal(pattern: Matrix, rows: Ints, plan: Plan) -> tuple[Ints, list[Zone]]:
    """The rows and the columns, sorted by the independent piece that they belong to."""
    part = pattern[rows]
    shared: Bools = np.bincount(part.indices, minlength=part.shape[1]) == 0
    owners = "blocks"
    if plan.scenarios:
        shared[plan.scenarios.columns], owners = True, "scenarios"
    elif plan.parts:
        shared[plan.parts.core_columns], owners = True, "parts"
    own, nodes = ~shared[part.indices], sum(part.shape)
    edges = (entry_rows(part)[own], len(rows) + part.indices[own])
    graph = sparse.coo_array((np.ones(len(edges[0]), dtype=bool), edges), shape=(nodes, nodes))
    pieces = connected_components(graph, directed=False)[1]
    columns = np.argsort(pieces[len(rows) :], kind="stable")
    zones = [
        Zone("shared", np.flatnonzero(shared)),
        Zone(f"within {owners}", columns[~shared[columns]]),
    ]
    return rows[np.argsort(pieces[: len(rows)], kind="stable")], zones
