"""Finds many copies of one block that are tied only by a few shared variables."""

from dataclasses import dataclass

from ..problem.arrays import Ints


@dataclass(frozen=True, eq=False)
class Scenarios:
    rows: Ints
