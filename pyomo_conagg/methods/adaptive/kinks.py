"""Convex models with `abs` or `max`, whose optima tend to lie where Ipopt has no derivative.

Each term with a kink gets a variable of its own that must lie above it. That row is only ever
given to a subsolver linearised, which is exact for the pieces of a piecewise linear term. A row
with no other nonlinear term needs no such variable, and is linearised itself.

A norm has a kink too, at its apex. Few optima lie there, so Ipopt gets a try at norms first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...problem.arrays import Bools, entry_rows, widened, with_entries
from ...problem.claims import Candidate, Claim, Infeasible, Iterate
from ...problem.curvature import analyse
from ...problem.functions import Functions
from ...problem.problem import Problem
from ...structure.plan import Plan
from ..task import Task


def without_kinks(
    task: Task, solve: Callable[[Task], Iterator[Claim]], *, norms: bool = False
) -> Iterator[Claim] | None:
    """The claims of solving a problem with its kinks lifted out, or None if it has none to lift."""
    problem = task.problem
    lifted = _lifted(problem, norms) if problem.convexity.proven and not problem.is_linear else None
    if lifted is None:
        return None
    larger, linearised = lifted
    more = (0, larger.rows - problem.rows)
    was_complicating = np.pad(task.plan.is_complicating, more)
    groups = np.pad((task.plan.partitions or (np.full(problem.rows, -1),))[0], more)
    ungrouped = linearised & ~was_complicating
    groups[ungrouped] = groups.max(initial=0) + 1 + np.arange(ungrouped.sum())
    plan = Plan(was_complicating | linearised, (groups,), forced=True, linearised=linearised)
    return (_lowered(problem, claim) for claim in solve(replace(task, problem=larger, plan=plan)))


def _lifted(problem: Problem, norms: bool) -> tuple[Problem, Bools] | None:
    """The problem with the new variables and rows, and which of its rows have the kinks."""
    curves = [each for each in (problem.nonlinear_rows, problem.nonlinear_objective) if each]
    if not any(_is_kinked(each, norms).any() for each in curves):
        return None
    every = problem.all_curves()
    assert every is not None
    top, owners = every.top, entry_rows(every.top)
    sides = np.where(np.append(np.isfinite(problem.row_upper), True), 1.0, -1.0)[owners]
    terms = replace(every, top=with_entries(top, top.data * sides)).terms()
    facts = analyse(terms, problem.lower, problem.upper)
    kinked = np.flatnonzero(_is_kinked(every, norms)[top.indices])
    if not facts.convex[kinked].all():
        return None

    is_alone = (np.diff(top.indptr)[owners[kinked]] == 1) & (owners[kinked] < problem.rows)
    in_place, kinked = owners[kinked[is_alone]], kinked[~is_alone]
    count, rows = len(kinked), problem.rows
    linearised = np.arange(rows + count) >= rows
    linearised[in_place] = True
    width = problem.columns + count
    rest = with_entries(top, np.where(np.isin(np.arange(top.nnz), kinked), 0, top.data)).copy()
    rest.eliminate_zeros()
    stand_ins = sparse.csr_array(
        (sides[kinked], (owners[kinked], np.arange(count))), (rows + 1, count)
    )
    every = replace(every, top=sparse.vstack([rest, terms.top[kinked]], format="csr")).widened(
        width
    )
    smooth_objective = every.take(np.array([rows]))
    blocks = [[problem.matrix, stand_ins[:rows]], [None, -sparse.eye_array(count)]]
    larger = replace(
        problem,
        cost=np.concatenate([problem.cost, stand_ins[[rows]].toarray()[0]]),
        matrix=widened(sparse.block_array(blocks, format="csr"), width),
        row_lower=np.pad(problem.row_lower, (0, count), constant_values=-np.inf),
        row_upper=np.pad(problem.row_upper, (0, count)),
        row_shift=np.pad(problem.row_shift, (0, count)),
        lower=np.concatenate([problem.lower, facts.low[kinked]]),
        upper=np.pad(problem.upper, (0, count), constant_values=np.inf),
        integer=np.pad(problem.integer, (0, count)),
        start=np.pad(problem.initial_point(), (0, count)),
        nonlinear_objective=smooth_objective if len(smooth_objective.rows) else None,
        nonlinear_rows=every.take(np.delete(np.arange(rows + 1 + count), rows)),
    )
    return larger, linearised


def _is_kinked(functions: Functions, norms: bool) -> Bools:
    """Which nodes of the first layer have a kink in them, or below them."""
    below = np.zeros(0)
    for layer in reversed(functions.layers):
        below = layer.by_input(np.ones(len(layer.constant))) @ (abs(layer.on_below) @ below)
        for batch in layer.batches:
            below[batch.nodes] += batch.operation in ("abs", "max")
            if norms and batch.operation == "power":
                is_of_curves = np.diff(layer.on_below.indptr)[batch.inputs[0]] > 0
                below[batch.nodes] += (batch.exponents == 0.5) & is_of_curves
    return below > 0


def _lowered(problem: Problem, claim: Claim) -> Claim:
    """One subgradient at a kink proves nothing, so these claims rest on the relaxation."""
    columns = problem.columns
    if isinstance(claim, Infeasible):
        return Infeasible(rows=claim.rows)
    if not isinstance(claim, Iterate):
        return replace(claim, point=claim.point[:columns], ray=claim.ray[:columns])
    found = claim.candidate()
    point = found.point[:columns]
    multipliers = None if found.multipliers is None else found.multipliers[: problem.rows]
    return replace(
        claim,
        candidate=lambda: Candidate(point, multipliers),
        objective=problem.objective(point),
        violation=problem.worst_violation(problem.excess(point)),
    )
