"""Networks that share links of convex cost: new shortest paths, then Newton's steps, in turn."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .... import tuning
from ....problem.arrays import Floats, Matrix
from ....problem.claims import Candidate, Claim, Infeasible
from ....subsolvers.base import Outcome
from ....subsolvers.blocks.oracle import Oracle, Pricing
from ...separator import GiveWay
from ...task import Task
from .claims import Progress, candidate_at, infeasibility, iterate_at, largest_block, priced_limits
from .congestion import Congestion
from .paths import Paths

_SHORTER = 1e-13  # a path is new only if it is shorter by more than rounding


def solve_by_paths(task: Task, oracle: Oracle) -> Iterator[Claim]:
    """It returns at a cycle that pays, whose flow no path can carry."""
    problem, links, settings = oracle.problem, oracle.links, task.context.settings
    router, rows = oracle.router, largest_block(oracle)
    columns, demands = router.networks.columns, router.networks.demands[router.sinks]
    floor = oracle.point(None, 0.0)
    least_loads = oracle.linking_matrix @ floor
    offset = problem.offset + float(problem.cost @ floor)
    congestion = Congestion(oracle, least_loads)

    def priced(prices: Floats) -> Pricing:
        return oracle.price(problem.cost + prices @ oracle.linking_matrix)

    def link_cost(values: Floats) -> float:
        return float(links.cost @ values + links.curves(values)[0].sum())

    pricing = priced(congestion.anchors)
    if pricing.outcome is Outcome.INFEASIBLE:
        yield Infeasible(pricing.proof, rows=rows)
        raise GiveWay("a block is infeasible, but that could not be proved")
    if pricing.trees is None or oracle.router is not router:
        return
    usage = oracle.linking_matrix[:, columns].T.tocsr()
    first = pricing.trees.paths(np.arange(len(demands)))
    paths = Paths(first, demands, usage, problem.cost[columns], least_loads)
    carried = np.abs(paths.loads() - least_loads)
    volume = float(carried.sum()) or 1.0
    congestion.set_scale(
        price=float(np.abs(pricing.trees.distances) @ demands) / volume or 1.0,
        load=volume / max(int(np.count_nonzero(carried)), 1),
    )

    progress = Progress(tuning.PATH_PATIENCE)
    while not progress.has_stalled:
        loads = paths.loads()
        at = congestion.at(loads)
        if not np.isfinite(at.prices).all():
            break
        pricing = priced(at.prices)
        if pricing.trees is None or oracle.router is not router:
            return
        distances, lengths = pricing.trees.distances, paths.lengths(at.prices)
        shortest = float(distances @ demands)
        bound = offset + shortest + link_cost(at.values)
        bound += float(at.prices @ (least_loads + links.matrix @ at.values))
        bound -= priced_limits(oracle, at.prices)

        values = links.completed(loads, at.values)
        values = np.where(np.isfinite(links.curves(values)[1]), values, at.values)
        objective = offset + paths.cost() + link_cost(values)
        candidate = partial(
            _candidate, oracle, pricing, paths.arcs, paths.flows.copy(), values, at.prices
        )
        claim = iterate_at(oracle, loads + links.matrix @ values, objective, bound, rows, candidate)
        allowed = settings.allowed_gap(objective)
        # At a high price, even a tolerated violation puts the objective well below the optimum.
        is_low = bound - objective > allowed and claim.violation > settings.feasibility_tol / 100
        yield replace(claim, provisional=is_low)

        gap, unsettled = float(lengths @ paths.flows) - shortest, congestion.unsettled(at)
        progress.note(max(gap, float(np.abs(at.prices) @ np.abs(at.excess)), objective - bound))
        is_due = unsettled and gap <= max(unsettled, allowed / 10)
        if is_due and congestion.move_anchors(at) and (proof := infeasibility(oracle, at.prices)):
            yield proof
        pairs = np.flatnonzero(paths.shortest(lengths) > distances + _SHORTER * np.abs(distances))
        paths.renew(lengths, pairs, pricing.trees.paths(pairs))
        paths.balance(congestion, tuning.PATH_BALANCE * gap, tuning.PATH_STEPS)
    raise GiveWay("the gap has stopped closing")


def _candidate(
    oracle: Oracle, pricing: Pricing, arcs: Matrix, flows: Floats, values: Floats, prices: Floats
) -> Candidate:
    point = oracle.point(None, flows @ arcs)
    point[oracle.links.columns] = values
    return candidate_at(oracle, pricing, prices, point)
