"""What an oracle returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ....problem.arrays import Floats


@dataclass(frozen=True, eq=False)
class Cut:
    """An affine function `intercept + slope @ x` below a convex one.

    The `witness` is averaged whenever cuts are. For a dual function it is the primal solution.
    """

    intercept: float
    slope: Floats
    witness: Floats

    @classmethod
    def tangent(cls, point: Floats, value: float, slope: Floats, witness: Floats) -> "Cut":
        return cls(value - float(slope @ point), slope, witness)

    @classmethod
    def mixture(cls, cuts: Sequence["Cut"], weights: Floats) -> "Cut":
        """The convex combination with these weights."""
        parts = zip(*((cut.intercept, cut.slope, cut.witness) for cut in cuts), strict=True)
        intercept, slope, witness = (np.tensordot(weights, part, 1) for part in parts)
        return cls(float(intercept), slope, witness)

    def at(self, point: Floats) -> float:
        return self.intercept + float(self.slope @ point)

    def towards(self, other: "Cut", share: float) -> "Cut":
        """The convex combination in which the other cut has this share."""
        if share in (0, 1):
            return other if share else self
        return Cut(
            self.intercept + share * (other.intercept - self.intercept),
            self.slope + share * (other.slope - self.slope),
            self.witness + share * (other.witness - self.witness),
        )


Oracle: TypeAlias = Callable[[Floats], Cut]
"""Gives a tangent of the function at a point."""
