"""Another Pyomo solver as the subsolver. It is given the `Problem`, and never the user's terms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

import workloads
from pyomo_conagg.context import Context
from pyomo_conagg.plugin.pyomo_subsolver import PyomoSubsolver
from pyomo_conagg.reading.model import read

from .support.checks import assert_optimal, condition, solve, worst_violation


def test_a_kink_is_counted_once():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-10, 10))
    m.roof = pyo.Constraint(expr=m.x <= 9)
    m.objective = pyo.Objective(expr=(m.x - 3) ** 2 + 2 * abs(m.x))
    assert_optimal(m, solve(m, subsolver=pyo.SolverFactory("conagg")), 5)


def test_every_operation_is_written_back_with_its_value():
    m = pyo.ConcreteModel()
    m.x, m.y, m.fixed = x, y, fixed = pyo.Var(), pyo.Var(), pyo.Var()
    fixed.fix(0.25)
    unary = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh ceil floor"
    terms = [getattr(pyo, name)(x * y + fixed) for name in unary.split()]
    terms += [pyo.acosh(2 + x), x**y, 2**x, x**3, x**-1.5, 3 / x, x / y, (x - y) ** 2, abs(x - y)]
    terms += [MaxExpression([x, y, 0.4]), MinExpression([x, 2 * y]), x * pyo.exp(fixed * y)]
    terms += [pyo.Expr_if(x <= y, x**2, 3), pyo.Expr_if(x > y, fixed, y)]
    m.row = pyo.Constraint(range(len(terms)), rule=lambda m, i: 2 * terms[i] - y <= 0)
    m.objective = pyo.Objective(expr=sum(terms), sense=pyo.maximize)
    reading = read(m)
    subsolver = PyomoSubsolver(None, reading.problem, np.arange(len(terms)), Context())
    for point in np.random.default_rng(0).uniform(0.1, 0.8, (5, 2)):
        subsolver.start_from(point)
        for variable, value in zip(reading.variables, point, strict=True):
            variable.value = value
        written = subsolver._model
        assert [-row.uslack() for row in written.kept.values()] == pytest.approx(
            [row() for row in m.row.values()]
        )
        assert written.objective() == pytest.approx(-m.objective())


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory], ids=["classic", "new"])
def test_its_own_limit_gives_that_status_and_keeps_the_point(factory):
    m = workloads.sampled_knapsack(5, 60)
    options = {"mip_max_improving_sols": 2}
    results = solve(m, keep=[m], subsolver=factory("highs"), subsolver_options=options)
    assert condition(results) == "maxIterations"
    assert results.report.objective == pytest.approx(m.objective())
    assert worst_violation(m) <= 1e-6
