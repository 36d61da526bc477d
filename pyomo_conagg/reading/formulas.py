"""Evaluates many expressions without free variables at once, again and again.

A sweep may change a Param that is in the limits of a million rows. Their expressions have a few
shapes, so each step of each shape is one array operation.
"""

import math
from collections.abc import Callable
from operator import attrgetter, methodcaller
from typing import Any, TypeAlias

import numpy as np
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.expr.numeric_expr import (
    NPV_DivisionExpression,
    NPV_NegationExpression,
    NPV_ProductExpression,
    NPV_SumExpression,
)

from ..problem.arrays import Floats
from .walk import is_fixed, number

Formulas: TypeAlias = Callable[[], Floats]
"""Gives the present value of each expression, or NaN for one that has none or is not fixed."""

_DEEPEST = 30  # below that, expressions are left to Pyomo, which needs no recursion


def formulas(nodes: list[Any], depth: int = 0) -> Formulas:
    """Prepare to evaluate these expressions."""
    kinds = list(map(type, nodes))
    distinct = set(kinds)
    if len(distinct) == 1:
        return _of_one_kind(nodes, kinds[0], depth)
    codes = np.fromiter(map(id, kinds), np.intp, len(kinds))
    places = {kind: np.flatnonzero(codes == id(kind)) for kind in distinct}
    parts = [
        (at, _of_one_kind(list(map(nodes.__getitem__, at.tolist())), kind, depth))
        for kind, at in places.items()
    ]

    def evaluate() -> Floats:
        values = np.empty(len(codes))
        for at, part in parts:
            values[at] = part()
        return values

    return evaluate


def _of_one_kind(nodes: list[Any], kind: type, depth: int) -> Formulas:
    if kind is float or kind is int:
        constants = np.array(nodes, dtype=float)
        return lambda: constants
    if kind is ParamData or kind is ScalarParam:
        return _params(nodes)
    if depth < _DEEPEST:
        if kind is NPV_ProductExpression or kind is NPV_DivisionExpression:
            left = formulas(list(map(methodcaller("arg", 0), nodes)), depth + 1)
            right = formulas(list(map(methodcaller("arg", 1), nodes)), depth + 1)
            combine = np.multiply if kind is NPV_ProductExpression else _divide
            return lambda: combine(left(), right())
        if kind is NPV_NegationExpression:
            inner = formulas(list(map(methodcaller("arg", 0), nodes)), depth + 1)
            return lambda: -inner()
        if kind is NPV_SumExpression:
            sums = np.repeat(np.arange(len(nodes)), [node.nargs() for node in nodes])
            terms = formulas([term for node in nodes for term in node.args], depth + 1)
            return lambda: np.bincount(sums, terms(), len(nodes)).astype(float)
    return lambda: _one_by_one(nodes)


def _params(nodes: list[Any]) -> Formulas:
    ids = np.fromiter(map(id, nodes), np.intp, len(nodes))
    _, firsts, places = np.unique(ids, return_index=True, return_inverse=True)
    params = list(map(nodes.__getitem__, firsts.tolist()))

    def evaluate() -> Floats:
        try:
            return np.fromiter(map(attrgetter("_value"), params), float, len(params))[places]
        except (AttributeError, TypeError, ValueError, OverflowError):  # such as for a default
            return _one_by_one(params)[places]

    return evaluate


def _divide(left: Floats, right: Floats) -> Floats:
    return left / np.where(right == 0, np.nan, right)


def _one_by_one(nodes: list[Any]) -> Floats:
    return np.fromiter(map(_value, nodes), float, len(nodes))


def _value(node: Any) -> float:
    try:
        return number(node) if is_fixed(node) else math.nan
    except (ValueError, TypeError, ArithmeticError):
        return math.nan
