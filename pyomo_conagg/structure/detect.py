"""Decides which of the three structures a problem has, and makes its plan."""

from dataclasses import replace

import numpy as np

from ..presolve.lifting import with_link_variables, with_surplus_arcs
from ..presolve.reduction import Chain
from ..problem.arrays import Bools
from ..problem.problem import Problem
from .blocks import Blocks, find_blocks
from .many_rows import may_be_aggregated, plan_rows, surplus_rows
from .plan import Decision, Hints, Plan, Role
from .scenarios import Scenarios, find_scenarios

_SURPLUS = "far more inequalities than variables"
_LINKED = "The blocks are tied by {:,} sums in the objective, and each gets a link variable."


def make_plan(problem: Problem, hints: Hints, *, adaptive: bool) -> Plan:
    """The adaptive method aggregates only where that should pay. The published ones always do."""
    allowed = may_be_aggregated(problem)
    if hints.keep is not None:
        allowed &= ~hints.keep

    is_named = hints.complicating is not None
    if hints.complicating is not None:
        allowed &= hints.complicating
    rows = allowed if is_named else surplus_rows(problem, allowed, problem.rows)
    reason = "named in complicating" if is_named else _SURPLUS

    notes: list[str] = []
    scenarios = find_scenarios(problem, allowed, is_named, notes) if adaptive else None
    # Merging a few rows is no gain while many others must be kept.
    if scenarios and (is_named or 2 * (problem.rows - len(scenarios.rows)) >= (~rows).sum()):
        return _plan_scenarios(problem, scenarios, allowed, hints, notes)
    if allowed.any() and (is_named or not rows.any()):
        blocks = find_blocks(problem, allowed, allowed if is_named else None, adaptive=adaptive)
        if blocks and (blocks.pays or not adaptive):
            return _plan_blocks(problem, blocks, hints)
        if adaptive and (plan := _plan_lifted(problem, allowed, hints)):
            return plan
    if not adaptive and not rows.any():
        rows, reason = allowed, "this method aggregates all that it can"
    return replace(plan_rows(problem, rows, hints, reason), notes=tuple(dict.fromkeys(notes)))


def _plan_scenarios(
    problem: Problem, scenarios: Scenarios, allowed: Bools, hints: Hints, notes: list[str]
) -> Plan:
    """The core may have many rows of its own."""
    in_core = np.zeros(problem.rows, dtype=bool)
    in_core[scenarios.rows] = True
    allowed = allowed.copy()  # only the master can price a row that sums over the scenarios
    allowed[scenarios.rows[scenarios.families[0].recourse.sum_rows]] = False
    if hints.complicating is None:
        rows = surplus_rows(problem, allowed & in_core, len(scenarios.rows))
        plan = plan_rows(problem, rows, hints, _SURPLUS)
    else:
        plan = plan_rows(problem, allowed & in_core, hints, "named in complicating")

    copies = np.zeros(problem.rows, dtype=int)
    for family in scenarios.families:
        copies[family.rows] = len(family)
    decisions = []
    for decision in plan.decisions:
        merged, others = (decision.rows[in_core[decision.rows] == side] for side in (False, True))
        if len(merged):
            reason = f"in {copies[merged].max():,} scenarios with the same recourse"
            decisions.append(Decision(decision.name, merged, Role.MERGED, reason))
        if len(others):
            decisions.append(replace(decision, rows=others))
    return replace(
        plan,
        is_complicating=plan.is_complicating | ~in_core,
        decisions=tuple(decisions),
        notes=tuple(dict.fromkeys(notes)),
        scenarios=scenarios,
    )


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
        if decision.role is Role.AGGREGATED:
            reason = f"without these rows the model falls into {blocks.count:,} blocks"
            return replace(decision, role=Role.LINKING, reason=reason)
        return replace(decision, role=Role.BLOCK, reason="each row is within one block")

    return replace(plan, decisions=tuple(map(in_block_terms, plan.decisions)), blocks=blocks)
