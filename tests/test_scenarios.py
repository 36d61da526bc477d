"""Scenarios that are merged, against HiGHS on the full model and the KKT conditions."""

import numpy as np
import pyomo.environ as pyo
import pytest

import workloads

from .support.checks import (
    assert_kkt,
    assert_optimal,
    condition,
    full_optimum,
    solve,
    with_duals,
    worst_violation,
)

COUNT = 1500


def check(model, optimum=None, share=0.25):
    optimum = full_optimum(model) if optimum is None else optimum
    results = solve(with_duals(model))
    assert_optimal(model, results, optimum, 1e-7)
    assert results.report.method == "adaptive"
    assert results.report.peak_rows < share * results.report.rows
    if not any(x.is_integer() for x in model.component_data_objects(pyo.Var)):
        assert_kkt(model)
    return results


def portfolio():
    return workloads.cvar_portfolio(COUNT, 6)


@pytest.mark.parametrize(
    "build",
    [
        portfolio,
        lambda: workloads.median_regression(COUNT, 4),
        lambda: workloads.two_stage_capacity(800),
    ],
)
def test_every_iteration_has_a_feasible_point_and_a_bound(build):
    model = build()
    report = check(model, share=0.4).report
    for record in report.history:
        assert record.residual < 1e-9
        assert record.bound <= report.objective + 1e-9 <= record.objective + 2e-9
    assert condition(solve(model, max_iter=2)) == "maxIterations"
    assert worst_violation(model) < 1e-9


def limited_risk(limit, through_variable):
    m = portfolio()
    risk = m.objective.expr
    m.objective.set_value(sum((j + 1) * w for j, w in m.weight.items()))
    m.objective.sense = pyo.maximize
    if through_variable:
        m.risk = pyo.Var(bounds=(None, limit))
        m.define = pyo.Constraint(expr=m.risk == risk)
    else:
        m.limit = pyo.Constraint(expr=risk <= limit)
    return m


@pytest.mark.parametrize("through_variable", [False, True])
@pytest.mark.parametrize("room", [1.1, 10])
def test_slacks_summed_in_a_row(room, through_variable):
    check(limited_risk(room * full_optimum(portfolio()), through_variable))


def test_a_risk_limit_that_no_portfolio_meets():
    results = solve(limited_risk(0.9 * full_optimum(portfolio()), False))
    assert condition(results) == "infeasible" and results.report.peak_rows < COUNT / 4
    assert {"limit", "budget"} <= {row.name for row in results.report.conflicting_rows}


def test_short_sales_make_the_mean_model_unbounded_but_not_the_model():
    model = portfolio()
    for weight in model.weight.values():
        weight.bounds = (None, None)
    check(model)


def newsvendor(domain=pyo.Reals):
    """Unequal chances, demand as a bound, and a random yield on the shared variable."""
    rng = np.random.default_rng(1)
    chance, demand, crop = rng.dirichlet(np.ones(COUNT)), *rng.uniform(0.5, 1.5, (2, COUNT))
    m = pyo.ConcreteModel()
    m.order = pyo.Var(domain=domain, bounds=(0, None))
    m.sold = pyo.Var(range(COUNT), bounds=lambda m, s: (0, 40 * demand[s]))
    m.stock = pyo.Constraint(range(COUNT), rule=lambda m, s: crop[s] * m.order >= m.sold[s])
    income = sum(3 * chance[s] * m.sold[s] for s in m.sold)
    m.objective = pyo.Objective(expr=income - m.order, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_a_newsvendor(domain):
    check(newsvendor(domain), share=0.05)


def test_scenarios_that_are_infeasible_at_the_relaxed_optimum_are_split_off():
    model = workloads.two_stage_capacity(600)
    model.budget.deactivate()
    for block in model.scenario.values():
        block.unserved.fix(0)
    assert check(model, share=0.4).report.history[0].residual > 1


def test_integer_copies_are_not_merged_and_the_log_says_why():
    model = newsvendor()
    model.order.setub(3)
    model.sold.domain = pyo.Integers
    notes = solve(model, rel_gap=0.5).report.notes
    assert "integer variables, such as 'sold[0]', are not merged" in notes[0]


def test_a_support_vector_machine():
    rng = np.random.default_rng(2)
    labels = rng.choice([-1, 1], COUNT)
    features = rng.standard_normal((COUNT, 4)) + labels[:, None] / 2
    m = pyo.ConcreteModel()
    m.w, m.b, m.loss = pyo.Var(range(4)), pyo.Var(), pyo.Var(range(COUNT), bounds=(0, None))
    m.margin = pyo.Constraint(
        range(COUNT),
        rule=lambda m, i: (
            labels[i] * (sum(features[i, j] * m.w[j] for j in m.w) + m.b) >= 1 - m.loss[i]
        ),
    )
    m.objective = pyo.Objective(expr=sum(w**2 for w in m.w.values()) + sum(m.loss.values()) / 10)
    check(m, solve(m, keep=[m], subsolver="ipopt").report.objective)


def test_two_families_leftovers_and_many_rows_in_one_model():
    rng = np.random.default_rng(3)
    m = portfolio()

    def random_sum():
        return sum(rng.random() * w for w in m.weight.values())

    m.over, m.under = (pyo.Var(range(600), bounds=(0, None)) for _ in range(2))
    m.track = pyo.Constraint(
        range(600), rule=lambda m, i: random_sum() - m.over[i] + m.under[i] == 0.5
    )
    m.odd = pyo.Var(range(2), bounds=(0, 1))
    m.leftover = pyo.Constraint(expr=m.odd[0] + 2 * m.odd[1] >= m.weight[0])
    m.exposure = pyo.Constraint(range(2000), rule=lambda m, i: random_sum() <= 0.93)
    m.objective.expr += sum(m.over[i] + 2 * m.under[i] for i in m.over) / 600 + sum(m.odd.values())
    check(m, share=0.12)


def test_a_warm_start_at_the_optimum_saves_iterations():
    model = workloads.two_stage_capacity(800)
    cold = solve(model).report
    warm = solve(model, warmstart=True).report
    assert warm.objective == pytest.approx(cold.objective) and warm.iterations < cold.iterations
