"""Splits Pyomo expressions into linear terms, a constant and nonlinear terms.

This is the hottest code in the package. It reads the private slots of the common nodes, which is
several times faster than Pyomo's visitors, and `visitor.py` checks it against them.
"""

import operator
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.numeric_expr import (
    DivisionExpression,
    Expr_ifExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    NPV_DivisionExpression,
    NPV_NegationExpression,
    NPV_ProductExpression,
    NPV_SumExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    UnaryFunctionExpression,
)
from pyomo.repn import generate_standard_repn

from .faults import missing_value


@dataclass
class Inputs:
    """What rows were read from that can change while their expressions stay the same objects.

    Each list is flat, as a large model has millions of entries. In the first five, an entry is a
    row's number, a node without free variables (most often a mutable Param), and its value.
    """

    factors: list[Any] = field(default_factory=list)  # they decide which terms a row has
    coefficients: list[Any] = field(default_factory=list)  # each is that of one term
    lowers: list[Any] = field(default_factory=list)
    uppers: list[Any] = field(default_factory=list)
    addends: list[Any] = field(default_factory=list)  # they are part of a row's constant
    addend_scales: list[float] = field(default_factory=list)
    coefficient_scales: list[float] = field(default_factory=list)
    coefficient_entries: list[int] = field(default_factory=list)  # their places among all terms
    named: list[Any] = field(default_factory=list)  # a row's number, an Expression, its content
    opaque: list[int] = field(default_factory=list)  # rows that depend on more than is listed


class Walk:
    """Collects the terms of the expressions that it is given, in flat lists.

    Fixed variables are collected like any other, and are taken out later as whole columns.
    """

    reads_slots = True

    def __init__(self, is_nonlinear: bool = False) -> None:
        self.variables: list[Any] = []
        self.coefficients: list[float] = []
        self.nonlinear: list[tuple[float, Any]] = []
        self.inputs = Inputs()
        self.row = 0  # the number under which inputs are listed
        self.entries_taken = 0  # how many terms have been moved out of the lists
        self._pending: list[tuple[Any, float]] = []  # a stack, so that depth is no limit
        self._is_nonlinear = is_nonlinear

    def add(self, node: Any, scale: float) -> float:
        """Collect the terms of `scale * node`, and return its constant."""
        variables, coefficients, pending = self.variables, self.coefficients, self._pending
        constant = 0.0
        while True:
            kind = type(node)
            if kind is LinearExpression or kind is SumExpression:
                terms = node._args
                if len(terms) != node._nargs:  # a longer sum shares the list
                    terms = terms[: node._nargs]
            else:
                terms = (node,)
            for term in terms:
                kind = type(term)
                if kind is MonomialTermExpression:
                    factor = term._l_arg
                    if type(factor) is not float and type(factor) is not int:
                        factor = self._coefficient(factor, scale)
                    coefficients.append(scale * factor)
                    variables.append(term._r_arg)
                elif kind is VarData or kind is ScalarVar:
                    coefficients.append(scale)
                    variables.append(term)
                elif kind is float or kind is int:
                    constant += scale * term
                elif kind is NegationExpression:
                    pending.append((term._arg, -scale))
                elif kind is LinearExpression or kind is SumExpression:
                    pending.append((term, scale))
                else:
                    constant += self._add_uncommon(term, scale)
            if not pending:
                return constant
            node, scale = pending.pop()

    def input(self, node: Any, entries: list[Any]) -> float:
        """The value of a node without free variables, which is listed unless it is a number."""
        value = number(node)
        if type(node) not in native_types:
            entries += (self.row, node, value)
        return value

    def _add_uncommon(self, node: Any, scale: float) -> float:
        kind = type(node)
        is_power = kind is PowExpression and type(node._r_arg) in (int, float) and node._r_arg > 1
        if is_power or kind is UnaryFunctionExpression:
            inner = node._l_arg if is_power else node.arg(0)
            if _starts_free(inner) or not is_fixed(inner):
                return self._add_curved(node, scale)
        elif kind in native_types:
            return scale * number(node)
        elif not hasattr(kind, "is_potentially_variable") or not node.is_potentially_variable():
            return self._addend(node, scale)
        if node.is_named_expression_type():
            if node.arg(0) is None:
                raise ValueError(f"the Expression '{node.name}' is empty")
            self.inputs.named += (self.row, node, node.arg(0))
            self._pending.append((node.arg(0), scale))
        elif node.is_variable_type():
            self.coefficients.append(scale)
            self.variables.append(node)
        elif kind is ProductExpression and is_fixed(node._l_arg):
            self._push(node._r_arg, scale * self._factor(node._l_arg))
        elif kind is ProductExpression and is_fixed(node._r_arg):
            self._push(node._l_arg, scale * self._factor(node._r_arg))
        elif kind is DivisionExpression and is_fixed(node._r_arg):
            self._push(node._l_arg, scale / self._factor(node._r_arg))
        elif kind is Expr_ifExpression and is_fixed(node.arg(0)):
            self._push(node.arg(1 if self._factor(node.arg(0)) else 2), scale)
        elif is_fixed(node):
            return self._addend(node, scale)
        elif kind is PowExpression and is_fixed(node._r_arg) and number(node._r_arg) in (0, 1):
            self._push(node._l_arg if self._factor(node._r_arg) else 1.0, scale)
        else:
            return self._add_curved(node, scale)
        return 0.0

    def _coefficient(self, node: Any, scale: float) -> float:
        kind, inputs = type(node), self.inputs
        if kind in native_types:
            return number(node)
        is_plain = (kind is ParamData or kind is ScalarParam) and isinstance(node._value, float)
        value = float(node._value) if is_plain else number(node)
        inputs.coefficients += (self.row, node, value)
        inputs.coefficient_scales.append(scale)
        inputs.coefficient_entries.append(self.entries_taken + len(self.coefficients))
        return value

    def _factor(self, node: Any) -> float:
        return self.input(node, self.inputs.factors)

    def _addend(self, node: Any, scale: float) -> float:
        self.inputs.addend_scales.append(scale)
        return scale * self.input(node, self.inputs.addends)

    def _push(self, node: Any, scale: float) -> None:
        if scale:
            self._pending.append((node, scale))

    def _add_curved(self, node: Any, scale: float) -> float:
        if not scale:
            return 0.0
        if not self.nonlinear:
            self.inputs.opaque.append(self.row)
        # Pyomo sees through more, such as x * y * z with x fixed at zero. That is worth its time
        # only while the model may yet prove to be linear.
        if not self._is_nonlinear and (terms := _linear_to_pyomo(node)) is not None:
            self.variables += terms.linear_vars
            self.coefficients += [scale * number(each) for each in terms.linear_coefs]
            return scale * number(terms.constant)
        self._is_nonlinear = True
        self.nonlinear.append((scale, node))
        return 0.0


def _starts_free(node: Any) -> bool:
    """Whether it is a sum whose first term has a free variable, which spares most a search."""
    if type(node) is not LinearExpression or not node._nargs:
        return False
    first = node._args[0]
    variable = first._r_arg if type(first) is MonomialTermExpression else first
    return type(variable) is VarData and not variable._fixed


def _linear_to_pyomo(node: Any) -> Any:
    if missing_value(node):  # Pyomo would log an error, before the one that names the cause
        return None
    try:
        terms = generate_standard_repn(node, quadratic=False)
    except (ValueError, RecursionError):  # a kind of node that it does not know, or too deep
        return None
    return terms if terms.is_linear() else None


def number(node: Any) -> float:
    """The value of an expression that has no free variable. Unlike Pyomo, it logs no error."""
    result = node
    if type(node) in _ARITHMETIC:
        try:
            return float(_arithmetic(node))
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
            pass  # Pyomo knows more kinds of node, and says better what is wrong
    if type(node) not in native_types and hasattr(node, "is_potentially_variable"):
        result = node(exception=False)
        if result is None and not missing_value(node):
            node(exception=True)  # raises the cause, such as a division by zero
    if result is None:
        raise ValueError("a part of it has no value")
    return float(result.item() if hasattr(result, "item") else result)


_ARITHMETIC: dict[type, Any] = {
    NPV_SumExpression: lambda *terms: sum(terms),
    NPV_ProductExpression: operator.mul,
    NPV_DivisionExpression: operator.truediv,
    NPV_NegationExpression: operator.neg,
}


def _arithmetic(node: Any) -> Any:
    """Sums and products of Params, several times faster than Pyomo evaluates them."""
    kind = type(node)
    if kind is ParamData or kind is ScalarParam:
        return node(exception=False)
    return node if kind in native_types else _ARITHMETIC[kind](*map(_arithmetic, node.args))


def is_fixed(node: Any) -> bool:
    """Whether an expression has no free variable. It stops at the first one that it meets."""
    pending = [node]
    while pending:
        node = pending.pop()
        kind = type(node)
        if kind is VarData or kind is ScalarVar:
            if not node.fixed:
                return False
        elif kind is MonomialTermExpression:
            if not node.arg(1).fixed:
                return False
        elif kind is LinearExpression:
            pending += node.args
        elif kind in native_types or not hasattr(kind, "is_potentially_variable"):
            continue
        elif node.is_expression_type():
            pending += node.args
        elif not node.is_fixed():
            return False
    return True
