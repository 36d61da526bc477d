"""Convex models with `abs` or `max`, whose optima tend to lie where Ipopt has no derivative.

Each term with a kink gets a variable of its own that must lie above it. That row is only ever
given to a subsolver linearised, which is exact for the pieces of a piecewise linear term. A row
with no other nonlinear term needs no such variable, and is linearised itself.

A norm has a kink too, at its apex. Few optima lie there, so Ipopt gets a try at norms first.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..problem.arrays import Bools, entry_rows, with_entries
from ..problem.claims import Candidate, Claim, Infeasible, Iterate
from ..problem.curvature import analyse
from ..problem.functions import Functions
from ..problem.problem import Problem
from .reduction import Reduction


@dataclass(frozen=True, eq=False)
class Epigraphs(Reduction):
    """The rows `is_kinked` have the kinks. One subgradient at a kink proves nothing, so the
    multipliers certify no claim about `original`."""

    is_kinked: Bools

    def candidate(self, found: Candidate) -> Candidate:
        return replace(super().candidate(found), certifies=False)

    def measures(self, iterate: Iterate) -> Iterate:
        return self.remeasured(iterate)

    def postsolve(self, claim: Claim) -> Claim:
        is_infeasible = isinstance(claim, Infeasible)
        return Infeasible(rows=claim.rows) if is_infeasible else super().postsolve(claim)


def with_epigraphs(problem: Problem, *, norms: bool = False) -> Epigraphs | None:
    """Lift the kinks out of a convex problem, if it has any."""
    curves = [each for each in (problem.nonlinear_rows, problem.nonlinear_objective) if each]
    if not problem.convexity.proven or not any(_is_kinked(each, norms).any() for each in curves):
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
    is_kinked = np.arange(rows + count) >= rows
    is_kinked[in_place] = True
    width = problem.columns + count
    rest = with_entries(top, np.where(np.isin(np.arange(top.nnz), kinked), 0, top.data)).copy()
    rest.eliminate_zeros()
    uses = sparse.csr_array((sides[kinked], (owners[kinked], np.arange(count))), (rows + 1, count))
    every = replace(every, top=sparse.vstack([rest, terms.top[kinked]], format="csr"))
    every = every.widened(width)
    smooth_objective = every.take(np.array([rows]))
    larger = problem.with_columns(
        facts.low[kinked], np.full(count, np.inf), uses[[rows]].toarray()[0], uses[:rows]
    )
    larger = replace(
        larger.with_rows(-sparse.eye_array(count, width, k=problem.columns).tocsr(), -np.inf, 0),
        start=np.pad(problem.initial_point(), (0, count)),
        nonlinear_objective=smooth_objective if len(smooth_objective.rows) else None,
        nonlinear_rows=every.take(np.delete(np.arange(rows + 1 + count), rows)),
    )
    return Epigraphs(problem, larger, is_kinked)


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
