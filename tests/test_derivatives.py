"""Values, Jacobians and Hessians of random expressions, against Pyomo's."""

import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.core.expr import MaxExpression, MinExpression, differentiate

from pyomo_conagg.reading.model import read

generators = st.integers(0, 2**32).map(np.random.default_rng)


def squashed(a):
    return a / (1.5 + a**2)  # within (-0.5, 0.5)


SMOOTH = [
    lambda m, a, b: a + 2 * b,
    lambda m, a, b: a * b,
    lambda m, a, b: a * a - m.p * b,
    lambda m, a, b: a / (2 + pyo.cos(b)),
    lambda m, a, b: m.held / (1 + a**2),
    lambda m, a, b: squashed(a) ** 3 + m.named,
    lambda m, a, b: (1 + a**2) ** m.p,
    lambda m, a, b: (2 + pyo.sin(a)) ** squashed(b),
    lambda m, a, b: 3 ** squashed(a),
    lambda m, a, b: pyo.exp(squashed(a)) - pyo.log(1 + b**2),
    lambda m, a, b: pyo.sqrt(1 + a**2) + pyo.log10(2 + squashed(b)),
    lambda m, a, b: pyo.tan(squashed(a)) + pyo.atan(b),
    lambda m, a, b: pyo.asin(squashed(a)) * pyo.acos(squashed(b)),
]
# Pyomo's own differentiation does not cover these.
OTHERS = [
    lambda m, a, b: pyo.sinh(squashed(a)) + pyo.cosh(squashed(b)),
    lambda m, a, b: pyo.tanh(a) * pyo.asinh(b),
    lambda m, a, b: pyo.acosh(2 + a**2) + pyo.atanh(squashed(b)),
    lambda m, a, b: abs(a + 0.123) + pyo.floor(b + 0.321) * pyo.ceil(a + 0.456),
    lambda m, a, b: MaxExpression([a, b + 0.1, 0.2]) - MinExpression([a, 2 * b + 0.3]),
    lambda m, a, b: pyo.Expr_if(a <= b + 0.1, a**2, b * a),
    lambda m, a, b: pyo.Expr_if(pyo.inequality(-0.5, a, 0.5, strict=True), b**2, a),
]


def random_rows(rng, forms):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=lambda m, j: rng.uniform(-1, 1))
    m.held, m.p = pyo.Var(), pyo.Param(initialize=0.7, mutable=True)
    m.held.fix(1.5)
    m.named = pyo.Expression(expr=m.x[0] * m.x[1] + m.x[2])

    def expression(depth):
        if depth == 0:
            return rng.uniform(-1, 1) * m.x[rng.integers(3)] + m.x[rng.integers(3)] + m.held / 4
        return forms[rng.integers(len(forms))](m, *(expression(rng.integers(depth)) for _ in "ab"))

    m.all = pyo.Constraint(expr=m.x[0] + m.x[1] + m.x[2] + m.named <= 9)
    m.rows = pyo.Constraint(range(3), rule=lambda m, i: expression(3) <= 1)
    reading = read(m)
    return reading, np.array([x.value for x in reading.variables]), rng.standard_normal(4)


@given(generators)
def test_derivatives_agree_with_pyomo(rng):
    reading, point, weights = random_rows(rng, SMOOTH)
    problem, unknowns = reading.problem, reading.variables
    total = sum(float(w) * row.body for w, row in zip(weights, reading.rows, strict=True))
    slopes = differentiate(total, wrt_list=unknowns, mode="reverse_symbolic")
    jacobian = [differentiate(row.body, wrt_list=unknowns) for row in reading.rows]
    hessian = [differentiate(slope, wrt_list=unknowns) for slope in slopes]

    close = {"rel": 1e-9, "abs": 1e-10}
    bodies = [row() for row in reading.rows]
    assert problem.bodies(point) + problem.row_shift == pytest.approx(bodies, **close)
    assert problem.jacobian(point).toarray() == pytest.approx(np.array(jacobian), **close)
    ours = problem.nonlinear_rows.hessian(point, weights).toarray()
    assert ours == pytest.approx(np.array(hessian), **close)
    assert problem.nonlinear_rows.hessian_pattern.toarray()[ours != 0].all()


@given(generators)
def test_the_other_functions_agree_with_pyomos_values_and_with_differences(rng):
    reading, point, weights = random_rows(rng, OTHERS)
    problem = reading.problem
    assert problem.bodies(point) + problem.row_shift == pytest.approx([r() for r in reading.rows])

    def differences(function):
        return np.array(
            [(function(point + h) - function(point - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
        )

    close = {"rel": 1e-5, "abs": 1e-5}
    assert (
        pytest.approx(differences(problem.bodies), **close) == problem.jacobian(point).toarray().T
    )
    expected = differences(lambda x: weights @ problem.jacobian(x))
    assert problem.nonlinear_rows.hessian(point, weights).toarray() == pytest.approx(
        expected, **close
    )


def test_the_written_derivatives_are_current():
    tool = runpy.run_path(str(Path(__file__).parent.parent / "tools" / "write_derivatives.py"))
    assert tool["TARGET"].read_text() == tool["source"]()
