"""Reads nonlinear terms into `Functions`, one depth of all the expressions at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import log
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
)
from scipy import sparse

from ..errors import ModelError
from ..problem.arrays import Bools, Floats, Ints, Matrix, entry_rows, widened
from ..problem.functions import Functions
from ..problem.layer import OPERATIONS, Layer
from .faults import not_finite, unreadable
from .rows import Columns, Terms, over_free
from .visitor import new_walk
from .walk import Walk, is_fixed, number

_CODES = {name: code for code, name in enumerate(OPERATIONS)}

# A node as `factor * operation(inputs)`: the factor, the operation, its exponent, and the inputs.
_Parsed = tuple[float, str, float, tuple[Any, ...]]


@dataclass(frozen=True)
class _Level:
    """Nodes that wait to be read. `sums` adds them up for the level above."""

    nodes: list[Any]
    sums: Matrix
    owners: Ints  # the row that each is in


def read_functions(
    terms: Terms, owners: Sequence[Any], columns: Columns, tick: Callable[[], None]
) -> Functions | None:
    """The nonlinear part of each of the `owners`, over the variables that `columns` has so far."""
    if not terms:
        return None
    counts = np.zeros(len(owners) + 1, dtype=int)
    counts[np.array(list(terms)) + 1] = list(map(len, terms.values()))
    flat = [term for row in terms.values() for term in row]
    level = _level(flat, np.cumsum(counts), np.arange(len(owners)))
    top, layers, walk = level.sums, [], new_walk(is_nonlinear=True)
    while level.nodes:
        layer, level = _read_layer(level, walk, owners, columns, tick)
        layers.append(layer)
    return Functions(top, tuple(layers))


def without_fixed(functions: Functions, fixed: Bools, values: Floats) -> Functions:
    """The functions of the free variables, with the others at their values."""
    layers = []
    for layer in functions.layers:
        matrix = widened(layer.on_variables, len(fixed))
        constant = layer.constant + matrix @ values
        layers.append(replace(layer, on_variables=over_free(matrix, fixed), constant=constant))
    return replace(functions, layers=tuple(layers))


def _level(terms: list[tuple[float, Any]], starts: Any, owners: Ints) -> _Level:
    entries = (np.array([scale for scale, _ in terms], float), np.arange(len(terms)), starts)
    sums = sparse.csr_array(entries, shape=(len(owners), len(terms)))
    return _Level([node for _, node in terms], sums, owners[entry_rows(sums)])


def _read_layer(
    level: _Level, walk: Walk, owners: Sequence[Any], columns: Columns, tick: Callable[[], None]
) -> tuple[Layer, _Level]:
    add, variables, below = walk.add, walk.variables, walk.nonlinear
    heads: list[float] = []
    tails: list[float] = []
    try:
        for at, node in enumerate(level.nodes):
            if not at % 8192:
                tick()
            factor, operation, exponent, inputs = _parse(node)
            heads += (factor, _CODES[operation], exponent)
            for each in inputs:
                tails += (add(each, 1.0), len(variables), len(below), at)
    except _Unsupported as error:
        owner = owners[level.owners[at]]
        raise ModelError(
            f"{owner.ctype.__name__} '{owner.name}' uses {error}, which conagg cannot "
            "differentiate. Write it with Pyomo's intrinsic functions."
        ) from None
    except (ValueError, TypeError, ArithmeticError) as error:
        raise unreadable(owners[level.owners[at]], error) from None

    factors, codes, exponents = np.reshape(heads, (-1, 3)).T
    table = np.reshape([0, 0, 0, 0, *tails], (-1, 4))
    variable_ends, below_ends, node_of = table[:, 1:].astype(np.int32).T
    indices = columns.numbers(variables)
    entries = (np.array(walk.coefficients, dtype=float), indices, variable_ends.copy())
    on_variables = sparse.csr_array(entries, shape=(len(table) - 1, len(columns)))
    input_owners = level.owners[node_of[1:]]
    following = _level(below, below_ends.copy(), input_owners)
    for collected in (variables, walk.coefficients, below):
        collected.clear()

    level.sums.data *= factors
    for numbers, rows in (
        (level.sums.data + exponents, level.owners),
        (table[1:, 0], input_owners),
        (on_variables.data, input_owners[entry_rows(on_variables)]),
    ):
        if not np.isfinite(numbers).all():
            at = int(np.isfinite(numbers).argmin())
            raise not_finite(owners[rows[at]], f"{numbers[at]} in a nonlinear term")
    layer = Layer(
        codes.astype(int), exponents.copy(), on_variables, following.sums, table[1:, 0].copy()
    )
    return layer, following


class _Unsupported(Exception):
    """Its argument says what an expression uses."""


def _parse(node: Any) -> _Parsed:
    """Spell a node with as few kinds of operation as will do."""
    kind = type(node)
    if kind is nodes.PowExpression:
        base, exponent = node.args
        if type(exponent) is not int and type(exponent) is not float:
            if not is_fixed(exponent):
                return 1.0, "exp", 0.0, (exponent * log(base),)
            exponent = number(exponent)
        return 1.0, "square" if exponent == 2 else "power", exponent, (base,)
    if kind is nodes.UnaryFunctionExpression or kind is nodes.AbsExpression:
        name = node.getname()
        if name == "sqrt":
            return 1.0, "power", 0.5, node.args
        if name == "log10":
            return 1 / math.log(10), "log", 0.0, node.args
        if name in _CODES:
            return 1.0, name, 0.0, node.args
    elif kind is nodes.ProductExpression:
        left, right = node.args
        if left is right:
            return 1.0, "square", 2.0, (left,)
        return 1.0, "product", 0.0, (left, right)
    elif kind is nodes.DivisionExpression:
        left, right = node.args
        if is_fixed(left):
            return number(left), "power", -1.0, (right,)
        return 1.0, "quotient", 0.0, (left, right)
    elif kind is nodes.MaxExpression or kind is nodes.MinExpression:
        return _parse_extreme(node.args, 1.0 if kind is nodes.MaxExpression else -1.0)
    elif kind is nodes.Expr_ifExpression:
        return _parse_choice(*node.args)
    external = kind is nodes.ExternalFunctionExpression
    raise _Unsupported(f"the {'external function' if external else 'operation'} '{node.getname()}'")


def _parse_extreme(arguments: Any, sign: float) -> _Parsed:
    """A minimum is the negated maximum of the negated arguments. Many are taken in halves."""
    signed = [sign * each for each in arguments]
    halves = (signed[: len(signed) // 2] or signed, signed[len(signed) // 2 :])
    return sign, "max", 0.0, tuple(h[0] if len(h) == 1 else nodes.MaxExpression(h) for h in halves)


def _parse_choice(condition: Any, then: Any, otherwise: Any) -> _Parsed:
    """The operation "if" takes its second input where its first is at most zero."""
    kind = type(condition)
    if kind is EqualityExpression:
        return 1.0, "if", 0.0, (abs(condition.arg(0) - condition.arg(1)), then, otherwise)
    if kind is InequalityExpression:
        left, right = condition.args
        if condition.strict:
            return 1.0, "if", 0.0, (right - left, otherwise, then)
        return 1.0, "if", 0.0, (left - right, then, otherwise)
    if kind is RangedExpression:
        first, second = (
            InequalityExpression(condition.args[at : at + 2], condition.strict[at]) for at in (0, 1)
        )
        return _parse_choice(first, nodes.Expr_ifExpression((second, then, otherwise)), otherwise)
    raise _Unsupported("a condition that is no comparison")
