"""What a method tells the driver. Nothing here is believed until it has passed the final check."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from .arrays import Floats


@dataclass(frozen=True)
class Candidate:
    """A value for every variable and, where the method has them, a multiplier for every row.

    `certifies` says that the multipliers alone prove the bound, so that the check can work it out
    afresh. Averaged multipliers do not, nor do any for a model with integers.

    At a kink the multipliers leave the reduced costs open, as they do not say which subgradient
    holds. A method that knows them from its tangents gives them, with NaN for any that it does not.
    """

    point: Floats
    multipliers: Floats | None = None
    certifies: bool = False
    remote: tuple[Any, ...] = ()  # the same for the shards, in a form that only they read
    reduced_costs: Floats | None = None


@dataclass(frozen=True)
class Iterate:
    """Where a method stands. The objective and the bound are those of the minimisation."""

    candidate: Callable[[], Candidate]  # put off, because few iterates are ever looked at
    objective: float
    bound: float  # -inf where none is known
    residual: float  # the Euclidean norm of the violations, unscaled
    violation: float  # the worst one, relative to its limit
    rows: int  # the most that one subproblem of this iteration held
    provisional: bool = False  # the method has more to do, even if the tolerances are met
    direct: bool = False  # the subsolver had the whole model


@dataclass(frozen=True)
class Infeasible:
    """No point satisfies the rows' sum under `weights`, which is least at `point` if nonlinear.

    Without weights the claim rests on a subsolver's word about a relaxation: branch and bound
    leaves no such proof, and other Pyomo solvers do not hand theirs over.
    """

    weights: Floats | None = None
    point: Floats | None = None
    rows: int = 0
    direct: bool = False
    remote: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Unbounded:
    """The feasible `point` stays feasible along `ray`, and its objective falls without end."""

    point: Floats
    ray: Floats
    rows: int = 0
    direct: bool = False


Claim: TypeAlias = Iterate | Infeasible | Unbounded
