"""Decides which of the four structures a problem has, and makes its plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import tuning
from ..presolve.lifting import with_link_variables, with_surplus_arcs
from ..presolve.reduction import Chain
from ..problem.arrays import Bools, Ints
from ..problem.problem import Problem
from .blocks import Blocks, find_blocks
from .many_rows import may_be_aggregated, plan_rows, surplus_rows
from .parts import NoParts, UnlikeParts, find_parts
from .plan import Decision, Hints, Plan, Role
from .quadratics import is_better_whole
from .scenarios import Scenarios, find_scenarios

_SURPLUS = "far more inequalities than variables"
_WHOLE = "one interior-point solve of all rows is quicker than rounds"
_BUDGETED = "Row '{}' sums over many parts, so each group of them gets a budget of its own."
_LINKED = "The blocks are tied by {:,} sums in the objective, and each gets a link variable."


def make_plan(problem: Problem, hints: Hints, *, adaptive: bool) -> Plan:
    """The adaptive method aggregates only where that should pay. The published ones always do."""
    allowed = may_be_aggregated(problem)
    if problem.ordered_sets:  # they tie variables together where the matrix shows no tie
        allowed[:] = False
    if hints.keep is not None:
        allowed &= ~hints.keep

    is_named = hints.complicating is not None
    if hints.complicating is not None:
        allowed &= hints.complicating
    rows = allowed if is_named else surplus_rows(problem, allowed, problem.rows)
    reason = "named in complicating" if is_named else _SURPLUS

    notes: list[str] = []
    shared, no_parts = hints.shared, ""
    scenarios = find_scenarios(problem, allowed, is_named, notes, shared) if adaptive else None
    # Merging a few rows is no gain while many others must be kept.
    others = np.count_nonzero(~rows & (np.diff(problem.pattern.indptr) > 0))
    if scenarios and (is_named or 2 * (problem.rows - len(scenarios.rows)) >= others):
        plan = _plan_scenarios(problem, scenarios, allowed, hints)
        return replace(plan, notes=tuple(dict.fromkeys(notes)))
    if allowed.any() and shared is None and (is_named or not rows.any()):
        blocks = find_blocks(problem, allowed, allowed if is_named else None, adaptive=adaptive)
        if blocks and (blocks.pays or not adaptive):
            return _plan_blocks(problem, blocks, hints)
        if adaptive and (lifted := _plan_lifted(problem, allowed, hints)):
            return lifted
    if adaptive and (shared is not None or not rows.any()):
        try:
            return _plan_parts(problem, find_parts(problem, allowed, shared), allowed, hints)
        except NoParts as obstacle:
            no_parts = str(obstacle)
            notes += [f"Option 'shared' has no effect. {no_parts}"] * (shared is not None)
    if adaptive and not is_named and rows.any() and is_better_whole(problem, rows):
        plan = plan_rows(problem, np.zeros_like(rows), hints, reason)
        decisions = (replace(d, reason=_WHOLE) if rows[d.rows].any() else d for d in plan.decisions)
        return replace(plan, decisions=tuple(decisions))
    if not adaptive and not rows.any():
        rows, reason = allowed, "this method aggregates all that it can"
    plan = plan_rows(problem, rows, hints, reason)
    return replace(plan, notes=tuple(dict.fromkeys(notes)), no_parts=no_parts)


def _plan_scenarios(problem: Problem, scenarios: Scenarios, allowed: Bools, hints: Hints) -> Plan:
    copies = np.zeros(problem.rows, dtype=int)
    for family in scenarios.families:
        copies[family.rows] = len(family)

    def merged(name: str, rows: Ints) -> Decision:
        reason = f"in {copies[rows].max():,} scenarios with the same recourse"
        return Decision(name, rows, Role.MERGED, reason)

    parts = UnlikeParts.of(problem, scenarios)
    plan = _plan_around_core(problem, parts, allowed, hints, merged)
    is_large = parts.heights.sum() >= tuning.FEWEST_ROWS_IN_PARTS and problem.convexity.proven
    may_cut = is_large and len(parts.core_columns) <= tuning.MOST_SHARED
    return replace(plan, scenarios=scenarios, parts=parts if may_cut else None)


def _plan_parts(problem: Problem, parts: UnlikeParts, allowed: Bools, hints: Hints) -> Plan:
    shared = parts.shared(problem)
    reason = f"in {len(parts):,} parts that share {len(shared):,} of the variables"
    plan = _plan_around_core(
        problem, parts, allowed, hints, lambda name, rows: Decision(name, rows, Role.PART, reason)
    )
    notes = [_BUDGETED.format(problem.row_name(row)) for row in parts.sums[:1].tolist()]
    is_forced = plan.forced or hints.shared is not None
    return replace(plan, parts=parts, notes=tuple(notes), forced=is_forced)


def _plan_around_core(
    problem: Problem,
    parts: UnlikeParts,
    allowed: Bools,
    hints: Hints,
    decide: Callable[[str, Ints], Decision],
) -> Plan:
    """The core may have many rows of its own. `decide` words the fate of the parts' rows."""
    in_core = parts.of_rows < 0
    allowed = allowed & in_core
    allowed[parts.sums] = False  # only the master can price a row that sums over the parts
    if hints.complicating is None:
        rows = surplus_rows(problem, allowed, len(parts.core_rows))
        plan = plan_rows(problem, rows, hints, _SURPLUS)
    else:
        plan = plan_rows(problem, allowed, hints, "named in complicating")
    decisions = []
    for decision in plan.decisions:
        inner, others = (decision.rows[in_core[decision.rows] == side] for side in (False, True))
        if len(inner):
            decisions.append(decide(decision.name, inner))
        if len(others):
            decisions.append(replace(decision, rows=others))
    is_complicating = plan.is_complicating | ~in_core
    return replace(plan, is_complicating=is_complicating, decisions=tuple(decisions))


def _plan_lifted(problem: Problem, allowed: Bools, hints: Hints) -> Plan | None:
    """The plan for blocks that appear once the problem has more variables."""
    if not problem.convexity.proven or problem.nonlinear_rows:
        return None
    linked = Chain(problem).then(with_link_variables(problem))
    added = (0, linked.problem.rows - problem.rows)
    allowed = np.pad(allowed, added, constant_values=True)
    chosen = None if hints.complicating is None else allowed
    in_blocks = np.ones(len(allowed), dtype=bool) if chosen is None else ~chosen
    surplus = with_surplus_arcs(linked.problem, in_blocks)
    for lifted in [linked] * bool(linked.steps) + [linked.then(surplus)] * bool(surplus):
        arcs = lifted.problem.columns - linked.problem.columns
        blocks = find_blocks(lifted.problem, allowed, chosen, adaptive=True, arcs=arcs)
        if blocks and blocks.pays:
            notes = (_LINKED.format(added[1]),) if linked.steps else ()
            return replace(_plan_blocks(problem, blocks, hints), lifted=lifted, notes=notes)
    return None


def _plan_blocks(problem: Problem, blocks: Blocks, hints: Hints) -> Plan:
    linking: Bools = np.zeros(problem.rows, dtype=bool)
    linking[blocks.linking[blocks.linking < problem.rows]] = True
    plan = plan_rows(problem, linking, hints, "")

    def in_block_terms(decision: Decision) -> Decision:
        if decision.role is Role.REMOVED:
            return decision
        if decision.role is Role.AGGREGATED:
            reason = f"without these rows the model falls into {blocks.count:,} blocks"
            return replace(decision, role=Role.LINKING, reason=reason)
        return replace(decision, role=Role.BLOCK, reason="each row is within one block")

    return replace(plan, decisions=tuple(map(in_block_terms, plan.decisions)), blocks=blocks)
