"""Refuses what Pyomo's NL and LP writers read from a model beyond its rows and its bounds.

Solving without it would be solving another model. The other export suffixes, such as `priority`,
`scaling_factor` or a starting `dual`, only advise a solver, and cannot change the optimum.
"""

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr.visitor import identify_variables

from ..errors import ModelError

_ORDERED_SET_SUFFIXES = ("sosno", "ref", "sos", "sosref")

# A variable is often fixed at what a solver returned, which is only as exact as that solver.
_ROUNDOFF = 1e-5


def refuse_complementarity(constraint: Any) -> None:
    """The transformation 'mpec.nl' leaves a condition in an attribute of a scalar row."""
    if hasattr(constraint, "_complementarity"):
        raise ModelError(
            f"Constraint '{constraint.name}' carries a complementarity condition from 'mpec.nl', "
            "which only solvers that read NL files honour. Apply 'mpec.simple_disjunction' and "
            "then 'gdp.bigm' in its place."
        )


def refuse_ordered_sets(suffix: Any) -> None:
    """Solvers that read NL files take these suffixes for special ordered sets."""
    if suffix.local_name in _ORDERED_SET_SUFFIXES and suffix.export_enabled() and len(suffix):
        raise ModelError(
            f"Suffix '{suffix.name}' declares special ordered sets, which conagg does not read "
            "from a suffix. Model them with binary variables, or deactivate the suffix."
        )


def refuse_impossible_values(summed: list[Any], others: list[Any], owners: Iterable[Any]) -> None:
    """A variable that occurs must not be fixed outside its bounds or its domain.

    `summed` are the fixed variables of linear terms. Any of the `others` may be a factor or a limit
    in one of the `owners`, which is slow to find out, and so is asked last.
    """
    faulty = [each for each in summed if _fault(each)]
    if not faulty and (suspects := {id(each) for each in others if _fault(each)}):
        occurring = (each for owner in owners for each in identify_variables(owner.expr))
        faulty = [each for each in occurring if id(each) in suspects]
    if faulty:
        raise ModelError(
            f"Variable '{faulty[0].name}' is fixed at {faulty[0].value}, {_fault(faulty[0])}. "
            "Fix it at a value that it can take, or change its bounds or its domain."
        )


def _fault(variable: Any) -> str | None:
    value = variable._value
    try:
        lower, upper = variable.bounds
    except (ValueError, TypeError, ArithmeticError):  # no writer could apply such bounds either
        return None
    if value is None or value - value != 0:
        return None  # reading names these, if they occur
    allowed = _ROUNDOFF * max(1, abs(value))
    if (lower is not None and value < lower - allowed) or (
        upper is not None and value > upper + allowed
    ):
        return f"outside its bounds ({lower}, {upper})"
    if variable.is_continuous() or value in variable.domain:
        return None
    is_near = abs(value - round(value)) <= _ROUNDOFF and round(value) in variable.domain
    return None if is_near else f"outside its domain {variable.domain}"
