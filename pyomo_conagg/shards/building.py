"""Builds one shard on a copy of the model, reads it, and lets the Pyomo objects go."""

import gc
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import Objective, Var
from pyomo.core.base.block import BlockData

from .. import tuning
from ..errors import ModelError
from ..problem.check import false_rows
from ..problem.problem import Problem
from ..problem.units import Units
from ..reading.model import Reading, garbage_collection_paused, read
from ..structure.many_rows import plan_rows
from ..structure.parts import UnlikeParts, connected_parts
from ..structure.plan import Hints
from ..structure.scenarios import Scenarios, is_nonlinear, split_off_copies
from .names import Names
from .shard import Outline, Shard
from .unchanged import mark, mutable_data, require_core_unchanged, require_marked, require_same_data


@dataclass(frozen=True)
class Recipe:
    """A copy of the model as it was when the solve began, and the user's function.

    `units` has those of the shared variables and of the objective. A shard finds its other units
    itself. Without them, it stays as it is written.
    """

    model: Any
    build_shard: Callable[[Any, Any], object]
    units: Units | None = None


def read_core(model: Any) -> Reading:
    """Every variable of the model gets a column, since any may occur in a shard."""
    return read(model, first=list(model.component_data_objects(Var, descend_into=True)))


def build(recipe: Recipe, key: Any) -> Shard:
    with garbage_collection_paused():
        try:
            return _build(recipe, key)
        except _BuilderFailed as failure:
            error = failure.__cause__
            raise ModelError(f"build_shard failed for shard {key!r}: {error!r}") from error
        except ModelError as error:
            raise ModelError(f"In shard {key!r}: {error}") from None
        finally:
            gc.collect(0)  # with the collector paused, all of the copy is in that generation


class _BuilderFailed(Exception):
    """The user's function raised the cause of this."""


def _build(recipe: Recipe, key: Any) -> Shard:
    model = recipe.model.clone()
    core = read_core(model)
    old_components = {id(each) for each in model.component_objects(Var)}
    data = mutable_data(core)
    marker = mark(core.objective)
    try:
        returned = recipe.build_shard(model, key)
    except Exception as error:
        raise _BuilderFailed from error
    if isinstance(returned, BlockData) and returned.model() is not model:
        raise ModelError("build_shard returned another model. Add to the one that it is given.")
    require_same_data(data)
    require_marked(core.objective, marker)
    _merge_objectives(model, core.objective)
    whole = read(model, first=core.variables)
    for ordered in whole.problem.ordered_sets:
        raise ModelError(
            f"SOSConstraint '{ordered.name}' is in a shard, and shards must be convex. "
            "Solve the model without shards."
        )

    shared = len(core.variables)
    in_core = np.isin(list(map(id, whole.rows)), list(map(id, core.rows)))
    require_core_unchanged(core, whole, in_core)
    own = whole.variables[shared:]
    for variable in {id(each.parent_component()): each for each in own}.values():
        if id(variable.parent_component()) in old_components or variable.model() is not model:
            raise ModelError(
                f"variable '{variable.name}' is neither one that the model had, nor in a component "
                "that build_shard added. Use only the model that build_shard is given, and create "
                "every shared variable before the solve."
            )

    rows = np.flatnonzero(~in_core)
    problem = _own_part(whole.problem, rows, shared)
    units = recipe.units and recipe.units.extended_to(problem)
    problem = units.applied(problem) if units else problem
    parts = _parts(problem, shared, own) if own else None
    scenarios = _scenarios(problem, shared, len(parts)) if parts else None
    plain = problem.part(parts.core_rows, parts.core_columns) if parts else problem
    plan = plan_rows(plain, np.ones(plain.rows, dtype=bool), Hints(), "")
    if plain.nonlinear_rows:
        plan = replace(plan, linearised=np.isin(np.arange(plain.rows), plain.nonlinear_rows.rows))
    cost = whole.problem.cost[:shared] - core.problem.cost
    offset = whole.problem.offset - core.problem.offset
    outline = Outline(
        digest=_digest(problem, np.append(cost, offset)),
        rows=problem.rows,
        plain_rows=plain.rows,
        has_unlike_parts=bool(parts and not scenarios),
        cost=cost,
        offset=offset,
        uses=np.bincount(problem.pattern.indices, minlength=shared)[:shared] > 0,
        is_linear=problem.is_linear,
        doubt=whole.problem.convexity.where if core.problem.convexity.proven else "",
        is_false=bool((problem.lower > problem.upper).any() or false_rows(problem, np.inf).any()),
    )
    names = Names.of([whole.rows[row] for row in rows.tolist()]), Names.of(own)
    plan = replace(plan, decisions=())
    return Shard(problem, plan, scenarios, key, outline, *names, units, parts=parts)


def _merge_objectives(model: Any, main: Any) -> None:
    """A shard may add to the objective's expression, or bring an Objective of its own."""
    for other in list(model.component_data_objects(Objective, active=True)):
        if main is None:
            raise ModelError(
                f"it adds the objective '{other.name}', and the model has none. "
                "Give the model one, which may be Objective(expr=0)."
            )
        if other is not main:
            main.expr = main.expr + int(main.sense) * int(other.sense) * other.expr
            other.deactivate()


def _own_part(whole: Problem, rows: Any, shared: int) -> Problem:
    """The shard's rows and its own variables' costs, with no way back to a Pyomo object."""
    columns = np.arange(whole.columns)
    part = replace(whole, families=()) if len(rows) == whole.rows else whole.part(rows, columns)
    cost = np.where(columns < shared, 0, whole.cost)
    return replace(
        part, cost=cost, offset=0.0, nonlinear_objective=None, column_name=str, row_name=str
    )


def _parts(problem: Problem, shared: int, own: list[Any]) -> UnlikeParts:
    is_shared = (np.arange(problem.columns) < shared) | is_nonlinear(problem)
    parts = connected_parts(problem, is_shared)
    is_left = ((parts.of_columns < 0) | problem.integer)[shared:]
    if is_left.any():
        raise ModelError(
            f"its variable '{own[is_left.argmax()].name}' is not in a scenario. A shard's own "
            "variables must be continuous, and occur in linear rows. "
            "Declare any other variable in the model itself."
        )
    return parts


def _scenarios(problem: Problem, shared: int, count: int) -> Scenarios | None:
    """The `count` parts as families of copies, unless they are large or many are unlike."""
    is_shared = np.arange(problem.columns) < shared
    split = partial(split_off_copies, problem, is_shared, problem.is_linear_row, may_sum=False)
    if count > tuning.MOST_ODD_SCENARIOS:
        common = split(max(2, count // tuning.MOST_ODD_SCENARIOS), [])
        if len(common.columns) == shared:
            return common
        if count - sum(map(len, common.families)) > tuning.MOST_ODD_SCENARIOS:
            return None
    scenarios = split(1, [])
    return scenarios if len(scenarios.columns) == shared else None


def _digest(problem: Problem, objective: Any) -> str:
    matrices, arrays = [problem.matrix], [objective, problem.cost]
    arrays += [problem.row_lower, problem.row_upper, problem.lower, problem.upper]
    if curves := problem.nonlinear_rows:
        matrices.append(curves.top)
        for layer in curves.layers:
            matrices += [layer.on_variables, layer.on_below]
            arrays += [layer.constant, layer.exponents, layer.operations.astype(float)]
    digest = hashlib.blake2b(digest_size=16)
    for array in (*arrays, *(part for m in matrices for part in (m.data, m.indices, m.indptr))):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
