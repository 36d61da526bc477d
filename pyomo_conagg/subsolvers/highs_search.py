"""One branch and bound by HiGHS, whose word `integers.py` then puts to the test."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ..context import Context
from ..problem.arrays import Floats
from ..problem.problem import Problem
from .base import Outcome, Subsolution
from .highs_model import add_rows, cost_factor, new_highs, outcome_of, require, run

# At the default of 1e-6, the search finds "better" points by violating rows that much.
_USUAL = {"mip_improving_solution_save": True, "mip_feasibility_tolerance": 1e-7}

# Most of HiGHS's wrong answers come from presolve, so a second opinion does without it. Some
# programs cannot be finished that way, and get another path through presolve instead.
_SECOND_OPINION = {"presolve": "off", "mip_max_nodes": 2000, "random_seed": 1}
_THIRD_OPINION = {"random_seed": 2, "mip_feasibility_tolerance": 1e-8}

# A master is searched again and again. HiGHS's own neighbourhoods cannot see the rows that are left
# out, so their points are mostly rejected, and strong branching would start afresh in each tree.
_REPEATED = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 2,
}

_IN_COSTS = ("mip_abs_gap", "objective_bound", "objective_target")


def search(
    problem: Problem,
    start: Floats | None,
    is_second_opinion: bool,
    *,
    context: Context,
    options: Mapping[str, Any],
) -> Subsolution:
    """A `Search` of a linear problem."""
    if not is_second_opinion:
        return _search(problem, start, context, options)
    # Under a cutoff of the user's, "infeasible" would say nothing of the rows.
    options = {name: value for name, value in options.items() if name != "objective_bound"}
    found = _search(problem, start, context, {**options, **_SECOND_OPINION})
    if found.outcome in (Outcome.STOPPED, Outcome.FAILED) and context.clock.remaining:
        return _search(problem, found.point, context, {**options, **_THIRD_OPINION})
    return found


def _search(
    problem: Problem, start: Floats | None, context: Context, options: Mapping[str, Any]
) -> Subsolution:
    settings, factor = context.settings, cost_factor(problem.cost, for_smallest=True)
    gaps = {"mip_rel_gap": 0.99 * settings.rel_gap, "mip_abs_gap": 0.99 * settings.abs_gap}
    chosen = {**_USUAL, **gaps, **(_REPEATED if context.watch else {}), **options}
    highs = new_highs(
        chosen | {name: factor * float(chosen[name]) for name in _IN_COSTS if name in chosen}
    )
    count, box = problem.columns, (problem.lower, problem.upper)
    columns = np.arange(count, dtype=np.int32)
    require(highs.addVars(count, *box), "the bounds")
    require(highs.changeColsCost(count, columns, factor * problem.cost), "the costs")
    require(highs.changeObjectiveOffset(factor * problem.offset), "the costs")
    require(
        highs.changeColsIntegrality(count, columns, problem.integer.astype(np.uint8)), "integers"
    )
    add_rows(highs, problem.matrix, problem.row_lower, problem.row_upper, box)
    if start is not None:
        require(highs.setSolution(count, columns, np.clip(start, *box)), "the start")

    outcome = outcome_of(
        highs, run(highs, context.clock, poll=True, options=options, watch=context.watch), context
    )
    info = highs.getInfo()
    if outcome not in (Outcome.OPTIMAL, Outcome.STOPPED) or not info.valid:
        return Subsolution(outcome)
    bound = info.mip_dual_bound / factor if info.mip_node_count >= 0 else -np.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Subsolution(outcome if outcome is Outcome.STOPPED else Outcome.FAILED, bound=bound)
    point = np.array(highs.getSolution().col_value)
    others = [np.array(each.col_value) for each in highs.getSavedMipSolutions()[-8:-1]]
    return Subsolution(outcome, point, problem.objective(point), bound, others=others)
