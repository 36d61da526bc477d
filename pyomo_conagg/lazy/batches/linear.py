"""Linear expressions and relations, for all rows of a batch at once."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import value as value_of
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.relational_expr import EqualityExpression

from .values import CannotBatch, Numbers, Objects, PerRow, calculated, each, require_alike

_NOT_LINEAR = "is not linear in the variables. Only linear rows are batched"


@dataclass(eq=False)
class Linear(PerRow):
    """`constant + sum(factor * part)`, where a part is a `Linear` or `Objects` with variables.

    It is a tree, so that a long sum does not copy its terms at each step. Without parts it stands
    for an expression of mutable Params, which Pyomo does not treat as a number.
    """

    constant: Any
    parts: tuple[tuple[Any, "Linear | Objects"], ...] = ()


@dataclass(eq=False)
class Relation(PerRow):
    """`lower <= body <= upper`, arranged as Pyomo would, since that decides the sign of a dual."""

    lower: Any
    body: Linear
    upper: Any


@dataclass(frozen=True)
class Term:
    """The product of the `factors` and of the `operands`: variables, or Pyomo expressions."""

    factors: tuple[Any, ...]
    operands: Objects


def terms(linear: Linear) -> Iterator[Term]:
    """In the order in which they were written."""
    pending: list[tuple[tuple[Any, ...], Linear | Objects]] = [((), linear)]
    while pending:
        factors, node = pending.pop()
        if isinstance(node, Objects):
            yield Term(factors, node)
            continue
        for factor, part in reversed(node.parts):
            pending.append((factors if factor is None else (*factors, factor), part))


def floats(data: Any) -> Any:
    """A float, or an array of them."""
    return data.array.astype(float, copy=False) if isinstance(data, Numbers) else data


def operated(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """Any binary operator, on anything."""
    if not isinstance(left, PerRow) and not isinstance(right, PerRow):
        return each(operation, left, right)
    left, right = _folded(left), _folded(right)
    if not _is_symbolic(left) and not _is_symbolic(right):
        return calculated(operation, left, right)
    first, second = _operand(left), _operand(right)
    if first is None or second is None:
        return each(operation, left, right)
    if operation is operator.add or operation is operator.sub:
        return _sum(_linear(first), _linear(second), operation)
    if operation is operator.mul:
        if not _has_variables(first) or _has_free_variables(second):
            first, second = second, first
        return _times(_linear(first), _factor(second))
    if operation is operator.truediv:
        return _times(_linear(first), _data(1 / np.asarray(floats(_factor(second)))))
    if operation in (operator.le, operator.eq):
        return _related(_linear(first), _linear(second), is_equation=operation is operator.eq)
    if operation is operator.ge:
        return _related(_linear(second), _linear(first), is_equation=False)
    if operation is operator.pow:
        return Linear(np.power(floats(_factor(first)), floats(_factor(second))))
    return each(operation, left, right)


def negated(value: Any) -> Any:
    is_float = isinstance(value, Numbers) and value.kind in (int, float, np.float64)
    if is_float or (isinstance(value, PerRow) and _is_symbolic(value)):
        return operated(operator.mul, -1, value)
    return each(operator.neg, value)


def ranged(lower: Any, body: Any, upper: Any) -> Any:
    """What Pyomo makes of a rule's three-tuple."""
    if lower is None or upper is None:
        return operated(operator.le, *((body, upper) if lower is None else (lower, body)))
    least, middle, most = (_operand(_folded(each)) for each in (lower, body, upper))
    if least is None or most is None or not isinstance(middle, Linear):
        raise CannotBatch("gives a range of something that is not an expression")
    if _has_variables(least) or _has_variables(most):
        raise CannotBatch("gives a range with a variable in a limit. Write two inequalities")
    return Relation(_linear(least).constant, middle, _linear(most).constant)


def as_relation(real: Any) -> Any:
    """Of one of Pyomo's own relations, which is then the same for all rows."""
    if np.any(getattr(real, "strict", False)):
        raise CannotBatch("gives a strict inequality. Write it with <= or >=")
    if len(real.args) == 3:
        return ranged(*real.args)
    left, right = (_linear(_operand(side)) for side in real.args)
    return _related(left, right, is_equation=isinstance(real, EqualityExpression))


def _folded(value: Any) -> Any:
    """Pyomo replaces an immutable scalar Param by its value."""
    return value_of(value) if isinstance(value, NumericValue) and value.is_constant() else value


def _is_symbolic(value: Any) -> bool:
    if isinstance(value, Objects):
        return any(issubclass(kind, NumericValue) for kind in value.kinds)
    return isinstance(value, Linear | NumericValue)


def _operand(value: Any) -> Any:
    """A `Linear`, `Numbers` or a float. None for what is no number and no expression."""
    if isinstance(value, Linear | Numbers):
        return value
    if isinstance(value, NumericValue):
        value = Objects([value], np.zeros((), dtype=int), {type(value)})
    if not isinstance(value, Objects):
        return float(value) if _is_number(type(value)) else None
    if all(map(_is_number, value.kinds)):
        return Numbers(float, np.array(value.table, dtype=float)[value.codes])
    if not all(_is_number(kind) or issubclass(kind, NumericValue) for kind in value.kinds):
        return None
    if len(value.kinds) > 1:
        require_alike(np.array(list(map(_may_vary, value.table)))[value.codes])
    if _may_vary(value.table[0]):
        return Linear(0.0, ((None, value),))
    return Linear(_evaluated(value))


def _is_number(kind: type) -> bool:
    return issubclass(kind, int | float | np.integer | np.floating | np.bool_)


def _may_vary(operand: Any) -> bool:
    return isinstance(operand, NumericValue) and bool(operand.is_potentially_variable())


def _evaluated(operands: Objects) -> Any:
    numbers = [value_of(each, exception=False) for each in operands.table]
    if None in numbers:
        raise CannotBatch("uses a Param or a fixed variable that has no value")
    return np.array(numbers, dtype=float)[operands.codes]


def _linear(operand: Any) -> Linear:
    return operand if isinstance(operand, Linear) else Linear(floats(operand))


def _data(array: Any) -> Any:
    return Numbers(float, array) if np.ndim(array) else float(array)


def _has_variables(operand: Any) -> bool:
    return isinstance(operand, Linear) and bool(operand.parts)


def _has_free_variables(operand: Any) -> bool:
    return _has_variables(operand) and not all(
        each.is_fixed() for term in terms(operand) for each in term.operands.table
    )


def _factor(operand: Any) -> Any:
    """The operand as data. Fixed variables count as their values."""
    if not isinstance(operand, Linear):
        return operand
    if _has_free_variables(operand):
        raise CannotBatch(_NOT_LINEAR)
    total = operand.constant
    for term in terms(operand):
        product = _evaluated(term.operands)
        for factor in term.factors:
            product = product * floats(factor)
        total = total + product
    return _data(total)


def _is_zero(constant: Any) -> bool:
    return type(constant) is float and not constant


def _sum(first: Linear, second: Linear, operation: Callable[[Any, Any], Any]) -> Linear:
    sign = None if operation is operator.add else -1.0
    parts = tuple((by, part) for by, part in ((None, first), (sign, second)) if part.parts)
    if _is_zero(second.constant):
        return Linear(first.constant, parts)
    return Linear(operation(first.constant, second.constant), parts)


def _times(linear: Linear, factor: Any) -> Linear:
    constant = 0.0 if _is_zero(linear.constant) else linear.constant * floats(factor)
    return Linear(constant, ((factor, linear),) if linear.parts else ())


def _related(left: Linear, right: Linear, *, is_equation: bool) -> Relation:
    if not right.parts:
        return Relation(right.constant if is_equation else -np.inf, left, right.constant)
    if not left.parts:
        return Relation(left.constant, right, left.constant if is_equation else np.inf)
    return Relation(0.0 if is_equation else -np.inf, _sum(left, right, operator.sub), 0.0)
