"""The adaptive method on blocks tied by linking rows."""

from collections.abc import Iterator

from ...problem.claims import Claim
from ..task import Task


def solve_by_blocks(task: Task) -> Iterator[Claim]:
    """Return without a final claim to give way to a direct solve."""
    yield from ()
