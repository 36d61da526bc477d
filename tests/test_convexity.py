"""What is proven convex, and that nothing else ever is."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core.expr import MaxExpression, MinExpression
from pyomo.environ import cosh, exp, log, sin, sqrt

from pyomo_conagg.problem.curvature import analyse
from pyomo_conagg.reading.model import read


def verdict(body):
    """Of `body <= 1`, where x and y are free, and p and q lie in [0, 3]."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.p, m.q = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 3))
    m.row = pyo.Constraint(expr=body(m.x, m.y, m.p, m.q) <= 1)
    return read(m).problem.convexity


@pytest.mark.parametrize(
    "body",
    [
        lambda x, y, p, q: x**2 - 2 * x * y + y**2 + exp(p),
        lambda x, y, p, q: (x - y) * (x - y) + x**4,
        lambda x, y, p, q: sqrt(x**2 + (y - 1) ** 2 + 1) - p,
        lambda x, y, p, q: sqrt(2 * x * x + x * y + y * x + y**2),
        lambda x, y, p, q: log(exp(x) + 2 * exp(x - y) + 1),
        lambda x, y, p, q: p**3 + (q / 2) ** 4.5 + 1 / p - sqrt(q) - log(x),
        lambda x, y, p, q: p * log(p) + log(2 * q) * q,
        lambda x, y, p, q: p / (3 - p) + x**2 / q,
        lambda x, y, p, q: -sqrt(p * q),
        lambda x, y, p, q: p**-1 * q**-2 + 2**x,
        lambda x, y, p, q: abs(x) ** 3 + MaxExpression([x, y**2, 0]) - MinExpression([p, log(q)]),
        lambda x, y, p, q: exp(x**2 + y**2) + cosh(x) - sin(p),
        lambda x, y, p, q: 2 * p * (1 + 0.15 * (p / 7) ** 4) + q * exp(q) * q**1.5,
        lambda x, y, p, q: (p + 3 * q) * (1 + ((p + 3 * q) / 7) ** 4),
        lambda x, y, p, q: (3 - p) * exp(-p) + q * (1 / (3 - q)),
        lambda x, y, p, q: -((-p) * (1 + p**2)) + (-q) * (-1 - q**3),
        lambda x, y, p, q: (0 * p) * (1 + p**4) + (2 + 0 * q) * exp(q) + (0 * x - 1) * log(x),
    ],
)
def test_known_forms_are_proven(body):
    assert verdict(body).proven


@pytest.mark.parametrize(
    "body",
    [
        lambda x, y, p, q: x * y,
        lambda x, y, p, q: 1e6 * x**2 - 1e-3 * y**2,
        lambda x, y, p, q: x**3,
        lambda x, y, p, q: 1 / x,
        lambda x, y, p, q: sqrt(p),
        lambda x, y, p, q: sin(x),
        lambda x, y, p, q: (x**2 - 1) ** 2,
        lambda x, y, p, q: p / (1 - p),
        lambda x, y, p, q: p * log(q),
        lambda x, y, p, q: log(exp(x) - exp(y)),
        lambda x, y, p, q: p * (1 + q**4),
        lambda x, y, p, q: p * (1 + p**4 + q),
        lambda x, y, p, q: (p + q) * (1 + (p + 2 * q) ** 2),
        lambda x, y, p, q: (p + 1e-15 * q) * (1 + p**2),
        lambda x, y, p, q: p * exp(-p),
        lambda x, y, p, q: (3 - p) * p**2,
        lambda x, y, p, q: p * (p - 3) ** 2,
        lambda x, y, p, q: p * (p - 2) ** 2,
        lambda x, y, p, q: (p - 1) * p**2,
        lambda x, y, p, q: x * exp(x),
        lambda x, y, p, q: (p + 1) * sqrt(p),
        lambda x, y, p, q: -p * (1 + p**2),
        lambda x, y, p, q: (0 * p - 1) * exp(p),
        lambda x, y, p, q: (p + (2 + 0 * x) * q) / (3 - p),
        lambda x, y, p, q: (p + (q + 1) ** 2 - q**2) / (3 - p),
        lambda x, y, p, q: (p + (q + 1) ** 2 - q**2) * log(p),
    ],
)
def test_nonconvex_rows_are_not_proven(body):
    assert not verdict(body).proven
    assert "Constraint 'row'" in verdict(body).where


def test_a_chord_disproves_and_a_convex_row_is_never_disproven():
    assert verdict(lambda x, y, p, q: x * y).disproven
    unproven = verdict(lambda x, y, p, q: x * pyo.atan(x))
    assert not unproven.proven and not unproven.disproven


@pytest.mark.parametrize(("coupling", "is_convex"), [(1.99, True), (2.01, False)])
def test_a_large_sparse_quadratic(coupling, is_convex):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2000))
    chain = sum(m.x[i] * m.x[i + 1] for i in range(1999))
    m.objective = pyo.Objective(expr=sum(2 * x**2 for x in m.x.values()) + coupling * chain)
    assert read(m).problem.convexity.proven == is_convex


UNARY = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
FORMS = [
    *(lambda a, b, name=name: getattr(pyo, name)(a) for name in UNARY.split()),
    *(lambda a, b, p=p: a**p for p in (2, 2, 2, 3, 4, 1.5, 0.5, 0.3, 0.8, -1, -2, -3, -0.5)),
    *[lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: a / b] * 3,
    lambda a, b: abs(a),
    lambda a, b: MaxExpression([a, b]),
    lambda a, b: a * log(a),
    lambda a, b: -a + 1,
]


def boxed_variables():
    m = pyo.ConcreteModel()
    boxes = [(-3, 3), (0, 2), (0.5, 1), (-2, 0)]
    m.x = pyo.Var(range(4), bounds=lambda m, j: boxes[j])
    return m


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_no_chord_refutes_what_is_proven(rng):
    m = boxed_variables()

    def expression(depth):
        if depth == 0:
            return float(rng.choice([1, 1, -1, 2])) * m.x[rng.integers(4)] + int(
                rng.choice([0, 0, 1])
            )
        return FORMS[rng.integers(len(FORMS))](*(expression(rng.integers(depth)) for _ in "ab"))

    m.rows = pyo.Constraint(range(150), rule=lambda m, i: expression(3) <= 1)
    assert_no_chord_refutes(m, rng)


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_no_chord_refutes_a_proven_product(rng):
    m = boxed_variables()
    sums = [*m.x.values(), m.x[1] + m.x[2], m.x[1] + 2 * m.x[2], m.x[1] - m.x[3]]
    forms = FORMS + [lambda a, b: a * b, lambda a, b: a + b, lambda a, b: exp(a)] * 6
    forms += [lambda a, b: (0 * m.x[0] + int(rng.integers(-1, 3))) * a] * 4

    def factor(usual, depth):
        if depth == 0:
            inner = sums[usual if rng.random() < 0.9 else rng.integers(len(sums))]
        else:
            parts = (factor(usual, rng.integers(depth)) for _ in "ab")
            inner = forms[rng.integers(len(forms))](*parts)
        return float(rng.choice([1, 1, -1, 0.3])) * inner + int(rng.choice([0, 0, 0, 2, -1]))

    def product(m, row):
        usual = rng.integers(len(sums))
        return factor(usual, rng.integers(2)) * factor(usual, rng.integers(1, 3)) <= 1

    m.rows = pyo.Constraint(range(300), rule=product)
    assert_no_chord_refutes(m, rng)


def assert_no_chord_refutes(m, rng):
    problem = read(m).problem
    curves = problem.nonlinear_rows
    facts = analyse(curves, problem.lower, problem.upper)
    assert facts.convex[curves.rows].any()
    for _ in range(40):
        first, last = rng.uniform(problem.lower, problem.upper, (2, problem.columns))
        values = np.array([curves.values(x) for x in (first, (first + last) / 2, last)])
        # A row like 1 / log(x - x) has the value 0, and is defined nowhere.
        known = (np.abs(values) < 1e100).all(axis=0) & (np.diff(curves.pattern.indptr) > 0)
        values = np.where(known, values, 0)
        bulge, noise = values[1] - (values[0] + values[2]) / 2, 1e-7 * (1 + abs(values).sum(axis=0))
        wrong = (facts.convex & (bulge > noise)) | (facts.concave & (bulge < -noise))
        wrong |= known & ((values[1] < facts.low - noise) | (values[1] > facts.high + noise))
        assert not wrong.any(), m.rows[int(wrong.argmax())].expr.to_string()
