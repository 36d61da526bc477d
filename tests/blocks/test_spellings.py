"""Traffic models that are not written in the form that the block method solves."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_conagg
from pyomo_conagg.presolve.chain import presolve
from pyomo_conagg.presolve.lifting import with_link_variables
from pyomo_conagg.reading.model import read
from pyomo_conagg.settings import Settings
from tests.support.checks import assert_kkt, assert_optimal, condition, solve, with_duals

from .models import Style, flows, whole
from .test_adaptive import assert_bounds_hold, assert_decomposed


def plain(style):
    """The condition and the optimum from Ipopt, with a bounded variable for each volume."""
    return whole(flows(replace(style, volumes="bounded")))


@pytest.mark.parametrize("volumes", ["bounded", "free", "expressions"])
@pytest.mark.parametrize("links", ["bpr", "total time"])
@pytest.mark.parametrize("scaled", [False, True])
def test_each_way_to_write_a_volume(volumes, links, scaled):
    style = Style(links, capacity=5, volumes=volumes, scaled=scaled, maximise=scaled)
    assert_decomposed(flows(style), plain(style)[1])


def test_the_relaxed_model_keeps_the_bounds_that_its_aggregated_rows_implied():
    style = Style(capacity=5, volumes="free")
    relaxed = solve(flows(style)).report.relaxed_model()
    assert_optimal(relaxed, solve(relaxed, keep=relaxed), plain(style)[1])


def test_links_that_take_no_time_or_carry_one_flow():
    style = Style("total time", commodities=2, costs="zero", closed="fixed", volumes="expressions")
    assert_decomposed(flows(style), plain(style)[1])


@pytest.mark.parametrize("volumes", ["bounded", "free", "expressions"])
def test_a_cap_on_several_volumes(volumes):
    style = Style(capacity=5, volumes=volumes, scaled=True, cap=30)
    model = flows(style)
    assert_decomposed(model, plain(style)[1])
    assert model.dual[model.cap] < -0.1


@pytest.mark.parametrize("volumes", ["bounded", "free", "expressions"])
def test_a_cap_that_cannot_be_met_is_infeasible(volumes):
    results = solve(flows(Style(volumes=volumes, cap=0.1)))
    assert (condition(results), results.report.method) == ("infeasible", "adaptive")


@pytest.mark.parametrize("without_root", [False, True])
@pytest.mark.parametrize("volumes", ["bounded", "expressions"])
def test_nodes_that_may_receive_more_than_their_demand(volumes, without_root):
    style = Style(volumes=volumes, surplus=True, scaled=True, without_root=without_root)
    assert_decomposed(flows(style), plain(style)[1])


def test_a_surplus_is_delivered_where_that_pays():
    style = Style("total time", surplus=True, without_root=True, costs="negative")
    model = flows(style)
    assert_decomposed(model, plain(style)[1])
    assert max(row.uslack() for row in model.conserve.values()) > 1


@settings(max_examples=settings().max_examples // 5)
@given(
    st.builds(
        Style,
        links=st.sampled_from(["bpr", "total time", "exponential"]),
        volumes=st.sampled_from(["bounded", "free", "expressions"]),
        surplus=st.booleans(),
        cap=st.sampled_from([None, None, 20.0, 30.0]),
        seed=st.integers(0, 10**6),
        commodities=st.integers(2, 5),
        capacity=st.sampled_from([4.0, 30.0]),
        scaled=st.booleans(),
        into_sink=st.booleans(),
        without_root=st.booleans(),
        closed=st.sampled_from(["", "bound", "row", "fixed"]),
        flow_limit=st.sampled_from([None, 100]),
        maximise=st.booleans(),
    )
)
def test_any_spelling_ends_as_the_plain_one_does(style):
    model, (expected, optimum) = flows(style), plain(style)
    results = solve(model)
    assert condition(results) == expected
    if optimum is not None:
        assert_optimal(model, results, optimum)
        assert_bounds_hold(model, results, optimum)
        assert_kkt(model, 1e-5)


def test_a_lifted_model_is_explained_and_relaxed():
    model = flows(Style(volumes="expressions"))
    assert "link variable" in str(pyomo_conagg.explain(model))
    report = solve(model).report
    assert whole(report.relaxed_model())[1] == pytest.approx(report.objective, rel=1e-6)


def test_a_convex_objective_is_not_split_into_nonconvex_parts():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.objective = pyo.Objective(expr=2 * m.x**2 + 2 * m.y**2 - (m.x + m.y) ** 2)
    problem = read(m).problem
    assert problem.convexity.proven and with_link_variables(problem) is None


def cube(relation, lower=0):
    """The least of v**3 + v, for the v that a row ties to x >= `lower` and y >= 0."""
    m = with_duals(pyo.ConcreteModel())
    m.v, m.x, m.y = pyo.Var(), pyo.Var(bounds=(lower, None)), pyo.Var(bounds=(0, None))
    m.row = pyo.Constraint(expr=relation(m.v, m.x, m.y))
    m.objective = pyo.Objective(expr=m.v**3 + m.v)
    return m


@pytest.mark.parametrize(
    ("relation", "optimum"),
    [
        (lambda v, x, y: v == x + y, 0),
        (lambda v, x, y: 3 * x + y - 2 * v == -4, 10),
        (lambda v, x, y: v >= x + y + 1, 2),
    ],
)
def test_the_price_of_an_implied_bound_goes_to_its_row(relation, optimum):
    model = cube(relation)
    assert_optimal(model, solve(model), optimum)
    assert_kkt(model)


def test_an_implied_bound_may_rest_on_a_stated_one():
    model = cube(lambda v, x, y: v == x + y, lower=None)
    model.floor = pyo.Constraint(expr=model.x >= 1)
    assert_optimal(model, solve(model), 2)
    assert_kkt(model)


@pytest.mark.parametrize(
    ("relation", "lower"),
    [
        (lambda v, x, y: v == x - y, 0),
        (lambda v, x, y: v == x + y - 1, 0),
        (lambda v, x, y: v <= x + y, 0),
        (lambda v, x, y: v == x + y, -1),
        (lambda v, x, y: v == x + y, None),
        (lambda v, x, y: v >= x + pyo.exp(y) - 3, 0),
    ],
)
def test_a_row_that_lets_a_variable_be_negative_proves_nothing(relation, lower):
    problem = read(cube(relation, lower)).problem
    assert not presolve(problem, Settings()).problem.convexity.proven
