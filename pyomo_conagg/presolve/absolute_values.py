"""Long sums of `abs` or `max` of linear terms, as a variable and two linear rows for each.

That is how a modeller would linearise them by hand, and detection then finds the same scenarios.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .. import tuning
from ..problem.arrays import entry_rows, with_entries
from ..problem.check import duality_gap, proves_infeasible, reduced_costs
from ..problem.claims import Candidate, Claim, Infeasible, Iterate
from ..problem.layer import OPERATIONS
from ..problem.problem import Family, Problem
from ..settings import Settings
from .reduction import Reduction


@dataclass(frozen=True, eq=False)
class AbsoluteValues(Reduction):
    """One subgradient at a kink proves nothing, so claims are proved here, on the linear rows."""

    def candidate(self, found: Candidate) -> Candidate:
        if found.multipliers is not None:
            known = reduced_costs(self.problem, found.point, found.multipliers, found.reduced_costs)
            found = replace(found, reduced_costs=known)
        return replace(super().candidate(found), certifies=False)

    def measures(self, iterate: Iterate) -> Iterate:
        return self.remeasured(iterate)

    def postsolve(self, claim: Claim) -> Claim:
        if isinstance(claim, Infeasible) and proves_infeasible(self.problem, claim):
            return Infeasible(rows=claim.rows, direct=claim.direct)
        if isinstance(claim, Iterate):
            claim = replace(claim, bound=self._proven_bound(claim))
        return super().postsolve(claim)

    def _proven_bound(self, iterate: Iterate) -> float:
        found = iterate.candidate()
        if not found.certifies or found.multipliers is None or iterate.bound == -math.inf:
            return iterate.bound
        gap = duality_gap(self.problem, found.point, found.multipliers)
        return self.problem.objective(found.point) - gap


def without_absolute_values(problem: Problem, settings: Settings) -> AbsoluteValues | None:
    """It applies if the model has no other nonlinear terms than quadratic ones."""
    curves = [each for each in (problem.nonlinear_rows, problem.nonlinear_objective) if each]
    is_wanted = settings.method == "adaptive" and settings.shards is None
    has_kinks = any(each.operations & {"abs", "max"} for each in curves)
    if not is_wanted or not has_kinks or not problem.convexity.proven:
        return None
    every = problem.all_curves()
    assert every is not None
    if len(every.layers) > 1 or every.operations - {"abs", "max", "square", "product"}:
        return None
    top, layer, owners = every.top, every.layers[0], entry_rows(every.top)
    is_abs, is_max = (layer.operations == OPERATIONS.index(name) for name in ("abs", "max"))
    is_kink = (is_abs | is_max)[top.indices]
    # A variable that lies above its term must be pressed down on it.
    has_lower = np.append(np.isfinite(problem.row_lower), False)[owners]
    has_upper = np.append(np.isfinite(problem.row_upper), True)[owners]
    is_pressed = np.where(top.data > 0, ~has_lower, ~has_upper)
    terms = np.bincount(owners[is_kink])
    is_long = is_kink.sum() >= tuning.FEWEST_COPIES * np.count_nonzero(terms)
    if not is_long or not is_pressed[is_kink].all():
        return None

    nodes = np.unique(top.indices[is_kink])
    first, signs = layer.starts[nodes], np.where(is_abs[nodes], -1.0, 1.0)
    inputs = np.column_stack([first, first + is_max[nodes]]).ravel()
    signs = np.column_stack([np.ones(len(nodes)), signs]).ravel()
    pieces = sparse.diags_array(signs) @ layer.on_variables[inputs]
    above = sparse.kron(sparse.eye_array(len(nodes)), -np.ones((2, 1)), format="csr")

    smooth = with_entries(top, np.where(is_kink, 0, top.data)).copy()
    smooth.eliminate_zeros()
    rest = replace(every, top=smooth)
    objective, rows = rest.take(np.array([problem.rows])), rest.take(np.arange(problem.rows))
    plain = replace(
        problem,
        nonlinear_objective=objective if len(objective.rows) else None,
        nonlinear_rows=rows if len(rows.rows) else None,
    )
    weights, free = top[:, nodes], np.full(len(nodes), np.inf)
    wider = plain.with_columns(-free, free, weights[[problem.rows]].toarray()[0], weights[:-1])
    matrix = sparse.hstack([pieces, above], format="csr")
    larger = wider.with_rows(matrix, -np.inf, -signs * layer.constant[inputs])
    added = Family("abs and max terms", np.arange(problem.rows, larger.rows))
    return AbsoluteValues(problem, replace(larger, families=(*problem.families, added)))
