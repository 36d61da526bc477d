"""The warm Newton steps, against the general subsolvers on the same subproblems."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg.problem.dense import DenseFunctions
from pyomo_conagg.reading.model import read
from pyomo_conagg.subsolvers.general import General
from tests.support.checks import solve, with_duals
from workloads.rosen_suzuki import rosen_suzuki


def curved():
    """It has nested terms, an active bound, a kept equation and a kept nonlinear row."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0.1, 3))
    a, b, c, d = m.x.values()
    spread = pyo.log(pyo.exp(a - b) + pyo.exp(2 * c) + 1) + (a - 3) ** 2 + (b - 2) ** 2
    m.objective = pyo.Objective(expr=spread + 4 * c + c**2 + (d - 3) ** 2)
    m.total = pyo.Constraint(expr=a + b + c + d == 4)
    m.root = pyo.Constraint(expr=pyo.sqrt(b) >= 1.1)
    m.ball = pyo.Constraint(expr=a**2 + d**2 + a * d <= 4)
    m.steep = pyo.Constraint(expr=pyo.exp(a) + b <= 4)
    return m


def test_dense_derivatives_are_the_sparse_ones():
    functions = read(curved()).problem.all_curves()
    point, weights = np.array([0.5, 1, 0.3, 2]), np.arange(1.0, 6)
    dense, jacobian = DenseFunctions(functions).at(point, weights), functions.jacobian(point)
    assert dense.jacobian == pytest.approx(jacobian.toarray())
    assert dense.hessian == pytest.approx(functions.hessian(point, weights).toarray())
    assert functions.gradient(point, weights) == pytest.approx(weights @ jacobian)


@pytest.mark.parametrize("method", ["averaging", "regularized", "radial"])
def test_the_steps_and_duals_are_those_that_ipopt_gives(method, monkeypatch):
    def run(**options):
        model = with_duals(curved())
        options |= {"keep": [model.total, model.root], "step": lambda k: 1 / (k + 1)}
        last = solve(model, method=method, max_iter=6, **options).report.history[-1]
        return [last.objective, last.bound, last.residual, *model.dual.values()]

    expected, calls, general = run(subsolver="ipopt"), [], General.solve
    monkeypatch.setattr(General, "solve", lambda own: calls.append(1) or general(own))
    assert run() == pytest.approx(expected, rel=1e-4, abs=1e-5)
    assert len(calls) <= 1


def test_a_kink_is_left_to_the_general_solver():
    model = rosen_suzuki()
    model.objective.expr += 0.01 * abs(model.x[0])
    report = solve(model, method="ballstep", max_iter=15).report
    assert -46 < report.bound <= -44 + 1e-7
