"""What prices on the linking rows prove, and how a point is reported."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ....context import Context
from ....problem.arrays import Floats
from ....problem.claims import Candidate, Infeasible, Iterate, Unbounded
from ....subsolvers.base import Outcome
from ....subsolvers.blocks.general import steepest_ray
from ....subsolvers.blocks.oracle import Oracle, Pricing
from ....subsolvers.choose import make_subsolver

_ROUNDOFF = 1e-9


def priced_limits(oracle: Oracle, prices: Floats) -> float:
    """The linking rows' limits, each times its price."""
    rows = np.flatnonzero(prices)
    return float(prices[rows] @ oracle.problem.limits(oracle.blocks.linking[rows], prices[rows]))


def infeasibility(oracle: Oracle, prices: Floats) -> Infeasible | None:
    """The proof, if the blocks cannot meet even the one aggregate that has these weights."""
    prices = prices / max(np.abs(prices).max(), 1e-300)
    # A row that a link variable can always meet has no place in a proof.
    links = oracle.links
    pull = prices @ links.matrix
    is_endless = ((pull > 0) & np.isinf(links.lower)) | ((pull < 0) & np.isinf(links.upper))
    prices = np.where(abs(links.matrix) @ is_endless > 0, 0, prices)
    least, limit = (
        oracle.minimise(prices @ oracle.linking_matrix, False),
        priced_limits(oracle, prices),
    )
    if least.outcome is not Outcome.OPTIMAL or least.value - limit <= _ROUNDOFF * abs(limit):
        return None
    weights = least.multipliers()
    assert weights is not None
    weights[oracle.blocks.linking] = prices
    return Infeasible(weights, least.point, rows=largest_block(oracle))


def unboundedness(oracle: Oracle, context: Context) -> Unbounded | None:
    """The proof, if the objective falls for ever along a ray that leaves its curves alone."""
    links = oracle.links
    linear = replace(oracle.problem, nonlinear_objective=None)
    lower, upper, curved = linear.lower.copy(), linear.upper.copy(), links.columns[links.is_curved]
    lower[curved] = upper[curved] = 0
    ray = steepest_ray(replace(linear, lower=lower, upper=upper), context)
    if ray.point is None or not ray.objective < 0:
        return None
    point = (
        make_subsolver(linear.without_objective(), np.arange(linear.rows), context).solve().point
    )
    return None if point is None else Unbounded(point, ray.point, rows=linear.rows)


def largest_block(oracle: Oracle) -> int:
    return int(np.bincount(oracle.blocks.row_block + 1)[1:].max())


def iterate_at(
    oracle: Oracle,
    bodies: Floats,
    objective: float,
    bound: float,
    rows: int,
    candidate: Callable[[], Candidate],
) -> Iterate:
    """The claim for a point that satisfies the blocks, and gives the linking rows these bodies."""
    links = oracle.links
    excess = bodies - np.clip(bodies, links.row_lower, links.row_upper)
    scales = oracle.problem.limit_scales(oracle.blocks.linking, excess)
    violation = float(np.abs(excess / scales).max(initial=0))
    return Iterate(
        cache(candidate), objective, bound, float(np.linalg.norm(excess)), violation, rows
    )


def candidate_at(oracle: Oracle, pricing: Pricing, prices: Floats, point: Floats) -> Candidate:
    """The point, with these prices and the multipliers of the blocks' pricing at them."""
    if pricing.outcome is not Outcome.OPTIMAL:
        return Candidate(point)
    multipliers = oracle.multipliers(pricing)
    multipliers[oracle.blocks.linking] = prices
    if len(oracle.blocks.singletons):
        multipliers = oracle.with_singletons(multipliers, oracle.problem.gradient(point))
    return Candidate(point, multipliers, certifies=True)


class Progress:
    """A run has stalled once its gap has not halved in `patience` iterations."""

    def __init__(self, patience: int) -> None:
        self._patience, self._waited, self._record = patience, 0, np.inf

    @property
    def has_stalled(self) -> bool:
        return self._waited >= self._patience

    def note(self, gap: float) -> None:
        self._waited += 1
        if 0 < gap < self._record / 2:
            self._record, self._waited = gap, 0
