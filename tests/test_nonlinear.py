"""Quadratic and nonlinear models, on the real Ipopt."""

import math
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core.expr import MaxExpression

import workloads
from pyomo_conagg import OptionError
from pyomo_conagg.methods.checker import EquilibratedChecker, LocalChecker
from pyomo_conagg.presolve.equilibration import Equilibration
from pyomo_conagg.problem.claims import Candidate
from pyomo_conagg.reading.model import read

from .support.checks import assert_kkt, assert_optimal, condition, full_optimum, solve, with_duals
from .support.models import rosen_suzuki

both_ways = pytest.mark.parametrize("complicating", [None, "all"])


def plane(objective, *rows, sense=pyo.minimize, **bounds):
    m = with_duals(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(bounds=bounds.get("x")), pyo.Var(bounds=bounds.get("y"))
    m.objective = pyo.Objective(expr=objective(m.x, m.y), sense=sense)
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(m.x, m.y))
    return m


@both_ways
def test_rosen_suzuki(complicating, capfd):
    model = with_duals(rosen_suzuki())
    assert_optimal(model, solve(model, complicating=complicating), -44)
    assert [model.dual[row] for row in model.limit.values()] == pytest.approx([-1, 0, -2], abs=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("build", "optimum"),
    [(workloads.enclosing_ball, 32.9604189), (workloads.softmax_limits, 7.4879794)],
)
def test_the_reference_optima(build, optimum):
    model = with_duals(build())
    results = solve(model)
    assert_optimal(model, results, optimum)
    assert_kkt(model)
    assert results.report.bound == pytest.approx(optimum, rel=1e-6)
    assert results.report.peak_rows < 1000


def test_least_squares_metric_repair_agrees_with_a_full_solve():
    model = with_duals(workloads.metric_repair(30))
    model.objective.expr = sum(model.up[p] ** 2 + model.down[p] ** 2 for p in model.up)
    full = solve(model, keep=[model], subsolver="ipopt").report
    results = solve(model)
    assert (full.method, results.report.method) == ("direct", "adaptive")
    assert_optimal(model, results, full.objective)
    assert_kkt(model)


@both_ways
@pytest.mark.parametrize("subsolver", ["auto", "highs", "ipopt"])
def test_a_quadratic_program_on_each_subsolver(complicating, subsolver):
    m = plane(
        lambda x, y: -((x - 2) ** 2) - (y - 2) ** 2, lambda x, y: x + y <= 2, sense=pyo.maximize
    )
    assert_optimal(m, solve(m, complicating=complicating, subsolver=subsolver), -2)
    assert m.dual[m.rows[1]] == pytest.approx(2)


def test_subsolvers_that_do_not_fit():
    with pytest.raises(OptionError, match="subsolver='ipopt'"):
        solve(rosen_suzuki(), subsolver="highs")
    with pytest.raises(OptionError, match="Ipopt has no option 'tolerance'"):
        solve(rosen_suzuki(), subsolver_options={"tolerance": 1})


@both_ways
@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (lambda: plane(lambda x, y: x, lambda x, y: pyo.log(x - 50) >= 0), 51),
        (lambda: plane(lambda x, y: x + y, lambda x, y: pyo.log(x) + pyo.log(y) >= 0), 2),
        (lambda: plane(lambda x, y: x, lambda x, y: pyo.sqrt(x + 1) >= 2, x=(-9, 9)), 3),
        (lambda: plane(lambda x, y: x + y, lambda x, y: 4 / x <= y, x=(0, None)), 4),
        (
            lambda: plane(lambda x, y: x - pyo.log(pyo.log(x) - 1) * math.e**2, x=(None, 99)),
            math.e**2,
        ),
        (
            lambda: plane(lambda x, y: x * pyo.log(x) + y * pyo.log(y), lambda x, y: x + y == 1),
            -math.log(2),
        ),
        (lambda: plane(lambda x, y: -x, lambda x, y: pyo.exp(x) <= 5, x=(0, 5000)), -math.log(5)),
        (lambda: plane(lambda x, y: x + y, lambda x, y: pyo.sqrt(x**2 + y**2) <= 2**0.5), -2),
        (lambda: plane(lambda x, y: (x - 1e7) ** 2 + y, lambda x, y: y >= 1), 1),
    ],
)
def test_starts_and_relaxed_optima_outside_a_domain(model, optimum, complicating):
    model = model()
    assert_optimal(model, solve(model, complicating=complicating), optimum)


@both_ways
def test_a_row_of_one_variable_proves_convexity_and_keeps_its_dual(complicating):
    m = plane(lambda x, y: x**3 + y / (4 - y) - 9 * y, lambda x, y: 2 * x >= 2, lambda x, y: y <= 3)
    assert_optimal(m, solve(m, complicating=complicating), -23)
    assert [m.dual[row] for row in m.rows.values()] == pytest.approx([1.5, -5])
    assert_kkt(m)


@both_ways
def test_the_linear_part_of_a_nonlinear_model_settles_its_status(complicating):
    m = plane(lambda x, y: x**4.5 - y, lambda x, y: x >= 1, x=(0, None))
    m.z = pyo.Var()
    m.rows.add(0.3 * m.y == math.pi * m.z + m.x)
    assert condition(solve(m, complicating=complicating)) == "unbounded"
    m.rows.add(0.3 * m.y <= math.pi * m.z + 0.999)
    assert condition(solve(m, complicating=complicating)) == "infeasible"


@pytest.mark.parametrize("unit", [1e9, 1e12])
def test_a_slope_that_only_looks_flat(unit):
    m = plane(lambda x, y: (x / unit - 1) ** 2 + (y - 2) ** 2)
    assert_optimal(m, solve(m), 0)


def test_a_linear_variable_in_large_units_cannot_hide_a_fall():
    m = pyo.ConcreteModel()
    m.y, m.miss, m.x = pyo.Var(), pyo.Var(bounds=(0, None)), pyo.Var()
    m.objective = pyo.Objective(expr=m.y**2 + m.miss)
    m.row = pyo.Constraint(expr=m.miss + m.x / 1e8 >= 1)
    reading = read(m)
    step = Equilibration.of(reading.problem)
    checker = EquilibratedChecker(*map(LocalChecker, (step.original, step.problem)), step.units)

    def gap(multiplier, **values):
        point = np.array([values.get(each.name, 0.0) for each in reading.variables])
        return checker.gap(Candidate(point, np.array([multiplier])))

    assert gap(-1.0, miss=1) >= 1
    assert gap(0.0, x=1e8) == 0
    assert_optimal(m, solve(m), 0)


def test_logistic_losses_as_rows():
    rng = np.random.default_rng(0)
    features = rng.standard_normal((300, 8))
    signed = features * np.sign(features.sum(axis=1) + rng.standard_normal(300))[:, None]
    m = with_duals(pyo.ConcreteModel())
    m.w, m.loss = pyo.Var(range(8)), pyo.Var(range(300))
    m.rows = pyo.Constraint(
        range(300),
        rule=lambda m, i: (
            pyo.log(1 + pyo.exp(-sum(signed[i, j] * m.w[j] for j in m.w))) <= m.loss[i]
        ),
    )
    m.objective = pyo.Objective(expr=sum(m.loss.values()))
    assert condition(solve(m)) == "optimal"
    assert_kkt(m)


def test_a_relative_fit_in_large_units():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= 3e8)
    m.objective = pyo.Objective(expr=sum((x / 2e8 - 1) ** 2 for x in m.x.values()))
    assert_optimal(m, solve(m), 0.75)
    m.total.set_value(m.x[0] == m.x[1] + m.x[2])
    assert_optimal(m, solve(m), 1 / 3)
    m.worst = pyo.Var()
    m.above = pyo.Constraint(expr=m.objective.expr <= m.worst)
    m.objective.expr = m.worst
    assert_optimal(m, solve(m), 1 / 3)


def test_an_optimum_at_the_apex_of_a_norm():
    """One point outweighs the pull of the two others, so the best site is that point."""
    sites = [(0, 0, 3), (4, 0, 1), (0, 3, 1)]
    m = plane(lambda x, y: sum(w * pyo.sqrt((x - a) ** 2 + (y - b) ** 2) for a, b, w in sites))
    m.x.value = m.y.value = 1
    assert_optimal(m, solve(m), 7)


def test_an_empty_domain_is_never_optimal():
    m = plane(lambda x, y: x, lambda x, y: pyo.log(x) >= -5, x=(-2, -1))
    results = solve(m)
    assert condition(results) == "other" and "initial values" in results.report.notes[-1]


@both_ways
def test_convex_models_are_proven_infeasible_or_unbounded(complicating):
    m = plane(lambda x, y: y, lambda x, y: x**2 + y**2 <= 1, lambda x, y: pyo.exp(-x) <= 0.1)
    results = solve(m, complicating=complicating)
    assert condition(results) == "infeasible" and len(results.report.conflicting_rows) == 2
    for m in (
        plane(lambda x, y: -y, lambda x, y: x**2 <= y),
        plane(lambda x, y: x**2 - y, lambda x, y: x <= y),
        plane(lambda x, y: -pyo.log(x), x=(1, None)),
        plane(lambda x, y: (x - 3 * y) ** 2 - y, lambda x, y: x + y >= 1),
    ):
        assert condition(solve(m, complicating=complicating)) == "unbounded"


@both_ways
def test_a_nonconvex_model_gets_no_bound_and_no_proof(complicating):
    m = plane(lambda x, y: x + y, lambda x, y: x * y >= 4, x=(1, 9), y=(1, 9))
    results = solve(m, complicating=complicating)
    assert condition(results) == "locallyOptimal" and pyo.check_optimal_termination(results)
    assert results.report.bound is None and results.problem.lower_bound == -math.inf
    assert "Constraint 'rows[1]' is not convex" in results.report.notes[0]
    assert_kkt(m)
    assert_optimal(m, solve(m, complicating=complicating, assume_convex=True), 4)
    m.rows[1].set_value(m.x * m.y >= 99)
    assert condition(solve(m, complicating=complicating)) == "noSolution"


def test_rows_with_one_abs_each_are_aggregated():
    linear, m = workloads.minimax_fit(1000, 5), workloads.minimax_fit(1000, 5)
    misses = [row.body + m.error - row.ub for row in m.above.values()]
    m.del_component(m.above)
    m.del_component(m.below)
    m.within = pyo.Constraint(range(1000), rule=lambda m, i: abs(misses[i]) <= m.error)
    results = solve(m)
    assert_optimal(m, results, full_optimum(linear))
    assert results.report.peak_rows < 100


def test_abs_and_max_agree_with_their_linear_forms():
    rng = np.random.default_rng(0)
    basis, target = rng.standard_normal((40, 4)), rng.standard_normal(40)
    m = pyo.ConcreteModel()
    m.x, m.size, m.miss = pyo.Var(range(4)), pyo.Var(range(4)), pyo.Var(range(40), bounds=(0, None))
    residuals = [
        sum(a * m.x[j] for j, a in enumerate(row)) - b for row, b in zip(basis, target, strict=True)
    ]
    m.cover = pyo.Constraint(range(40), rule=lambda m, i: m.miss[i] >= residuals[i])
    m.sizes = pyo.Constraint(range(4), [1, -1], rule=lambda m, j, s: m.size[j] >= s * m.x[j])
    m.budget = pyo.Constraint(expr=sum(m.size.values()) <= 0.3)
    m.objective = pyo.Objective(expr=sum(m.miss.values()))
    optimum = full_optimum(m)

    for part in (m.cover, m.sizes):
        part.deactivate()
    m.budget.set_value(sum(abs(x) for x in m.x.values()) <= 0.3)
    m.objective.expr = sum(MaxExpression([each, 0]) for each in residuals)
    assert_optimal(m, solve(m), optimum)

    lasso = plane(lambda x, y: (x - 3) ** 2 + (y - 0.2) ** 2 + abs(x) + abs(y))
    assert_optimal(lasso, solve(lasso), 2.79)


@settings(max_examples=settings().max_examples // 5)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_random_convex_models_satisfy_kkt(rng):
    m = with_duals(pyo.ConcreteModel())
    m.x = pyo.Var(
        range(3), bounds=lambda m, j: [(None, None), (-4, 4), (-1, None)][rng.integers(3)]
    )

    def affine():
        return sum(rng.standard_normal() * x for x in m.x.values())

    forms = [
        lambda: affine(),
        lambda: affine() ** 2 + affine(),
        lambda: pyo.exp(affine()) - 1,
        lambda: pyo.log(pyo.exp(affine()) + pyo.exp(affine())) - 1,
        lambda: -pyo.log(1 + affine()),
        lambda: pyo.sqrt(affine() ** 2 + 0.01) - 0.1,
    ]
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 100)
    m.rows = pyo.Constraint(range(12), rule=lambda m, i: rng.choice(forms)() <= rng.uniform(0.1, 3))
    m.objective = pyo.Objective(expr=forms[rng.integers(4)]())
    assert condition(solve(m, complicating=rng.choice([None, "all"]))) == "optimal"
    assert_kkt(m)


WITHOUT_IPOPT = """
import sys
sys.modules["cyipopt"] = None
import pyomo.environ as pyo, pyomo_conagg
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(1, 2))
m.objective = pyo.Objective(expr=m.x)
for objective in (m.x, m.x**2, pyo.exp(m.x)):
    m.objective.expr = objective
    print(pyo.SolverFactory("conagg").solve(m).solver.termination_condition)
"""


def test_without_ipopt_only_a_nonlinear_model_fails_and_says_how_to_install_it():
    done = subprocess.run([sys.executable, "-c", WITHOUT_IPOPT], capture_output=True, text=True)
    assert done.stdout.split() == ["optimal", "optimal"]
    assert "pip install" in done.stderr and "[ipopt-wheels]" in done.stderr
