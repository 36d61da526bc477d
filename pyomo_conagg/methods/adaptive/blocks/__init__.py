"""The adaptive method on blocks tied by linking rows.

Prices on the linking rows split the model into blocks, whose optima give a bound. Their solutions
are remembered, and the weights of these are optimised: by Newton's steps between paths where
networks share links of convex cost, and by a linear program otherwise.
"""

from collections.abc import Iterator
from dataclasses import replace

from ....problem.claims import Claim
from ....subsolvers.blocks.oracle import Oracle
from ...task import Task
from .congestion import has_load_costs
from .equilibrium import solve_by_paths
from .generation import solve_by_master
from .lowering import lowered
from .substitution import Substitution


def solve_by_blocks(task: Task) -> Iterator[Claim]:
    """Return without a final claim to give way to a direct solve."""
    blocks = task.plan.blocks
    if blocks is None or task.context.foreign:
        return
    problem, tolerance = task.plan.lifted or task.problem, task.context.settings.feasibility_tol
    has_paths = not problem.is_linear and bool(blocks.networks.is_network.all())
    substitution = Substitution.of(problem, blocks) if has_paths else None
    problem = substitution.problem if substitution else problem
    oracle = Oracle(problem, blocks, task.context)
    claims = _solve(replace(task, problem=problem), oracle, has_paths)
    if problem is task.problem:
        yield from claims
    else:
        yield from (lowered(task.problem, claim, substitution, tolerance) for claim in claims)


def _solve(task: Task, oracle: Oracle, has_paths: bool) -> Iterator[Claim]:
    needs_master = True
    if has_paths and has_load_costs(oracle):
        needs_master = yield from solve_by_paths(task, oracle)
    if needs_master:
        yield from solve_by_master(task, oracle)
