import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.repn import generate_standard_repn

from pyomo_conagg.methods.adaptive.blocks import restricted_master
from tests.support.checks import (
    assert_kkt,
    assert_optimal,
    condition,
    full_optimum,
    needs_data,
    solve,
    with_duals,
    worst_violation,
)
from workloads import multicommodity_flow, traffic_assignment
from workloads.generated_blocks import grid_flow, message_routing, shared_resources

from .models import CURVED, LINEAR, Style, flows, steep_flows, whole


def assert_decomposed(model, optimum, **options):
    results = solve(model, **options)
    assert results.report.method == "adaptive"
    assert_optimal(model, results, optimum)
    assert results.report.bound == pytest.approx(optimum, rel=1e-6)
    assert_bounds_hold(model, results, optimum)
    assert_kkt(model, 1e-5)


def assert_bounds_hold(model, results, optimum):
    sense = int(model.objective.sense)
    for record in results.report.history:
        assert sense * (record.bound - optimum) <= 1e-6 * abs(optimum)


@pytest.mark.parametrize("links", LINEAR + CURVED)
@pytest.mark.parametrize("scaled", [False, True])
def test_each_kind_of_link(links, scaled):
    model = flows(Style(links, seed=1, capacity=9, scaled=scaled, maximise=scaled))
    assert_decomposed(model, whole(model)[1], complicating=[model.link])


@settings(max_examples=settings().max_examples // 5)
@given(
    st.builds(
        Style,
        links=st.sampled_from(LINEAR + CURVED),
        seed=st.integers(0, 10**6),
        nodes=st.sampled_from([4, 8]),
        commodities=st.integers(2, 5),
        capacity=st.sampled_from([4.0, 9.0, 30.0]),
        scaled=st.booleans(),
        into_sink=st.booleans(),
        without_root=st.booleans(),
        closed=st.sampled_from(["", "bound", "row", "fixed"]),
        costs=st.sampled_from(["positive", "negative"]),
        flow_limit=st.sampled_from([None, 100, 6]),
        maximise=st.booleans(),
    )
)
def test_any_flow_model_ends_as_the_whole_model_does(style):
    model = flows(style)
    expected, optimum = whole(model)
    results = solve(model, complicating=[model.link])
    assert condition(results) == expected
    if optimum is not None:
        assert_optimal(model, results, optimum)
        assert_bounds_hold(model, results, optimum)
        assert_kkt(model, 1e-5)


@pytest.mark.parametrize("links", ["overflow", "bpr"])
def test_links_that_cost_nothing(links):
    model = flows(Style(links, costs="zero"))
    assert_decomposed(model, whole(model)[1], complicating=[model.link])


def test_a_free_link_below_its_capacity_does_not_hold_flow_back():
    model = flows(
        Style(
            links="bpr capped",
            seed=600,
            commodities=7,
            capacity=30,
            scaled=True,
            without_root=True,
            closed="fixed",
            costs="zero",
        )
    )
    assert_decomposed(model, whole(model)[1])


@pytest.mark.parametrize(
    ("links", "flow_limit"),
    [("capacity", None), ("overflow", None), ("priced", 100), ("soft", None), ("kleinrock", None)],
)
def test_cycles_of_negative_cost_carry_flow_until_something_stops_it(links, flow_limit):
    model = flows(Style(links, costs="cycles", flow_limit=flow_limit))
    assert_decomposed(model, whole(model)[1], complicating=[model.link])
    assert min(sum(model.flow[:, a].value) for a in (0, 8)) > 1


@pytest.mark.parametrize("seed", [0, 2])
def test_steep_costs_and_uneven_demands_do_not_stall(seed):
    model = steep_flows(seed)
    results = solve(model)
    assert results.report.method == "adaptive"
    assert_optimal(model, results, whole(model)[1])


def test_an_exponential_is_not_taken_for_a_delay_with_a_pole():
    model = flows(Style("exponential", seed=40, nodes=12, commodities=7, capacity=5))
    assert_decomposed(model, whole(model)[1])


@pytest.mark.parametrize("links", ["priced", "bpr"])
def test_a_negative_cycle_that_nothing_stops_is_unbounded(links):
    model = flows(Style(links, costs="cycles"))  # links 0 and 8 are linear
    assert condition(solve(model, complicating=[model.link])) == "unbounded"


@pytest.mark.parametrize("links", ["capacity", "bpr capped", "kleinrock"])
def test_too_little_capacity_is_infeasible(links):
    model = flows(Style(links, capacity=1))
    results = solve(model, complicating=[model.link])
    assert (condition(results), results.report.method) == ("infeasible", "adaptive")


@pytest.mark.parametrize("links", ["overflow", "bpr"])
@pytest.mark.parametrize("by_rows", [False, True])
def test_a_destination_that_cannot_be_reached_is_infeasible(links, by_rows):
    model = flows(Style(links))
    row = next(model.conserve[0, n] for n in range(8) if model.conserve[0, n].ub < 0)
    for flow in entering(row):
        model.closed.add(flow == 0) if by_rows else flow.setub(0)
    results = solve(model, complicating=[model.link])
    assert (condition(results), results.report.method) == ("infeasible", "adaptive")


def entering(row):
    terms = generate_standard_repn(row.body)
    return [x for x, entry in zip(terms.linear_vars, terms.linear_coefs, strict=True) if entry < 0]


@pytest.mark.parametrize("threads", [1, 3])
def test_general_blocks(threads):
    model = with_duals(shared_resources(80, 40, 10, 3))
    assert_decomposed(model, full_optimum(model), complicating=[model.resource], threads=threads)


def test_a_general_block_that_only_the_linking_rows_bound():
    model = with_duals(shared_resources(6, 12, 3, 2))
    plant = model.plant[0]
    plant.bought, plant.sold = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(2))
    plant.trade = pyo.Constraint(expr=plant.sold <= 2 * plant.bought + plant.make[0])
    model.resource[0] = model.resource[0].body + plant.bought <= model.resource[0].upper
    model.objective.expr += 3 * plant.sold
    assert_decomposed(model, full_optimum(model), complicating=[model.resource])
    assert plant.bought.value > 1


def test_an_infeasible_general_block():
    model = shared_resources(6, 12, 3, 2)
    model.plant[2].hours.add(sum(model.plant[2].make.values()) >= 119)
    results = solve(model, complicating=[model.resource])
    assert (condition(results), results.report.method) == ("infeasible", "adaptive")


def test_a_linear_flow_needs_no_hint():
    model = with_duals(grid_flow(9, 40, 5, 12))
    assert_decomposed(model, full_optimum(model))


def test_a_hard_master_goes_to_the_interior_point_method(monkeypatch):
    monkeypatch.setattr("pyomo_conagg.tuning.FEWEST_HARD_ROWS", 0)
    monkeypatch.setattr("pyomo_conagg.tuning.PIVOTS_AFRESH", 0)
    barrier_steps, run = [], restricted_master.run

    def counted(highs, *arguments, **keywords):
        status = run(highs, *arguments, **keywords)
        barrier_steps.append(highs.getInfo().ipm_iteration_count)
        return status

    monkeypatch.setattr(restricted_master, "run", counted)
    model = with_duals(grid_flow(6, 10, 15, 6))
    assert_decomposed(model, full_optimum(model), complicating=[model.limit])
    assert barrier_steps[0] <= 0 < max(barrier_steps)


def test_a_master_that_costs_too_much_gives_way(monkeypatch):
    monkeypatch.setattr("pyomo_conagg.tuning.PRICING_BUDGET", 0)
    model = grid_flow(9, 40, 2, 6)
    results = solve(model)
    assert results.report.method == "direct" and results.report.iterations > 0
    assert "because its master has cost as much as a direct solve" in results.report.notes[0]
    assert_optimal(model, results, full_optimum(model))


@pytest.mark.parametrize("load", [0.3, 1.0])
def test_message_routing_agrees_with_ipopt(load):
    model = with_duals(message_routing(12, 14, load))
    assert_decomposed(model, whole(model)[1])


def test_a_run_cut_short_has_a_feasible_flow_and_a_bound():
    model = flows(Style("bpr", capacity=3))
    optimum = whole(model)[1]
    results = solve(model, max_iter=1)
    assert condition(results) == "maxIterations"
    assert worst_violation(model) < 1e-9
    assert results.report.bound < optimum < pyo.value(model.objective)


@needs_data
@pytest.mark.parametrize(
    ("network", "optimum"), [("SiouxFalls", 4231335.287), ("Anaheim", 1286032.171)]
)
def test_road_networks_reach_the_published_optima(network, optimum):
    model = traffic_assignment(network)
    results = solve(model)
    assert results.report.method == "adaptive"
    assert_optimal(model, results, optimum)


@needs_data
def test_multicommodity_flow_on_a_road_network():
    model = multicommodity_flow()
    results = solve(model)
    assert results.report.method == "adaptive"
    assert_optimal(model, results, 1569684.711116)
