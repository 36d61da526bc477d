"""The ways in which Ipopt ends, and what the user is told of each."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg import OptionError
from pyomo_conagg.presolve.dependent_equations import without_dependent_equations
from pyomo_conagg.reading.model import read
from pyomo_conagg.settings import Settings

from .support.checks import assert_kkt, assert_optimal, condition, solve, with_duals


def rosenbrock(count=2):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(count), initialize=-1.2)
    terms = (100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2 for i in range(count - 1))
    m.objective = pyo.Objective(expr=sum(terms))
    return m


def transport(repeats=1):
    m = with_duals(pyo.ConcreteModel())
    m.x = pyo.Var(range(2), range(2), bounds=(0, None))
    m.supply = pyo.Constraint(range(2), range(repeats), rule=lambda m, i, _: sum(m.x[i, :]) == 2)
    m.demand = pyo.Constraint(range(2), rule=lambda m, j: 3 * sum(m.x[:, j]) == 6)
    m.objective = pyo.Objective(expr=sum((1 + i * j) * pyo.exp(m.x[i, j]) for i, j in m.x))
    return m


def test_its_iteration_limit_keeps_the_best_point():
    m = rosenbrock()
    start = m.objective()
    results = solve(m, subsolver_options={"max_iter": 2})
    assert condition(results) == "maxIterations"
    assert results.report.objective == pytest.approx(m.objective()) and m.objective() < start


def test_its_own_time_limit_is_a_time_limit():
    results = solve(rosenbrock(300), subsolver_options={"max_cpu_time": 1e-6})
    assert condition(results) == "maxTimeLimit" and results.report.objective is not None


def test_an_option_that_fails_only_when_it_runs_is_named():
    with pytest.raises(OptionError, match="linear_solver"):
        solve(rosenbrock(), subsolver_options={"linear_solver": "custom"})


@pytest.mark.parametrize("repeats", [1, 3])
def test_dependent_equations_are_removed(repeats):
    m = transport(repeats)
    reduced = without_dependent_equations(read(m).problem, Settings()).problem
    assert np.isfinite(reduced.row_upper).sum() == 3
    assert_optimal(m, solve(m), 2 * np.sqrt(6) * np.e)
    assert_kkt(m)


def test_an_equation_that_contradicts_the_others_stays():
    m = transport()
    m.demand[1].set_value(sum(m.x[:, 1]) == 2.001)
    assert condition(solve(m)) == "infeasible"


@pytest.mark.parametrize("repeats", [2, 3])
def test_nonlinear_equations_that_repeat_each_other(repeats):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=0.2)
    m.circle = pyo.Constraint(
        range(repeats), rule=lambda m, k: (k + 1) * (m.x**2 + m.y**2 - 1) == 0
    )
    m.objective = pyo.Objective(expr=-3 * m.x - 4 * m.y)
    report = solve(m).report
    assert (report.status, report.objective) == ("locally optimal", pytest.approx(-5))


@pytest.mark.parametrize("subsolver", ["auto", "external"])
@pytest.mark.parametrize(
    ("objective", "row", "optimum"),
    [
        (lambda x, y: -(x**2) - y**2, None, -8),
        (lambda x, y: x * y, None, -4),
        (lambda x, y: (y - 1) ** 2 - x**2, None, -4),
        (lambda x, y: x**3 - y**3, None, -16),
        (lambda x, y: y**2 - x**4, None, -16),
        (lambda x, y: pyo.cos(x) + pyo.cos(y), None, 2 * np.cos(2)),
        (lambda x, y: -(x**2) - y**2, lambda x, y: x + y == 1, -5),
        (lambda x, y: x**2 + 2 * y**2, lambda x, y: x**2 + y**2 >= 1, 1),
        (lambda x, y: x**2 + y**2, lambda x, y: x * y == 1, 2),
    ],
)
def test_a_start_without_slope_is_not_taken_for_a_minimum(objective, row, optimum, subsolver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(-2, 2))
    m.objective = pyo.Objective(expr=objective(m.x, m.y))
    m.row = pyo.Constraint(expr=row(m.x, m.y) if row else pyo.Constraint.Skip)
    report = solve(m, subsolver=Trusting() if subsolver == "external" else subsolver).report
    assert (report.status, report.objective) == (
        "locally optimal",
        pytest.approx(optimum, abs=1e-5),
    )


class Trusting:
    """Ipopt as an external solver. Told that the model is convex, it looks for no saddle."""

    def available(self, *_):
        return True

    def solve(self, model, **keywords):
        options = {"assume_convex": True, "subsolver": "ipopt"}
        options["subsolver_options"] = {"mu_strategy": "monotone", "mu_init": 1e-8}
        return solve(model, **options, **keywords)


def test_a_retry_starts_afresh():
    """On this spiral the first try wanders off, to where no later one finds the way back."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.top = (pyo.Var(initialize=value) for value in (1.41831, -4.79462, 1))
    square = m.x**2 + m.y**2
    radius = pyo.sqrt(square)
    m.across = pyo.Constraint(expr=(m.x - radius * pyo.cos(radius)) ** 2 + square / 200 <= m.top)
    m.up = pyo.Constraint(expr=(m.y - radius * pyo.sin(radius)) ** 2 + square / 200 <= m.top)
    m.objective = pyo.Objective(expr=m.top)
    report = solve(m).report
    assert (report.status, report.objective) == ("locally optimal", pytest.approx(0, abs=1e-5))
