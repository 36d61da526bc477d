"""The adaptive method on blocks tied by linking rows.

Prices on the linking rows split the model into blocks, whose optima give a bound. Their solutions
are remembered, and the weights of these are optimised: by Newton's steps between paths where
networks share links of convex cost, and by a linear program otherwise.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....presolve.reduction import Chain
from ....presolve.substitution import Substitution
from ....problem.claims import Claim
from ....subsolvers.blocks.oracle import Oracle
from ...task import Task
from .congestion import has_load_costs
from .equilibrium import solve_by_paths
from .generation import solve_by_master


def solve_by_blocks(task: Task) -> Iterator[Claim]:
    """Return without a final claim to give way to a direct solve."""
    blocks = task.plan.blocks
    if blocks is None or task.context.foreign:
        return
    chain = task.plan.lifted or Chain(task.problem)
    has_paths = not chain.problem.is_linear and bool(blocks.networks.is_network.all())
    if has_paths:
        links = np.flatnonzero(blocks.column_block < 0)
        chain = chain.then(Substitution.of(chain.problem, blocks.linking, links))
    oracle = Oracle(chain.problem, blocks, task.context)
    yield from map(chain.postsolve, _solve(replace(task, problem=chain.problem), oracle, has_paths))


def _solve(task: Task, oracle: Oracle, has_paths: bool) -> Iterator[Claim]:
    needs_master = True
    if has_paths and has_load_costs(oracle):
        needs_master = yield from solve_by_paths(task, oracle)
    if needs_master:
        yield from solve_by_master(task, oracle)
