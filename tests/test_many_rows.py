"""The adaptive method on models with many rows, against HiGHS on the full model."""

import functools
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import workloads

from .support.checks import (
    assert_kkt,
    assert_optimal,
    full_optimum,
    needs_data,
    solve,
    with_duals,
)
from .support.models import market_split, travelling_salesman


@pytest.mark.parametrize(
    "build",
    [
        lambda: workloads.potentials(60),
        lambda: workloads.minimax_fit(1000, 8),
        lambda: workloads.metric_repair(18),
        pytest.param(lambda: workloads.secure_dispatch("118_ieee"), marks=needs_data),
    ],
    ids=["potentials", "minimax", "metric", "dispatch"],
)
def test_the_full_optimum_from_few_rows(build):
    model = with_duals(build())
    optimum = full_optimum(model)
    results = solve(model)
    assert_optimal(model, results, optimum, 1e-9)
    assert_kkt(model)
    assert results.report.method == "adaptive"
    assert results.report.peak_rows < results.report.rows / 4


@needs_data
def test_tr48_relaxes_to_one_constraint_with_the_published_optimum():
    model = workloads.tr48()
    results = solve(model)
    assert_optimal(model, results, 638565)
    relaxed = results.report.relaxed_model()
    assert len(list(relaxed.component_data_objects(pyo.Constraint, active=True))) == 1
    assert full_optimum(relaxed) == pytest.approx(638565)
    assert all(row.active for row in model.no_arbitrage.values())


def sampled_plan(layout):
    """The same 1,200 rows of a sampled production plan, written in three ways."""
    rng = np.random.default_rng(0)
    usage = (rng.random((3, 6)) * rng.lognormal(0, 0.2, (400, 3, 6))).tolist()
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(6), domain=pyo.NonNegativeReals)
    m.objective = pyo.Objective(expr=sum(m.make.values()), sense=pyo.maximize)
    pairs = list(itertools.product(range(400), range(3)))

    def row(sample, resource):
        return sum(a * m.make[j] for j, a in enumerate(usage[sample][resource])) <= 10

    if layout == "blocks":
        m.sample = pyo.Block(range(400))
        for s, block in m.sample.items():
            block.limit = pyo.Constraint(range(3), rule=lambda b, r, s=s: row(s, r))
    elif layout == "list":
        m.rows = pyo.ConstraintList()
        for pair in rng.permutation(pairs):
            m.rows.add(row(*pair))
    else:
        for s, r in pairs:
            m.add_component(f"limit_{s}_{r}", pyo.Constraint(expr=row(s, r)))
    return m


@pytest.mark.parametrize("layout", ["blocks", "list", "scalars"])
def test_detection_does_not_depend_on_how_the_rows_are_written(layout):
    model = sampled_plan(layout)
    results = solve(model)
    assert_optimal(model, results, full_optimum(model), 1e-9)
    assert results.report.peak_rows < 120 and results.report.iterations < 10


def test_overrides():
    model = workloads.minimax_fit(400, 5)
    optimum = full_optimum(model)
    assert solve(model, keep=[model]).report.method == "direct"
    for options, least, most in [
        ({"keep": model.above, "complicating": "all"}, 400, 500),
        ({"complicating": [model.above, model.below[0]]}, 399, 500),
        ({"complicating": model.below[:]}, 400, 500),
    ]:
        results = solve(model, **options)
        assert_optimal(model, results, optimum)
        assert least <= results.report.peak_rows <= most
    for groups, count in [(1, 1), (7, 7), (lambda row: row.index() % 3, 3)]:
        results = solve(model, groups=groups, complicating="all")
        assert_optimal(model, results, optimum)
        assert 1 <= results.report.history[1].rows <= count


def test_a_small_model_is_solved_directly_and_says_so():
    model = workloads.minimax_fit(30, 5)
    results = solve(model)
    assert results.report.method == "direct" and results.report.peak_rows == 60
    assert "solved directly" in results.report.notes[0]


@needs_data
@pytest.mark.parametrize("complicating", [None, "all"])
@pytest.mark.parametrize(
    "name", ["afiro", "boeing2", "capri", "e226", "israel", "stair", "vtpbase"]
)
def test_netlib(name, complicating):
    model = with_duals(workloads.netlib(name))
    assert_optimal(model, solve(model, complicating=complicating), full_optimum(model))
    assert_kkt(model)


def shortest_tour(distance):
    """By dynamic programming over subsets."""

    @functools.cache
    def rest(city, unvisited):
        options = (distance[city, to] + rest(to, unvisited - {to}) for to in unvisited)
        return min(options, default=distance[city, 0])

    return rest(0, frozenset(range(1, len(distance))))


@pytest.mark.parametrize("seed", range(4))
def test_a_travelling_salesman_with_every_subtour_row(seed):
    rng = np.random.default_rng(seed)
    places = rng.random((12, 2)) + rng.integers(0, 2, (12, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    model = travelling_salesman(distance)
    results = solve(model)
    assert_optimal(model, results, shortest_tour(distance))
    assert {edge.value for edge in model.use.values()} == {0, 1}
    assert results.report.peak_rows < results.report.rows / 10


def test_rel_gap_ends_an_integer_search_early_with_a_true_bound():
    model = market_split()
    model.objective.expr += 1000
    results = solve(model, rel_gap=0.1, complicating="all")
    assert results.solver.termination_condition == "optimal"
    assert results.problem.lower_bound <= 1000 + 1e-6 < results.problem.upper_bound <= 1000 / 0.9


def test_equations_that_only_define_a_bounded_variable_are_aggregated():
    rng = np.random.default_rng(0)
    factors, price = rng.normal(size=(2000, 8)).tolist(), rng.normal(size=8).tolist()
    m = with_duals(pyo.ConcreteModel())
    m.output, m.flow = pyo.Var(range(8)), pyo.Var(range(2000), bounds=(-3, 2))
    m.objective = pyo.Objective(expr=sum(c * m.output[j] for j, c in enumerate(price)))
    m.line = pyo.Constraint(
        range(2000),
        rule=lambda m, i: m.flow[i] == sum(a * m.output[j] for j, a in enumerate(factors[i])),
    )
    m.ramp = pyo.Constraint(expr=m.output[0] <= m.output[1] + 1)
    optimum = full_optimum(m)
    for options in ({}, {"complicating": m.line}):
        results = solve(m, **options)
        assert_optimal(m, results, optimum)
        assert_kkt(m)
        assert results.report.method == "adaptive" and results.report.peak_rows < 200
        assert full_optimum(results.report.relaxed_model()) == pytest.approx(optimum)


def test_conflicts_between_binaries_are_all_kept():
    rng = np.random.default_rng(0)
    places, worth = rng.random((80, 2)), rng.integers(1, 100, 80).tolist()
    pairs = itertools.combinations(range(80), 2)
    m = pyo.ConcreteModel()
    m.open = pyo.Var(range(80), domain=pyo.Binary)
    m.objective = pyo.Objective(expr=-sum(w * m.open[i] for i, w in enumerate(worth)))
    m.apart = pyo.Constraint(
        [(i, j) for i, j in pairs if np.linalg.norm(places[i] - places[j]) < 0.4],
        rule=lambda m, i, j: m.open[i] + m.open[j] <= 1,
    )
    results = solve(m)
    assert_optimal(m, results, full_optimum(m))
    assert results.report.rows > 500 and results.report.method == "direct"
