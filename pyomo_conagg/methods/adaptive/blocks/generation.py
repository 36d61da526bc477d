"""Column generation: the master sets prices, and the blocks answer with better proposals."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .... import tuning
from ....problem.arrays import Floats
from ....problem.claims import Claim, Infeasible
from ....subsolvers.base import Outcome
from ....subsolvers.blocks.oracle import Oracle, Sweep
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
from .master import Master, Mixture
from .proposals import Proposals

_FLAT = 1e-9  # a link variable's reduced cost this small beside its terms is the master's rounding


def solve_by_master(task: Task, oracle: Oracle) -> Iterator[Claim]:
    problem, links, rows = oracle.problem, oracle.links, largest_block(oracle)
    least, most = oracle.price_range()
    prices = np.clip(links.prices_at(np.zeros(len(least))), least, most)
    sweep = oracle.sweep(problem.cost + prices @ oracle.linking_matrix)
    if sweep.outcome is Outcome.UNBOUNDED:
        # An interior point is slow to notice that a master has no optimum.
        if not problem.is_linear and (endless := unboundedness(oracle, task.context)):
            yield endless
        sweep = oracle.sweep(np.zeros(problem.columns))
    if sweep.outcome is Outcome.INFEASIBLE:
        yield Infeasible(sweep.proof, rows=rows)
    if sweep.outcome is not Outcome.OPTIMAL or (least > most).any():
        return
    router, proposals = oracle.router, Proposals(oracle, sweep)
    master = Master(oracle, proposals, task.context)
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
        mixture = master.solve()
        if mixture is None:
            master.raise_penalties()
            raises += 1
            continue
        prices = np.clip(mixture.prices, least, most)
        cost = problem.cost + prices @ oracle.linking_matrix
        sweep = oracle.sweep(cost)
        if oracle.router is not router:  # some networks have become general blocks
            yield from solve_by_master(task, oracle)
            return
        if sweep.outcome not in (Outcome.OPTIMAL, Outcome.UNBOUNDED):
            return
        point = proposals.first + mixture.weights @ proposals.known.matrix
        point[links.columns] = mixture.values
        point = np.clip(point, problem.lower, problem.upper)
        objective, bound = problem.objective(point), _bound(oracle, sweep, cost, prices, mixture)
        best = max(best, bound)
        candidate = partial(candidate_at, oracle, sweep, prices, point)
        claim = iterate_at(
            oracle,
            oracle.linking_matrix @ point,
            objective,
            bound,
            max(rows, master.rows),
            candidate,
        )
        yield claim

        new = proposals.learn(sweep, cost)
        master.add(new)
        gap = objective + mixture.penalty - best
        progress.note(gap)
        brisk.note(gap)
        allowed = budget if brisk.has_stalled else tuning.BRISK_BUDGETS * budget
        if master.work > allowed and gap > tuning.NEARLY_DONE * abs(objective):
            return
        if claim.violation > task.context.settings.feasibility_tol:
            if gap <= mixture.penalty and (proof := infeasibility(oracle, prices)):
                yield proof
            if gap <= mixture.penalty / 100 or not len(new.groups):
                master.raise_penalties()
                raises, progress = raises + 1, Progress(tuning.PRICING_PATIENCE)
        elif not len(new.groups):
            return


def _bound(oracle: Oracle, sweep: Sweep, cost: Floats, prices: Floats, mixture: Mixture) -> float:
    """The Lagrangian's least value."""
    if sweep.trees is None or sweep.ray is not None:
        return -np.inf
    links, own = oracle.links, cost[oracle.links.columns]
    is_flat = np.abs(own) <= _FLAT * (np.abs(links.cost) + np.abs(prices) @ abs(links.matrix))
    values = links.minimise(own)[0]
    values = np.where(is_flat & np.isinf(values), mixture.values, values)
    if np.isinf(values).any():
        return -np.inf
    demands = oracle.router.networks.demands[oracle.router.sinks]
    blocks = cost @ oracle.point(sweep, 0.0) + sweep.trees.distances @ demands
    own_cost = own @ values + links.curves(values)[0].sum()
    return float(oracle.problem.offset + blocks + own_cost - priced_limits(oracle, prices))
