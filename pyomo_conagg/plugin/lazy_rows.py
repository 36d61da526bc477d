"""Solves a model that has rows outside its problem: streamed ones, or a function's."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..context import Context
from ..errors import OptionError
from ..methods.adaptive.separators.found_rows import Search, Searches
from ..methods.driver import drive
from ..methods.equilibrated_search import EquilibratedSearch
from ..methods.task import Task
from ..presolve.equilibration import Equilibration
from ..presolve.reduction import Chain
from ..problem.check import false_rows
from ..problem.solution import Record, Solution, Status
from ..problem.units import Units
from ..reading.found import Found
from ..reading.model import Reading
from ..reading.row_list import RowList
from ..reading.separated import FunctionFailed, NonlinearRows, SeparatedRows
from ..reading.streamed import StreamedRows, Sweeper
from ..reading.sweep import Sweep
from ..settings import Settings
from .answer import Answer

_STOPS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)


def require_searchable(reading: Reading, settings: Settings) -> None:
    """Only the default method asks a function for rows."""
    if reading.separated and (settings.method != "adaptive" or settings.shards is not None):
        raise OptionError(
            f"LazyConstraint '{reading.separated[0].name}' has a function for its rows, so the "
            "model needs method='adaptive', and no 'shards'."
        )


def solve_by_searches(reading: Reading, task: Task, listen: Callable[[Record], None]) -> Answer:
    """The answer's reading also has the rows that were found, and so they get their duals."""
    context, tolerance = task.context, task.context.settings.feasibility_tol
    with ExitStack() as stack:
        functions = [SeparatedRows(each, reading, tolerance) for each in reading.separated]
        sweeper_for = partial(_sweeper, context, stack)
        sweeps = [
            StreamedRows(each, reading, sweeper_for, context.note) for each in reading.streamed
        ]
        searches = Searches(task.problem, [*functions, *sweeps], context)
        try:
            solution = _solved(task, Chain(task.problem), searches, listen)
            # Only the rows that were found can show that the model is badly scaled.
            if solution.status not in _STOPS and (units := Units.of(searches.whole())):
                context.note("The model is badly scaled, so it is solved again in other units.")
                solution = _solved_in(units, task, [*functions, *sweeps], listen)
        except NonlinearRows as curved:
            linear = (row for each in functions for part in each.owners for row in part)
            raise NonlinearRows(*linear, *curved.args) from None
        except FunctionFailed as failure:
            error = failure.__cause__
            assert error is not None
            raise error from error.__cause__
    for each in sweeps:
        context.note(
            f"The {each.unseen + each.found.rows:,} rows of LazyConstraint '{each.component.name}' "
            f"were never held at once. Sweeps over all of them: {each.sweeps}."
        )
    sources: list[Found] = [*functions, *sweeps]
    whole = _with_found(replace(reading, problem=searches.whole()), sources)
    return Answer(whole, solution, unseen_rows=sum(each.unseen for each in sources))


def _solved(
    task: Task, presolved: Chain, searches: Searches, listen: Callable[[Record], None]
) -> Solution:
    solution = drive(replace(task, problem=presolved.problem, remote=searches), presolved, listen)
    # The driver has looked for such rows only among those that it had at the start.
    if (false := false_rows(searches.whole(), task.context.settings.feasibility_tol)).any():
        run = Solution(Status.INFEASIBLE, solution.method, bound=np.inf, history=solution.history)
        return replace(run, peak_rows=solution.peak_rows, conflict=false.astype(float))
    return replace(
        solution,
        multipliers=searches.on_all_rows(solution.multipliers, solution.remote),
        conflict=searches.on_all_rows(solution.conflict, solution.remote),
        remote=(),
    )


def _solved_in(
    units: Units, task: Task, sources: list[Search], listen: Callable[[Record], None]
) -> Solution:
    core, units = task.problem, replace(units, rows=units.rows[: task.problem.rows])
    presolved = Chain(core).then(Equilibration(core, units.applied(core), units))
    scaled = [EquilibratedSearch(each, units) for each in sources]
    solution = _solved(
        task, presolved, Searches(presolved.problem, [*scaled], task.context), listen
    )
    # The driver has postsolved the weights of the core's rows, and knows of no others.
    factors = np.concatenate(
        [np.ones(core.rows), *(units.objective / s.units.rows for s in scaled)]
    )
    multipliers, conflict = (
        None if weights is None else weights * factors
        for weights in (solution.multipliers, solution.conflict)
    )
    return replace(solution, multipliers=multipliers, conflict=conflict)


def _sweeper(context: Context, stack: ExitStack, sweep: Sweep) -> Sweeper:
    if context.settings.client is None:
        return lambda values, most: [sweep.worst(values, most, context.clock.check)]
    from ..shards.sweeps import on_workers

    return on_workers(sweep, context, stack)


def _with_found(reading: Reading, sources: list[Found]) -> Reading:
    free = len(reading.variables)
    fixed = [reading.fixed.matrix, *(each.rows.matrix[:, free:] for each in sources)]
    return replace(
        reading,
        rows=RowList([*reading.rows.parts, *(part for each in sources for part in each.owners)]),
        fixed=replace(reading.fixed, matrix=sparse.vstack(fixed, format="csr")),
    )
