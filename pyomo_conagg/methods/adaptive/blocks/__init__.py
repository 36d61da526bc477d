"""Blocks tied by linking rows: Lagrangian relaxation, with a master over the blocks' solutions.

Prices on the linking rows split the model into blocks, whose optima give a bound. Their solutions
are remembered, and the weights of these are optimised: by Newton's steps between paths where
networks share links of convex cost, and by Dantzig-Wolfe's restricted master otherwise. Such a
master gains columns and not rows, so this form has a loop of its own.
"""

from collections.abc import Iterator

from ....problem.claims import Claim
from ...task import Task
from ..forms import Form


def _solve(task: Task) -> Iterator[Claim]:
    from .solve import solve_by_blocks  # few models need its imports

    return solve_by_blocks(task)


BY_BLOCKS = Form(
    "by pricing its linking rows",
    "the gap stops closing, or its master has cost as much as a direct solve",
    lambda plan: plan.blocks is not None,
    _solve,
)
