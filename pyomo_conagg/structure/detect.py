"""Decides which of the three structures a problem has, and makes its plan."""

from dataclasses import replace

import numpy as np

from ..problem.arrays import Bools
from ..problem.problem import Problem
from .blocks import Blocks, find_blocks
from .many_rows import may_be_aggregated, plan_rows, surplus_rows
from .plan import Decision, Hints, Plan, Role

_SURPLUS = "far more inequalities than variables"


def make_plan(problem: Problem, hints: Hints, *, adaptive: bool) -> Plan:
    """The adaptive method aggregates only where that should pay. The published ones always do."""
    allowed = may_be_aggregated(problem)
    if hints.keep is not None:
        allowed &= ~hints.keep

    if hints.complicating is not None:
        chosen = allowed & hints.complicating
        blocks = find_blocks(problem, allowed, chosen) if chosen.any() else None
        if blocks and (blocks.pays or not adaptive):
            return _plan_blocks(problem, blocks, hints)
        return plan_rows(problem, chosen, hints, "named in complicating")

    surplus = surplus_rows(problem, allowed)
    if not surplus.any() and allowed.any():
        blocks = find_blocks(problem, allowed, None)
        if blocks and (blocks.pays or not adaptive):
            return _plan_blocks(problem, blocks, hints)
        if not adaptive:
            return plan_rows(problem, allowed, hints, "this method aggregates all that it can")
    return plan_rows(problem, surplus, hints, _SURPLUS)


def _plan_blocks(problem: Problem, blocks: Blocks, hints: Hints) -> Plan:
    linking: Bools = np.zeros(problem.rows, dtype=bool)
    linking[blocks.linking] = True
    plan = plan_rows(problem, linking, hints, "")

    def in_block_terms(decision: Decision) -> Decision:
        if decision.role is Role.AGGREGATED:
            reason = f"without these rows the model falls into {blocks.count:,} blocks"
            return replace(decision, role=Role.LINKING, reason=reason)
        return replace(decision, role=Role.BLOCK, reason="each row is within one block")

    return replace(plan, decisions=tuple(map(in_block_terms, plan.decisions)), blocks=blocks)
