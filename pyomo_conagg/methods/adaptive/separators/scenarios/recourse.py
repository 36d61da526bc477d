"""Recourse evaluation: the steps that see the true scenarios of a piece one by one."""

from typing import NamedTuple

import numpy as np

from .....clock import Clock
from .....problem.arrays import Floats, Ints, distinct_rows, renumbered
from .....structure.copies import Copies, Recourse
from .....subsolvers.recourse import RecourseSolver
from ....pieces import Piece
from .sums import Cells, Sums, adder


class Evaluated(NamedTuple):
    """What a piece remembers of one family at the last point, with an entry for each scenario."""

    groups: Ints
    cell_of: Ints
    points: Floats
    solver: RecourseSolver


State = list[Evaluated] | None

Regrouping = list[Ints] | None
"""For each family, the groups that the cells of the last evaluation have since joined."""


def totals(piece: Piece, _: None) -> tuple[None, list[tuple[Recourse, Sums]]]:
    """Each family as one group, which is how a partition starts."""
    return None, [(f.recourse, Sums.of(f, np.zeros(len(f), dtype=int))) for f in _families(piece)]


def by_labels(piece: Piece, _: None, labels: Ints) -> tuple[State, list[tuple[Sums, Ints]]]:
    """Each family in cells of the scenarios whose rows have one label, and the cells' labels."""
    state, cells = [], []
    for family in _families(piece):
        kind, (distinct, cell_of) = family.recourse, renumbered(labels[family.rows[:, 0]] + 1)
        solver = RecourseSolver(kind.matrix, kind.cost, kind.is_limited)
        state.append(Evaluated(cell_of, cell_of, np.zeros(family.columns.shape), solver))
        cells.append((Sums.of(family, cell_of), distinct))
    return state, cells


def labels(piece: Piece, state: State, regrouping: Regrouping) -> tuple[State, Ints]:
    """The group of each row's scenario, or -1."""
    labels = np.full(piece.problem.rows, -1)
    for family, groups in _grouped(piece, state, regrouping):
        labels[family.rows] = groups[:, None]
    return state, labels


def evaluate(
    piece: Piece,
    state: State,
    regrouping: Regrouping,
    point: Floats,
    costs: list[Floats],
    clock: Clock | None,
    may_refuse: bool,
) -> tuple[State, list[Cells]]:
    """Solve every scenario for these costs, at a point of the shared variables."""
    evaluated, cells = [], []
    for at, (family, groups) in enumerate(_grouped(piece, state, regrouping)):
        recourse, height = family.recourse, family.rows.shape[1]
        if state and np.allclose(state[at].solver.cost, costs[at], rtol=1e-12, atol=0):
            solver = state[at].solver.copy()
        else:
            solver = RecourseSolver(recourse.matrix, costs[at], recourse.is_limited)
        shared = (family.technology @ point).reshape(len(family), height).T
        lower, upper = family.lower.T.copy(), family.upper.T.copy()
        lower[:height] -= shared
        upper[:height] -= shared
        solved = solver.solve(lower, upper, clock or Clock(), may_refuse)

        keys = np.column_stack([solved.keys.round(9) + 0.0, solved.is_feasible])
        keys, label_keys = distinct_rows(keys)
        pairs, cell_of = renumbered(groups * len(keys) + label_keys[solved.labels])
        cell_groups, cell_keys = np.divmod(pairs, len(keys))
        failed = np.flatnonzero(~solved.is_feasible[solved.labels])
        levels = solved.points[failed] @ recourse.matrix.T
        excess = levels - np.clip(levels, lower.T[failed, :height], upper.T[failed, :height])
        excess = (excess / family.scales[failed]).ravel()
        scales = piece.problem.limit_scales(family.rows[failed].ravel(), excess)
        cells.append(
            Cells(
                Sums.of(family, cell_of),
                cell_groups,
                keys[cell_keys],
                keys[cell_keys, -1] > 0,
                adder(cell_of, family.weights) @ solved.points,
                float(excess @ excess),
                float((np.abs(excess) / scales).max(initial=0)),
            )
        )
        evaluated.append(Evaluated(groups, cell_of, solved.points, solver.copy()))
    return evaluated, cells


def fill(
    piece: Piece,
    state: State,
    point: Floats,
    multipliers: Floats,
    regrouping: Regrouping,
    prices: list[Floats] | None,
) -> None:
    """Each scenario takes its group's multipliers, in proportion to its weight."""
    for at, (family, groups) in enumerate(_grouped(piece, state, regrouping)):
        if state:
            point[family.columns] = state[at].points
        if prices is not None:
            multipliers[family.rows] = prices[at][groups] * family.weights[:, None] * family.scales


def _families(piece: Piece) -> list[Copies]:
    return piece.scenarios.families if piece.scenarios else []


def _grouped(piece: Piece, state: State, regrouping: Regrouping) -> list[tuple[Copies, Ints]]:
    """Each family, with the group of each of its scenarios."""
    families = _families(piece)
    if state is None:
        return [(family, np.zeros(len(family), dtype=int)) for family in families]
    groups = [regrouping[at][e.cell_of] if regrouping else e.groups for at, e in enumerate(state)]
    return list(zip(families, groups, strict=True))
