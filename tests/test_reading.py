"""The fast walk over expressions, against Pyomo's own reading of the same rows."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.core.expr import LinearExpression, SumExpression
from pyomo.repn.linear import LinearRepnVisitor

from pyomo_conagg.reading.model import read


def random_linear(m, rng, depth):
    """An expression that is linear in the free variables, however it is spelled."""
    x, number = m.x[rng.integers(4)], float(rng.integers(1, 9))
    constants = [
        number,
        int(number),
        np.float32(number),
        np.int64(number),
        m.p,
        m.held,
        m.p * m.held,
    ]
    constant = constants[rng.integers(len(constants))]
    if depth == 0:
        return [x, m.y, constant * x, m.named, m.held, x + constant][rng.integers(6)]
    a, b = (random_linear(m, rng, depth - 1) for _ in range(2))
    spellings = [
        lambda: a + b,
        lambda: a - b,
        lambda: -a,
        lambda: constant * a + b,
        lambda: a * constant,
        lambda: a / constant,
        lambda: a**m.one + b ** (m.one - 1),
        lambda: pyo.exp(m.held / 9) * a + abs(m.held) + m.held**2,
        lambda: pyo.Expr_if(m.held >= number, a, b),
        lambda: pyo.quicksum([a, b, constant]),
        lambda: LinearExpression(constant=m.p, linear_coefs=[number, m.p], linear_vars=[x, m.y]),
    ]
    return spellings[rng.integers(len(spellings))]()


@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_rows_are_read_as_pyomo_reads_them(rng):
    m = pyo.ConcreteModel()
    m.x, m.y, m.held = pyo.Var(range(4)), pyo.Var(), pyo.Var()
    m.held.fix(3)
    m.p, m.one = pyo.Param(initialize=2.5, mutable=True), pyo.Param(initialize=1, mutable=True)
    m.named = pyo.Expression(expr=2 * m.x[0] - m.y + 1)
    m.rows = pyo.ConstraintList()
    for _ in range(3):
        a, b = (random_linear(m, rng, rng.integers(4)) for _ in range(2))
        for relation in (
            a <= b,
            a >= m.p,
            a == b,
            a == 4,
            (-1, a, m.p),
            (None, a, 2),
            (m.held, a, 9),
        ):
            m.rows.add(relation)

    reading = read(m)
    problem, columns = reading.problem, {id(x): at for at, x in enumerate(reading.variables)}
    assert problem.is_linear
    for at, row in enumerate(m.rows.values()):
        terms = LinearRepnVisitor({}).walk_expression(row.body)
        assert terms.nonlinear is None
        expected = np.zeros(problem.columns)
        for key, factor in terms.linear.items():
            expected[columns[key]] = factor
        lower, upper = -np.inf if row.lb is None else row.lb, np.inf if row.ub is None else row.ub
        close = {"rel": 1e-6, "abs": 1e-5}  # Pyomo keeps float32 numbers in single precision
        assert problem.matrix[[at]].toarray()[0] == pytest.approx(expected, **close)
        assert problem.row_lower[at] == pytest.approx(lower - terms.constant, **close)
        assert problem.row_upper[at] == pytest.approx(upper - terms.constant, **close)


def test_a_product_with_a_factor_fixed_at_zero_is_linear():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    m.x[0].fix(0)
    m.row = pyo.Constraint(expr=m.x[0] * m.x[1] * m.x[2] + m.x[1] <= 1)
    assert read(m).problem.is_linear


def test_a_sum_that_shares_its_list_with_a_longer_one():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    short = m.x[0] + m.x[1]
    m.long = pyo.Constraint(expr=short + m.x[2] <= 1)
    m.short = pyo.Constraint(expr=short <= 1)
    assert read(m).problem.matrix.toarray().tolist() == [[1, 1, 1], [1, 1, 0]]


def test_a_sum_nested_ten_thousand_deep():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    total = m.y
    for _ in range(10_000):
        total = SumExpression([m.x, total])
    m.row = pyo.Constraint(expr=total <= 1)
    assert sorted(read(m).problem.matrix.data) == [1, 10_000]


def test_blocks_make_one_family_and_references_no_second_rows():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.period = pyo.Block(range(3))
    for t, block in m.period.items():
        block.inner = pyo.Block()
        block.inner.limit = pyo.Constraint(range(2), rule=lambda b, i, t=t: m.x <= t + i)
    m.period[1].deactivate()
    m.period[2].inner.limit[0].deactivate()
    m.again = pyo.Reference(m.period[0].inner.limit)
    problem = read(m).problem
    assert [family.name for family in problem.families] == ["period[*].inner.limit"]
    assert problem.row_upper.tolist() == [0, 1, 3]
