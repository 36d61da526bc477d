"""Finds the linking rows whose removal splits a model into independent blocks."""

from dataclasses import dataclass

from ..problem.arrays import Bools, Ints
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Blocks:
    """`pays` says that the adaptive method is likely to gain from the decomposition."""

    linking: Ints
    count: int
    pays: bool


def find_blocks(problem: Problem, allowed: Bools, chosen: Bools | None) -> Blocks | None:
    """The blocks that remain without the `chosen` rows, or else without some `allowed` ones."""
    return None
