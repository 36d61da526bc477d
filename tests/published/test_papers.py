"""The figures that the papers print."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg.nonsmooth import outer_approximation
from tests.published.models import ALL_METHODS, values
from tests.support.checks import condition, needs_data, solve, worst_violation
from workloads import tr48, traffic_assignment
from workloads.rosen_suzuki import rosen_suzuki, rosen_suzuki_functions


@needs_data
@pytest.mark.parametrize(
    ("method", "table"),
    [
        ("averaging", {100: (6.45e3, 1.81e6), 1000: (1.34e3, 9.82e5)}),
        ("regularized", {100: (5.2, 5.54e5), 1000: (0.53, 5.73e5)}),
    ],
)
def test_davidsons_first_table(method, table):
    history = solve(tr48(), method=method, step=lambda k: 1 / (k + 1)).report.history
    assert (history[0].residual, history[0].objective) == pytest.approx((9.79e4, 7.278e6), 1e-3)
    for k, (residual, objective) in table.items():
        assert residual / 1.5 <= history[k].residual <= residual * 1.5
        assert history[k].objective == pytest.approx(objective, rel=0.02)


@needs_data
def test_davidsons_second_table():
    def step(k):
        return 1 / math.log(k + 1) if k <= 500 else 1 / (k - 499)

    last = solve(tr48(), method="regularized", step=step).report.history[1000]
    assert 0.96 / 1.5 <= last.residual <= 0.96 * 1.5
    assert last.objective == pytest.approx(6.35e5, rel=0.02)


def penalized_row(x):
    """Fukushima's one row, x5 + f0 + 3 max(0, f1, f2, f3), and a subgradient."""

    def pieces(at):
        objective, *rows = rosen_suzuki_functions(at[:4])
        return at[4] + objective + 3 * np.array([0, *rows])

    worst = np.argmax(pieces(x))
    # Central differences are exact for a quadratic.
    return pieces(x)[worst], [(pieces(x + e) - pieces(x - e))[worst] / 2 for e in np.eye(5)]


def fukushimas_run(start, iterations):
    options = {"bounds": (-100, 100), "step": lambda k: 1 / k, "max_iter": iterations}
    return outer_approximation([0, 0, 0, 0, -1], [start] * 4 + [40], [penalized_row], **options)


@pytest.mark.parametrize("start", [0, 5, 10])
def test_fukushimas_example(start):
    assert fukushimas_run(start, 600).point == pytest.approx([0, 1, 2, -1, 44], abs=0.1)


def test_fukushimas_example_as_a_model():
    """The worst of these four rows is his one row, so the iterates are the same."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5), bounds=(-100, 100), initialize=dict(enumerate([5, 5, 5, 5, 40])))
    *x, height = model.x.values()
    objective, *rows = rosen_suzuki_functions(x)
    model.objective = pyo.Objective(expr=height, sense=pyo.maximize)
    model.row = pyo.Constraint(
        range(4), rule=lambda m, i: height + objective + 3 * [0, *rows][i] <= 0
    )
    solve(model, method="outer_approximation", step=lambda k: 1 / k, warmstart=True, max_iter=25)
    assert values(model.x) == pytest.approx(fukushimas_run(5, 25).point)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_smooth_rosen_suzuki(method):
    """Each method is stopped as soon as it is close."""

    def is_close(record):
        return abs(record.objective + 44) <= 0.02 * 44 and record.residual < 0.5

    model = rosen_suzuki()
    report = solve(model, method=method, max_iter=5000, callback=is_close).report
    assert model.objective() == pytest.approx(-44, rel=0.02)
    assert max(rosen_suzuki_functions(values(model.x))[1:]) < 0.5
    assert report.bound <= -44 + 1e-7


@needs_data
def test_ballstep_on_a_road_network():
    model = traffic_assignment("SiouxFalls")
    results = solve(model, method="ballstep", rel_gap=1e-3)
    assert condition(results) == "optimal"
    assert results.report.bound <= 4231335.287 <= model.objective() <= 1.001 * 4231335.287
    assert worst_violation(model) <= 1e-9
