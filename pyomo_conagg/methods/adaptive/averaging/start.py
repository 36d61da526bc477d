"""Steps of the regularized method on one aggregate, until the rows nearest their average settle.

The master then starts with those rows. Nothing here is a claim that could end a run, so a poor
start costs time and no more.
"""

import contextlib
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .... import tuning
from ....errors import ModelError
from ....problem.arrays import Floats, Ints
from ....problem.check import column_violation
from ....problem.claims import Candidate, Iterate
from ....subsolvers import box
from ....subsolvers.base import Objective
from ...pieces import Piece
from ...published.regularized import proximal_steps
from ...published.tangents import tangent_objective
from ...task import Task
from ..again import is_resumed
from ..master import Master
from ..separators.rows import ManyRows, rows_of_plan
from .rounded import RoundedRows


def is_wanted(task: Task, rows: ManyRows | None = None) -> bool:
    """Whether the option asks for it or, without the option, the rounds that it saves are dear."""
    problem, settings = task.problem, task.context.settings
    if settings.averaging_start is False or not (problem.convexity.proven and problem.columns):
        return False
    if settings.averaging_start:
        return True
    has_start = settings.warmstart or len(task.remembered)
    # The steps count as iterations, and must not use up a limit that was set for rounds.
    is_limited = settings.max_iter is not None and settings.max_iter < tuning.AVERAGING_ITERATIONS
    fewest = tuning.FEWEST_AVERAGED_COLUMNS * (1 if settings.client is None else 3)
    fits = fewest <= problem.columns <= tuning.MOST_ROUNDED_COLUMNS
    if has_start or is_limited or task.plan.forced or not fits:
        return False
    rows = rows or rows_of_plan(task, may_give_way=False)
    count, entries = np.sum(rows.pieces.each(_size), axis=0)
    return bool(tuning.SPARSE_ROW * count < entries <= tuning.AVERAGED_ENTRIES * problem.columns**3)


def averaging_start(master: Master) -> Iterator[Iterate]:
    """Yield each step, and then give the master the rows that are nearest to the average."""
    task, rows = master.task, next(iter(master.separators), None)
    # Other separators have variables of their own, whose cost the steps would not see.
    if not isinstance(rows, ManyRows) or master.problem is not task.problem:
        return
    is_asked = task.context.settings.averaging_start
    if (is_resumed(master) and not is_asked) or not is_wanted(task, rows):
        return
    with contextlib.suppress(ModelError, _NoStep):  # a function may be undefined at an iterate
        run = _Run(task, rows)
        for k in proximal_steps(run, run.step, weight=lambda k: 1.0):
            yield run.iterate()
            if run.has_settled(k):
                break
        point = np.clip(run.average, task.problem.lower, task.problem.upper)
        master.add(0, rows.cuts_for(run.nearest, point))
        if not master.is_linear:
            master.subsolver.start_from(point)
        task.context.note(
            f"The first {k} iterations average steps on one aggregate of all rows. "
            f"The master starts with the {len(run.nearest):,} rows nearest to their average."
        )


class _NoStep(Exception):
    """The aggregate excludes every point. The master will find out why."""


class _Run:
    """What the regularized method moves. `point` is in the coordinates of `RoundedRows`."""

    def __init__(self, task: Task, rows: ManyRows) -> None:
        self._task, self._rows = task, RoundedRows(task.problem, rows)
        columns = task.problem.columns
        count = len(task.plan.complicating) if rows.pieces.are_local else rows.starts[-1]
        most = tuning.MOST_NEAREST_SHARE * count
        self._count = max(1, int(min(tuning.NEAREST_PER_VARIABLE * columns, most)))
        self._open = (np.full(columns, -np.inf), np.full(columns, np.inf))
        self.point: Floats = np.zeros(columns)
        self.average = self._rows.origin
        self._place, self._weighing = self._rows.origin, self._rows.weigh(self._rows.origin)
        self.nearest: Ints = np.zeros(0, dtype=int)
        self._reach, self._haste, self._next_look = 1.0, 1.0, 1
        self._look()

    def step(self, k: int) -> float:
        return self._haste * self._reach / k

    def objective(self) -> Objective:
        """The objective's direction alone, so that a step is a distance."""
        problem = self._task.problem
        within = np.clip(self._place, problem.lower, problem.upper)
        slope = tangent_objective(problem, within).cost @ self._rows.axes
        return Objective(slope / (np.linalg.norm(slope) or 1))

    def relaxed_point(self, objective: Objective) -> Floats:
        aggregate, rows = self._weighing.aggregates, self._rows
        row = aggregate.matrix.toarray()[0]
        target = self.point - objective.cost / objective.proximal
        limit = float(aggregate.upper[0] - row @ rows.origin)
        solved = box.projection(target, row @ rows.axes, limit, *self._open)
        if solved is None or not np.abs(solved[0]).max() < 1e100:
            raise _NoStep
        return solved[0]

    def move(self, point: Floats, share: float) -> None:
        self._task.context.clock.check()
        self.point, self._place = point, self._rows.origin + self._rows.axes @ point
        self.average = self.average + share * (self._place - self.average)
        self._weighing = self._rows.weigh(self._place)
        # A step that meets no row was too short to tell anything.
        self._haste = max(1.0, self._haste / 2) if self._weighing.violation else 2 * self._haste

    def iterate(self) -> Iterate:
        problem, weighing = self._task.problem, self._weighing
        point = np.clip(self._place, problem.lower, problem.upper)
        violation = max(weighing.violation, column_violation(problem, self._place))
        candidate, objective = partial(Candidate, point), problem.objective(point)
        return Iterate(candidate, objective, -math.inf, weighing.residual, violation, 1, True)

    def has_settled(self, k: int) -> bool:
        """The nearest rows are looked at ever more seldom, as the average moves ever less."""
        if k < self._next_look:
            return False
        self._next_look = k + (k + 3) // 4
        before = self.nearest
        self._look()
        stayed = np.isin(self.nearest, before).sum() / max(len(self.nearest), 1)
        is_steady = k >= tuning.FEWEST_AVERAGING_STEPS and stayed >= tuning.SETTLED_SHARE
        return is_steady or k >= tuning.MOST_AVERAGING_STEPS

    def _look(self) -> None:
        """The room between the nearest rows and the less near is the scale on which they differ."""
        self.nearest, room = self._rows.nearest(self.average, self._count)
        if len(room) and (spread := room[-1] - room[len(room) // 6] or np.abs(room).max()):
            self._reach = tuning.AVERAGING_STEP * math.sqrt(len(self.point)) * float(spread)


def _size(piece: Piece, _: None) -> tuple[None, tuple[int, int]]:
    rows, starts = piece.plan.complicating, piece.plain.pattern.indptr
    return None, (len(rows), int((starts[rows + 1] - starts[rows]).sum()))
