"""The aggregate as a Pyomo constraint: the transformation, relaxed models, and other subsolvers."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.repn import generate_standard_repn

import workloads
from pyomo_conagg import ModelError, OptionError

from .support.checks import (
    assert_kkt,
    assert_optimal,
    condition,
    full_optimum,
    snapshot,
    solve,
    with_duals,
)
from .support.models import rosen_suzuki

aggregate = pyo.TransformationFactory("conagg.aggregate")


def three_rows():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=4), pyo.Var(initialize=0)
    m.roof = pyo.Constraint(expr=m.x <= 1)
    m.floor = pyo.Constraint(expr=m.y >= 2)
    m.balance = pyo.Constraint(expr=m.x + m.y == 5)
    return m


def active_rows(model):
    return list(model.component_data_objects(pyo.Constraint, active=True))


def the_aggregate(m):
    """As (x, y, limit) of x * m.x + y * m.y <= limit."""
    row = m.conagg_aggregate
    terms = generate_standard_repn(row.body)
    factors = {x.name: a for x, a in zip(terms.linear_vars, terms.linear_coefs, strict=True)}
    return factors.get("x", 0), factors.get("y", 0), row.ub - terms.constant


def test_the_violations_are_the_default_weights():
    m = three_rows()
    aggregate.apply_to(m)
    # 3 (x - 1) + 2 (2 - y) - 1 (x + y - 5) <= 0
    assert the_aggregate(m) == (2, -3, -6) and len(active_rows(m)) == 1


def test_given_weights_in_a_copy():
    m = three_rows()
    before = snapshot(m)
    copy = aggregate.create_using(m, weights={m.roof: 1, m.floor: 10})
    assert the_aggregate(copy) == (1, -10, -19)
    assert [row.name for row in active_rows(copy)] == ["balance", "conagg_aggregate"]
    assert snapshot(m) == before


def test_a_failed_transformation_changes_nothing():
    m = three_rows()
    m.y.value = None
    before = snapshot(m)
    with pytest.raises(OptionError, match="weight of 'floor' is -1"):
        aggregate.apply_to(m, weights={m.roof: 1, m.floor: -1})
    with pytest.raises(ModelError, match="'floor' has no value"):
        aggregate.apply_to(m)
    assert snapshot(m) == before


@pytest.mark.parametrize(
    ("build", "rows"),
    [
        (lambda: workloads.minimax_fit(400, 5), 1),
        (lambda: workloads.metric_repair(16), 1),
        (lambda: workloads.cvar_portfolio(600, 5), 2),
    ],
)
def test_the_relaxed_model_has_the_full_optimum(build, rows):
    model = build()
    relaxed = solve(model).report.relaxed_model()
    assert len(active_rows(relaxed)) == rows
    assert full_optimum(relaxed) == pytest.approx(full_optimum(model), rel=1e-7)


def test_the_relaxed_model_of_a_nonlinear_one():
    relaxed = solve(rosen_suzuki(), complicating="all").report.relaxed_model()
    (row,) = active_rows(relaxed)
    assert row.body.polynomial_degree() == 2
    assert_optimal(relaxed, solve(relaxed), -44)


@pytest.mark.parametrize(
    "subsolver",
    [lambda: "appsi_highs", lambda: pyo.SolverFactory("highs"), lambda: SolverFactory("highs")],
    ids=["name", "classic", "new"],
)
@pytest.mark.parametrize(
    "build", [lambda: workloads.minimax_fit(400, 4), lambda: workloads.cvar_portfolio(600, 4)]
)
def test_any_pyomo_solver_as_the_subsolver(subsolver, build):
    model = with_duals(build())
    results = solve(model, subsolver=subsolver())
    assert_optimal(model, results, full_optimum(model))
    assert_kkt(model)
    assert results.report.method == "adaptive"


def test_statuses_through_a_pyomo_subsolver():
    m = three_rows()
    m.objective = pyo.Objective(expr=m.x)
    options = {"complicating": "all", "subsolver": pyo.SolverFactory("highs")}
    assert condition(solve(m, **options)) == "unbounded"
    m.more = pyo.Constraint(expr=m.y <= 3)
    assert condition(solve(m, **options)) == "infeasible"
    m.more.set_value(m.y <= 6.5)
    m.x.domain = pyo.Integers
    assert_optimal(m, solve(m, **options), -1)


def test_nonlinear_rows_through_a_pyomo_subsolver():
    model = with_duals(rosen_suzuki())
    results = solve(model, complicating="all", subsolver=pyo.SolverFactory("conagg"))
    assert_optimal(model, results, -44)
    assert_kkt(model)


def test_a_copy_never_deactivates_a_row_that_it_only_refers_to():
    m = three_rows()
    m.part = pyo.Block()
    m.part.roof = pyo.Reference(m.roof)
    m.part.objective = pyo.Objective(expr=-m.x)
    with pytest.raises(ModelError, match="'roof' is only referred to"):
        solve(m.part, complicating="all").report.relaxed_model()
    assert m.roof.active


def test_the_users_subsolver_keeps_its_own_options():
    highs = pyo.SolverFactory("highs")
    solve(
        workloads.minimax_fit(20, 2),
        subsolver=highs,
        subsolver_options={"presolve": "off"},
        time_limit=99,
    )
    assert not list(highs.options) and highs.config.time_limit is None
