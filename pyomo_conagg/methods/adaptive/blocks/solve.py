"""Chooses between the two masters for blocks."""

from collections.abc import Iterator

import numpy as np

from ....presolve.reduction import Chain
from ....presolve.substitution import Substitution
from ....problem.claims import Claim
from ....subsolvers.blocks.oracle import Oracle
from ...separator import GiveWay
from ...task import Task
from .congestion import has_load_costs
from .dantzig_wolfe import solve_by_master
from .equilibrium import solve_by_paths


def solve_by_blocks(task: Task) -> Iterator[Claim]:
    blocks, chain = task.plan.blocks, task.plan.lifted or Chain(task.problem)
    assert blocks is not None
    if task.context.external:
        raise GiveWay("an external subsolver cannot price blocks")
    has_paths = not chain.problem.is_linear and bool(blocks.networks.is_network.all())
    if has_paths:
        links = np.flatnonzero(blocks.column_block < 0)
        chain = chain.then(Substitution.of(chain.problem, blocks.linking, links))
    oracle = Oracle(chain.problem, blocks, task.context)
    if has_paths and has_load_costs(oracle):
        yield from map(chain.postsolve, solve_by_paths(task, oracle))
    yield from map(chain.postsolve, solve_by_master(task, oracle))
