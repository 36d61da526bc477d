"""Reads the bounds, domains and values of variables."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from ..errors import ModelError
from ..problem.arrays import Bools, Floats
from .faults import missing_value
from .walk import number

# Modellers write such numbers for "no limit", and HiGHS and Ipopt both read them so.
_HUGE = 1e20


@dataclass(frozen=True)
class Variables:
    lower: Floats
    upper: Floats
    integer: Bools
    start: Floats


def read_variables(variables: list[Any]) -> Variables:
    """The bounds of an integer variable are rounded inwards."""
    domains = list(map(id, [variable._domain for variable in variables]))
    examples = dict(zip(domains, variables, strict=True))
    position = {key: place for place, key in enumerate(examples)}
    intervals = np.array([_interval(each) for each in examples.values()]).reshape(-1, 3)
    least, most, step = intervals[np.fromiter(map(position.__getitem__, domains), int)].T

    lower = np.maximum(least, _bounds(variables, [each._lb for each in variables], -inf))
    upper = np.minimum(most, _bounds(variables, [each._ub for each in variables], inf))
    invalid = ~((lower < inf) & (upper > -inf))
    if invalid.any():
        at = int(invalid.argmax())
        raise ModelError(
            f"Variable '{variables[at].name}' has the bounds ({lower[at]}, {upper[at]}). "
            "Use finite numbers, or None for no bound."
        )
    integer = step == 1
    lower[integer], upper[integer] = np.ceil(lower[integer] - 1e-9), np.floor(upper[integer] + 1e-9)
    start = np.array([each._value for each in variables], dtype=float)
    start[np.isinf(start)] = np.nan
    return Variables(*opened(lower, upper), integer, start)


def opened(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Limits with the huge ones made infinite."""
    return np.where(lower <= -_HUGE, -inf, lower), np.where(upper >= _HUGE, inf, upper)


def fixed_values(variables: list[Any]) -> Floats:
    """The values of fixed variables."""
    values = np.array([each._value for each in variables], dtype=float)
    if not np.isfinite(values).all():
        variable = variables[int(np.isfinite(values).argmin())]
        raise ModelError(
            f"Variable '{variable.name}' is fixed at {variable.value}. "
            "Fix it at a finite number, or unfix it."
        )
    return values


def _interval(variable: Any) -> tuple[float, float, float]:
    least, most, step = variable.domain.get_interval()
    shifted = step == 1 and any(end is not None and end % 1 for end in (least, most))
    if step not in (0, 1) or shifted:
        raise ModelError(
            f"Variable '{variable.name}' has the domain {variable.domain}, which is neither an "
            "interval nor a run of integers. Model the choice with binary variables."
        )
    return -inf if least is None else least, inf if most is None else most, step


def _bounds(variables: list[Any], bounds: list[Any], missing: float) -> Floats:
    if set(map(type, bounds)) == {type(None)}:
        return np.full(len(bounds), missing)
    for at, bound in enumerate(bounds):
        if bound is None:
            bounds[at] = missing
        elif type(bound) is not float and type(bound) is not int:
            try:
                bounds[at] = number(bound)
            except (ValueError, ArithmeticError) as error:
                reason = missing_value(bound) or f"{error}. Correct its data."
                raise ModelError(
                    f"A bound of variable '{variables[at].name}' cannot be evaluated: {reason}"
                ) from None
    return np.array(bounds, dtype=float)
