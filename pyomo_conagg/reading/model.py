"""Puts the rows, the objective and the variables of a model together as a `Problem`."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from ..lazy.constraint import LazyConstraint
from ..problem.arrays import Floats, Matrix, empty_matrix
from ..problem.convexity import judge_convexity
from ..problem.problem import Problem
from .bulk import Bulk
from .components import Components, collect
from .faults import require_finite, unreadable
from .meaning import refuse_impossible_values
from .nonlinear import read_functions, without_fixed
from .ordered_sets import members_of, read_ordered_sets
from .row_list import RowList
from .rows import Columns, Rows, over_free, read_rows
from .streamed import Streamed
from .variables import fixed_values, opened, read_variables
from .visitor import new_walk
from .walk import Walk


@dataclass(frozen=True, eq=False)
class Fixed:
    """The fixed variables that occur, with their linear terms. They too get reduced costs."""

    variables: list[Any]
    cost: Floats
    matrix: Matrix


@dataclass(frozen=True, eq=False)
class Reading:
    """A `Problem`, and the components of the model that its rows and columns stand for."""

    problem: Problem
    model: Any
    rows: RowList
    variables: list[Any]
    objective: Any  # None where the model has none
    suffixes: list[Any]
    fixed: Fixed
    notes: list[str]
    lazy: list[LazyConstraint]
    streamed: list[Streamed]  # these and the next have rows that the problem lacks
    separated: list[Any]

    @property
    def lacks_rows(self) -> bool:
        return bool(self.streamed or self.separated)


def read(
    model: Any,
    progress: Callable[[int, int], None] = lambda done, total: None,
    first: Sequence[Any] = (),
    *,
    may_stream: bool = False,
    more_rows: Sequence[Any] = (),
    collect: Callable[[Any], Components] = collect,
    read_rows: Callable[..., Rows] = read_rows,
) -> Reading:
    """Read a model, and change nothing in it. `progress` is told of the rows done, now and then.

    The free variables among `first` get the first columns, whether they occur or not. If it
    `may_stream`, a LazyConstraint with too many rows is left out of the problem. A solver
    that has read the model before gives its own `collect` and `read_rows`.
    """
    with garbage_collection_paused():
        found = collect(model)
        found.add_yielded(more_rows)
        bulk = Bulk(found, progress, may_stream)
        walk, columns = new_walk(), Columns()
        columns.numbers([variable for variable in first if not variable._fixed])
        rows = read_rows(found.rows, walk, columns, lambda done: progress(done, len(found.rows)))
        rows, owners, families = bulk.after(rows, columns)
        if bulk.streamed or found.separated:  # their rows may have any variable
            columns.numbers(bulk.possible_variables())
        sense = 1 if found.objective is None else int(found.objective.sense)
        objective = _read_objective(found.objective, sense, walk, columns)
        for ordered in found.ordered_sets:
            columns.numbers(members_of(ordered))
        tick = partial(progress, len(found.rows), len(found.rows))
        curved_rows = read_functions(rows.nonlinear, owners, columns, tick)
        curved_objective = read_functions(objective.nonlinear, [found.objective], columns, tick)

        fixed = np.array([each._fixed for each in columns.variables], dtype=bool)
        values = np.zeros(len(fixed))
        held = list(compress(columns.variables, fixed))
        values[fixed] = fixed_values(held)
        refuse_impossible_values(held, found.fixed, found.with_expressions())
        for part, components in ((rows, owners), (objective, [found.objective])):
            if part.matrix.shape[1] < len(fixed):
                part.matrix.resize(len(components), len(fixed))
            require_finite(part, components, columns.variables)
        variables = list(compress(columns.variables, ~fixed))

        shift = rows.constant + rows.matrix @ values if values.any() else rows.constant
        row_lower, row_upper = opened(rows.lower, rows.upper)
        box = read_variables(variables)
        costs = objective.matrix.toarray()[0]
        on_fixed = rows.matrix[:, np.flatnonzero(fixed)] if held else empty_matrix(len(owners), 0)
        problem = Problem(
            cost=costs[~fixed],
            offset=float(objective.constant[0] + costs @ values),
            sense=sense,
            matrix=over_free(rows.matrix, fixed),
            row_lower=row_lower - shift,
            row_upper=row_upper - shift,
            row_shift=shift,
            lower=box.lower,
            upper=box.upper,
            integer=box.integer,
            start=box.start,
            families=(*found.families, *families),
            nonlinear_objective=curved_objective and without_fixed(curved_objective, fixed, values),
            nonlinear_rows=curved_rows and without_fixed(curved_rows, fixed, values),
            ordered_sets=read_ordered_sets(found.ordered_sets, variables),
            column_name=_Names(variables),
            row_name=_Names(owners),
            objective_name=getattr(found.objective, "name", ""),
        )
        if not problem.is_linear:
            problem = replace(problem, convexity=judge_convexity(problem))
        return Reading(
            problem,
            model,
            owners,
            variables,
            found.objective,
            found.suffixes,
            Fixed(held, costs[fixed], on_fixed),
            bulk.notes,
            [each for _, each in found.whole if isinstance(each, LazyConstraint)],
            bulk.streamed,
            found.separated,
        )


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """A collection would visit every object of a large model, and find nothing to free."""
    was_enabled = gc.isenabled()
    if was_enabled:  # else another thread may have paused it, and be about to resume it
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def assuming_convex(reading: Reading) -> Reading:
    """The same reading, with the user's word in place of a proof of convexity."""
    convex = replace(reading.problem.convexity, proven=True, disproven=False)
    return replace(reading, problem=replace(reading.problem, convexity=convex))


def _read_objective(objective: Any, sense: int, walk: Walk, columns: Columns) -> Rows:
    """The objective to minimise, as one row without limits."""
    try:
        constant = 0.0 if objective is None else walk.add(objective.expr, float(sense))
    except (ValueError, TypeError, ArithmeticError) as error:
        raise unreadable(objective, error) from None
    indices = columns.numbers(walk.variables)
    entries = (np.array(walk.coefficients, dtype=float), indices, [0, len(indices)])
    return Rows(
        sparse.csr_array(entries, shape=(1, len(columns))),
        np.array([-np.inf]),
        np.array([np.inf]),
        np.array([constant]),
        {0: walk.nonlinear} if walk.nonlinear else {},
    )


@dataclass(frozen=True, eq=False)
class _Names:
    components: Sequence[Any]

    def __call__(self, number: int) -> str:
        return str(self.components[number].name)
