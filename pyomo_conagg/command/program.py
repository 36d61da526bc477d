"""What an MPS or LP file holds, as arrays."""

from dataclasses import dataclass

from ..problem.arrays import Bools, Floats, Matrix


@dataclass(frozen=True, eq=False)
class Program:
    """The objective is `offset + cost @ x + x @ Q @ x / 2`, and `triangle` is the lower half of Q.

    A semi-continuous variable is zero or within its bounds.
    """

    column_names: list[str]
    lower: Floats
    upper: Floats
    is_integer: Bools
    is_semicontinuous: Bools
    row_names: list[str]
    row_lower: Floats
    row_upper: Floats
    matrix: Matrix
    is_maximised: bool
    cost: Floats
    offset: float
    triangle: Matrix
    warnings: list[str]
