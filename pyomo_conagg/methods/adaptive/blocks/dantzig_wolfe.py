"""Dantzig-Wolfe column generation: the master sets prices, and the blocks answer with proposals."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .... import tuning
from ....problem.arrays import Floats
from ....problem.claims import Claim, Infeasible
from ....subsolvers.base import Outcome
from ....subsolvers.blocks.oracle import Oracle, Pricing
from ...separator import GiveWay
from ...task import Task
from .claims import (
    Progress,
    candidate_at,
    infeasibility,
    iterate_at,
    largest_block,
    priced_limits,
    unboundedness,
)
from .proposals import Proposals
from .restricted_master import RestrictedMaster, RestrictedOptimum

_FLAT = 1e-9  # a link variable's reduced cost this small beside its terms is the master's rounding


def solve_by_master(task: Task, oracle: Oracle) -> Iterator[Claim]:
    problem, links, rows = oracle.problem, oracle.links, largest_block(oracle)
    least, most = oracle.price_range()
    prices = np.clip(links.prices_at(np.zeros(len(least))), least, most)
    pricing = oracle.price(problem.cost + prices @ oracle.linking_matrix)
    if pricing.outcome is Outcome.UNBOUNDED:
        # An interior point is slow to notice that a master has no optimum.
        if not problem.is_linear and (endless := unboundedness(oracle, task.context)):
            yield endless
        pricing = oracle.price(np.zeros(problem.columns))
    if pricing.outcome is Outcome.INFEASIBLE:
        yield Infeasible(pricing.proof, rows=rows)
    if pricing.outcome is not Outcome.OPTIMAL or (least > most).any():
        raise GiveWay("the blocks have no optimum to start from")
    router, proposals = oracle.router, Proposals(oracle, pricing)
    master = RestrictedMaster(oracle, proposals, task.context)
    budget = (
        np.inf if task.plan.forced else tuning.PRICING_BUDGET * problem.rows * problem.matrix.nnz
    )

    progress, brisk, raises, best = (
        Progress(tuning.PRICING_PATIENCE),
        Progress(tuning.BRISK_ROUNDS),
        0,
        -np.inf,
    )
    while raises <= tuning.MOST_ELASTIC_RAISES and not progress.has_stalled:
        restricted = master.solve()
        if restricted is None:
            master.raise_penalties()
            raises += 1
            continue
        prices = np.clip(restricted.prices, least, most)
        cost = problem.cost + prices @ oracle.linking_matrix
        pricing = oracle.price(cost)
        if oracle.router is not router:  # some networks have become general blocks
            yield from solve_by_master(task, oracle)
        if pricing.outcome not in (Outcome.OPTIMAL, Outcome.UNBOUNDED):
            raise GiveWay("the subsolver fails on a block")
        point = proposals.first + restricted.weights @ proposals.known.matrix
        point[links.columns] = restricted.values
        point = np.clip(point, problem.lower, problem.upper)
        objective, bound = (
            problem.objective(point),
            _bound(oracle, pricing, cost, prices, restricted),
        )
        best = max(best, bound)
        candidate = partial(candidate_at, oracle, pricing, prices, point)
        claim = iterate_at(
            oracle,
            oracle.linking_matrix @ point,
            objective,
            bound,
            max(rows, master.rows),
            candidate,
        )
        yield claim

        new = proposals.learn(pricing, cost)
        master.add(new)
        gap = objective + restricted.penalty - best
        progress.note(gap)
        brisk.note(gap)
        allowed = budget if brisk.has_stalled else tuning.BRISK_BUDGETS * budget
        if master.work > allowed and gap > tuning.NEARLY_DONE * abs(objective):
            raise GiveWay("its master has cost as much as a direct solve")
        if claim.violation > task.context.settings.feasibility_tol:
            if gap <= restricted.penalty and (proof := infeasibility(oracle, prices)):
                yield proof
            if gap <= restricted.penalty / 100 or not len(new.groups):
                master.raise_penalties()
                raises, progress = raises + 1, Progress(tuning.PRICING_PATIENCE)
        elif not len(new.groups):
            break
    raise GiveWay("the gap has stopped closing")


def _bound(
    oracle: Oracle, pricing: Pricing, cost: Floats, prices: Floats, restricted: RestrictedOptimum
) -> float:
    """The Lagrangian's least value."""
    if pricing.trees is None or pricing.ray is not None:
        return -np.inf
    links, own = oracle.links, cost[oracle.links.columns]
    is_flat = np.abs(own) <= _FLAT * (np.abs(links.cost) + np.abs(prices) @ abs(links.matrix))
    values = links.minimise(own)[0]
    values = np.where(is_flat & np.isinf(values), restricted.values, values)
    if np.isinf(values).any():
        return -np.inf
    demands = oracle.router.networks.demands[oracle.router.sinks]
    blocks = cost @ oracle.point(pricing, 0.0) + pricing.trees.distances @ demands
    own_cost = own @ values + links.curves(values)[0].sum()
    return float(oracle.problem.offset + blocks + own_cost - priced_limits(oracle, prices))
