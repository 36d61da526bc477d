"""The slow way to walk an expression, for a version of Pyomo that the fast way does not fit."""

from functools import cache
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Param, Var, exp
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn
from pyomo.version import version

from .faults import missing_value
from .rows import Columns, read_rows
from .walk import Walk, is_fixed, number

SLOW_NOTE = (
    f"conagg's fast reader does not fit Pyomo {version}, so Pyomo's own reads the model, which is "
    "several times slower. A newer conagg may fit."
)


class VisitorWalk(Walk):
    """Uses only what Pyomo makes public. Fixed variables become constants."""

    reads_slots = False

    def add(self, node: Any, scale: float) -> float:
        if missing_value(node):  # Pyomo would log an error, before the one that names the cause
            raise ValueError("a part of it has no value")
        constant, pending = 0.0, [(node, scale)]
        while pending:
            node, scale = pending.pop()
            terms = generate_standard_repn(node, quadratic=False)
            if terms.is_linear():
                self.variables += terms.linear_vars
                self.coefficients += [scale * number(each) for each in terms.linear_coefs]
                constant += scale * number(terms.constant)
            elif (parts := _parts(node)) is None:
                self.nonlinear.append((scale, node))
            else:
                pending += [(part, scale * factor) for part, factor in parts if factor]
        return constant


def new_walk(is_nonlinear: bool = False) -> Walk:
    return (Walk if fast_walk_fits() else VisitorWalk)(is_nonlinear)


@cache
def fast_walk_fits() -> bool:
    """Whether both walks find the same in rows that have every node which the fast one knows."""
    m = ConcreteModel()
    m.x, m.y, m.p = Var([0, 1]), Var(), Param(initialize=3, mutable=True)
    m.named = Expression(expr=2 * m.x[0] - m.y + 1)
    short = m.x[0] + 5 * m.x[1]
    longer = short + m.p * m.y  # it shares the list of its terms with `short`
    m.rows = ConstraintList()
    for relation in (
        short <= 7,
        m.p <= -longer + m.named * m.p,
        m.p * longer / 4 == m.y + exp(m.x[1]) + m.y**2,
        (-1, longer - 2, m.p),
    ):
        m.rows.add(relation)
    expected = _table(m, VisitorWalk())
    try:
        return bool(np.allclose(_table(m, Walk()), expected))
    except Exception:  # whatever a changed slot may lead to
        return False


def _table(model: Any, walk: Walk) -> Any:
    columns = Columns()
    columns.numbers([*model.x.values(), model.y])
    rows = read_rows(list(model.rows.values()), walk, columns, lambda done: None)
    curves = [sum(scale for scale, _ in rows.nonlinear.get(row, ())) for row in range(4)]
    limits = rows.lower - rows.constant, rows.upper - rows.constant
    return np.column_stack([rows.matrix.toarray(), *limits, curves])


def _parts(node: Any) -> list[tuple[Any, float]] | None:
    """A nonlinear expression as a weighted sum of others, if it is one."""
    if node.is_named_expression_type():
        return [(node.expr, 1.0)]
    if isinstance(node, nodes.SumExpression):
        return [(term, 1.0) for term in node.args]
    if isinstance(node, nodes.NegationExpression):
        return [(node.arg(0), -1.0)]
    if isinstance(node, nodes.ProductExpression):
        for factor, other in (node.args, node.args[::-1]):
            if is_fixed(factor):
                return [(other, number(factor))]
    elif isinstance(node, nodes.DivisionExpression) and is_fixed(node.arg(1)):
        return [(node.arg(0), 1 / number(node.arg(1)))]
    elif isinstance(node, nodes.Expr_ifExpression) and is_fixed(node.arg(0)):
        return [(node.arg(1 if number(node.arg(0)) else 2), 1.0)]
    return None
