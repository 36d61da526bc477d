"""One shard, as arrays."""

from dataclasses import dataclass
from typing import Any

from ..errors import ModelError
from ..methods.pieces import Piece
from ..problem.arrays import Bools, Floats
from ..problem.units import Units
from .names import Names


@dataclass(frozen=True, eq=False)
class Outline:
    """What the solve's own process knows of a shard."""

    digest: str
    rows: int
    plain_rows: int
    has_unlike_parts: bool
    cost: Floats  # what it adds to the objective, on the shared variables
    offset: float
    uses: Bools  # which shared variables its rows have
    is_linear: bool
    is_false: bool  # it has crossed limits or bounds, or a violated row without variables
    doubt: str  # why it may not be convex; empty if it is


@dataclass(frozen=True, eq=False)
class Shard(Piece):
    """`problem` has the shard's rows, over the shared variables and then its own.

    Nothing here changes after the build, so Dask may copy, spill or rebuild it at will.
    """

    key: Any
    outline: Outline
    row_names: Names
    variable_names: Names
    units: Units | None  # of `problem`, where they are not the user's

    def __sizeof__(self) -> int:
        """Dask weighs this when it decides whether to move a shard."""
        return (2 if self.parts else 1) * 12 * self.problem.matrix.nnz + 48 * self.problem.rows


def require_same(shard: Shard, digest: str) -> None:
    if shard.outline.digest != digest:
        raise ModelError(
            f"Shard {shard.key!r} was built again and came out different. build_shard must give "
            "the same rows for the same key: seed any random numbers from the key."
        )
