"""What one solver object keeps of one model, from each solve for the next.

Each stage of a solve has a stand-in here that knows its own last result, and that checks for itself
whether that still holds for what it is now given.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..methods.adaptive.again import advice_from
from ..methods.driver import drive
from ..methods.memory import UNKNOWN, Advice, Memory, places_in
from ..methods.task import Task
from ..presolve.again import Equilibrator
from ..presolve.chain import REDUCTIONS, presolve
from ..presolve.equilibration import equilibrate
from ..presolve.reduction import Chain
from ..problem.arrays import Ints
from ..problem.solution import Record, Solution, Status
from ..reading.again import RowReader, places_among
from ..reading.components import collect
from ..reading.edits import Edits
from ..reading.model import Reading, read
from ..reading.watch import are_same
from ..settings import Settings
from ..structure.again import Planner


class Kept:
    def __init__(self) -> None:
        self.edits = Edits()
        self.make_plan = Planner()
        self._read_rows, self._equilibrate = RowReader(), Equilibrator()
        self._advice = Advice()
        self._last: tuple[Reading, Chain] | None = None  # what the advice is numbered by

    def read(
        self,
        model: Any,
        progress: Callable[[int, int], None] = lambda done, total: None,
        **options: Any,
    ) -> Reading:
        """The model as it is now."""
        edited = partial(collect, edits=self.edits)
        return read(model, progress, collect=edited, read_rows=self._read_rows, **options)

    def presolve(self, reading: Reading, settings: Settings) -> Chain:
        """Presolve, and bring the advice over to the result's rows and columns."""
        steps = [self._equilibrate if each is equilibrate else each for each in REDUCTIONS]
        presolved = presolve(reading.problem, settings, steps)
        if self._last and (moves := _moves(*self._last, reading, presolved)):
            self.make_plan = Planner()
            is_alike = 2 * np.count_nonzero(moves[0] != UNKNOWN) > len(moves[0])
            self._advice = self._advice.renumbered(*moves) if is_alike else Advice()
        self._last = reading, presolved
        return presolved

    def drive(self, task: Task, presolved: Chain, listen: Callable[[Record], None]) -> Solution:
        """Solve from where the last solve ended, unless the start could change the answer."""
        problem, settings = task.problem, task.context.settings
        if settings.method != "adaptive" or not (problem.convexity.proven or settings.warmstart):
            return drive(task, presolved, listen)
        memory = Memory(self._advice, np.arange(problem.rows), np.arange(problem.columns))
        try:
            task = replace(task, remembered=self._advice.held, memory=memory)
            solution = drive(task, presolved, listen)
            self._advice = advice_from(memory, solution.status is Status.OPTIMAL)
        finally:
            memory.trail.master = None  # it refers to the memory, and holds a subsolver's model
        return solution


def _moves(
    old: Reading, old_chain: Chain, new: Reading, new_chain: Chain
) -> tuple[Ints, Ints] | None:
    """The old number of each presolved row and column, or None if all have kept theirs."""
    is_as_read = new.rows.parts == old.rows.parts and are_same(new.variables, old.variables)
    if is_as_read and _is_numbered_alike(old_chain, new_chain):
        return None
    rows = new.rows.places_in(old.rows)
    added = np.arange(new_chain.problem.rows - len(rows)) + old.problem.rows
    rows = np.append(rows, np.where(added < old_chain.problem.rows, added, UNKNOWN))
    variables = places_among(new.variables, old.variables)
    was, origins = old_chain.origins(), np.append(variables, UNKNOWN)[new_chain.origins()]
    is_same = np.array_equal(was, origins) and not np.any(variables == UNKNOWN)
    if is_same and np.array_equal(rows, np.arange(old_chain.problem.rows)):
        return None
    return rows, np.arange(len(was)) if is_same else places_in(was, origins)


def _is_numbered_alike(old: Chain, new: Chain) -> bool:
    return old.problem.rows == new.problem.rows and np.array_equal(old.origins(), new.origins())
