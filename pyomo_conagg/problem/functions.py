"""What the rest of the package may ask of a model's nonlinear terms."""

from dataclasses import dataclass
from typing import Protocol

from .arrays import Floats, Ints, Matrix


class Separable(Protocol):
    """A sum of functions of one variable each."""

    @property
    def columns(self) -> Ints:
        """The variables that it depends on, in order."""

    def evaluate(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each variable's term, with its first and second derivatives, at one value for each."""


class Functions(Protocol):
    """A vector of m functions of the n variables. The entry of a linear row is zero.

    Outside a function's domain its value is NaN. Nothing here raises or warns.
    """

    @property
    def rows(self) -> Ints:
        """The entries that are not identically zero, in order."""

    @property
    def pattern(self) -> Matrix:
        """An m-by-n matrix of ones, where a function depends on a variable."""

    def values(self, point: Floats) -> Floats:
        """All m values."""

    def jacobian(self, point: Floats) -> Matrix:
        """The m-by-n Jacobian, with a subgradient where a function has a kink."""

    def hessian(self, point: Floats, weights: Floats) -> Matrix:
        """The symmetric n-by-n Hessian of `weights @ values`."""

    def take(self, rows: Ints) -> "Functions":
        """The functions of these rows alone, renumbered from zero."""

    def separable(self) -> Separable | None:
        """The sum of all the functions, term by term, if no term has two variables."""


@dataclass(frozen=True)
class Convexity:
    """What is known of a model's convexity. `where` names the first doubtful component."""

    proven: bool = True
    disproven: bool = False
    where: str = ""
