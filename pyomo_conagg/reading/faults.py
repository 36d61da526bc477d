"""Turns a failure to read a component into an error that the modeller can act on."""

from typing import Any

import numpy as np
from pyomo.core.base.param import Param

from ..errors import ModelError


def unreadable(component: Any, error: Exception) -> ModelError:
    """The error for a row or an objective whose data could not be evaluated."""
    reason = missing_value(component.expr) or f"{error}. Correct its data."
    return ModelError(f"{_label(component)} cannot be evaluated: {reason}")


def not_finite(component: Any, what: str) -> ModelError:
    """The error for a row or an objective that holds a NaN or an infinity."""
    return ModelError(f"{_label(component)} has {what}. Replace it with a finite number.")


def require_finite(rows: Any, owners: Any, variables: list[Any]) -> None:
    """`rows` are `Rows` over these variables, and `owners` has the component of each."""
    matrix = rows.matrix
    if not np.isfinite(matrix.data).all():
        entry = int(np.isfinite(matrix.data).argmin())
        owner = owners[np.searchsorted(matrix.indptr, entry, side="right") - 1]
        name = variables[matrix.indices[entry]].name
        raise not_finite(owner, f"the coefficient {matrix.data[entry]} on '{name}'")
    for what, numbers, valid in (
        ("the constant", rows.constant, np.isfinite(rows.constant)),
        ("the lower limit", rows.lower, rows.lower < np.inf),
        ("the upper limit", rows.upper, rows.upper > -np.inf),
    ):
        if not valid.all():
            raise not_finite(owners[valid.argmin()], f"{what} {numbers[valid.argmin()]}")


def missing_value(expression: Any) -> str | None:
    """Says which Param or fixed variable of an expression has no value, if one has none."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if not hasattr(node, "is_expression_type"):
            continue
        if node.is_expression_type():
            pending += node.args
        elif node.is_variable_type() and node.fixed and node.value is None:
            return f"variable '{node.name}' is fixed without a value. Give it one, or unfix it."
        elif node.is_parameter_type() and any(node._value is v for v in (None, Param.NoValue)):
            if node.parent_component() is node and node._value is Param.NoValue:
                node._data.clear()  # asking a scalar Param for its value made this entry
            return f"Param '{node.name}' has no value. Give it one."
    return None


def _label(component: Any) -> str:
    return f"{component.ctype.__name__} '{component.name}'"
