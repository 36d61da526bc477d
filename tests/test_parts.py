"""Unlike parts by Benders cuts, against the full solve and the KKT conditions."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import workloads
from pyomo_conagg import OptionError, explain, tuning

from .support.checks import (
    assert_kkt,
    assert_optimal,
    condition,
    full_optimum,
    snapshot,
    solve,
    with_duals,
    worst_violation,
)
from .support.programs import Program, limits_around

PRICES = {"random_prices": True}


@pytest.fixture
def small_models_count(monkeypatch):
    monkeypatch.setattr(tuning, "FEWEST_ROWS_IN_PARTS", 300)


def roles(model, **options):
    return {each.name: each.role for each in explain(model, **options).families}


def assert_solved_in_parts(model, optimum=None, **options):
    optimum = full_optimum(model) if optimum is None else optimum
    results = solve(with_duals(model), **options)
    assert_optimal(model, results, optimum)
    assert results.report.method == "adaptive", results.report.notes
    assert not [note for note in results.report.notes if "gives way" in note]
    if all(x.is_continuous() for x in model.component_data_objects(pyo.Var)):
        assert_kkt(model)
    return results.report


def random_parts(rng):
    """Parts of unlike shapes, which may be infeasible or unbounded, and rows that sum over them."""
    shared, count = rng.integers(1, 4), rng.integers(2, 7)
    heights, widths = rng.integers(1, 4, (2, count))
    of_rows = np.repeat(np.arange(count), heights)
    of_columns = np.append(np.full(shared, -1), np.repeat(np.arange(count), widths))
    is_allowed = (of_rows[:, None] == of_columns) | (of_columns < 0)
    others = [of_columns < 0] * rng.integers(2) + [of_columns >= -1] * (rng.random() < 0.3)
    is_allowed = np.vstack([is_allowed, *others])
    matrix = is_allowed * rng.choice([-3.0, -2, -1, 0, 1, 2, 3], is_allowed.shape)
    width = len(of_columns)
    inside = rng.integers(0, 4, width) + rng.integers(-2, 3, width) * (rng.random() < 0.3)
    lower = np.where(rng.random(width) < 0.05, -np.inf, 0)
    upper = np.where(rng.random(width) < rng.choice([0, 0.4]), np.inf, rng.integers(3, 9, width))
    sides = limits_around(rng, matrix @ inside, [0, 1, 3], [0.15, 0.35, 0.35, 0.1, 0.05])
    integer = rng.random(width) < rng.choice([0, 0, 0.5]) * np.where(of_columns < 0, 1, 0.1)
    cost = rng.integers(-4, 6, width).astype(float)
    return Program(cost, matrix, *sides, lower, upper, integer & np.isfinite(upper - lower)), shared


@settings(max_examples=120)
@given(st.integers(0, 2**32))
@example(197)  # this and the next have a ray along which the cuts are exact
@example(1245)
def test_random_parts_agree_with_the_full_solve(seed):
    program, shared = random_parts(np.random.default_rng(seed))
    status, optimum = program.truth()
    m = with_duals(program.model())
    results = solve(m, shared=[m.x[j] for j in range(shared)])
    assert condition(results) == status
    if status == "optimal":
        assert_optimal(m, results, optimum)
        if not program.integer.any():
            assert_kkt(m)
    elif status == "infeasible" and not program.integer.any():
        conflict = {row.name for row in results.report.conflicting_rows}
        for row in m.component_data_objects(pyo.Constraint):
            if row.name not in conflict:
                row.deactivate()
        assert condition(solve(m, keep=m)) == "infeasible"


@pytest.mark.usefixtures("small_models_count")
@pytest.mark.parametrize(
    "build",
    [
        lambda: workloads.supply_network(60, 3, 5, **PRICES),
        lambda: workloads.supply_network(60, 3, 5, random_losses=True, copies=True),
        lambda: workloads.supply_network(60, 3, 5, risk="cvar", **PRICES),
        lambda: workloads.supply_network(60, 3, 5, risk="worst", **PRICES),
        lambda: workloads.supply_network(60, 3, 5, fixed_charges=True, **PRICES),
        lambda: workloads.facility_location(8, 60),
        lambda: workloads.expansion_plan(400, 2, storage=True),
    ],
)
def test_parts_are_found_without_hints(build):
    assert "in parts" in roles(build()).values()
    assert_solved_in_parts(build())


@pytest.mark.parametrize("hours", range(400, 720, 40))
def test_a_chain_of_any_length_is_cut(hours):
    assert roles(workloads.expansion_plan(hours, 2, storage=True))["carry"] == "in parts"


@pytest.mark.usefixtures("small_models_count")
def test_a_row_that_sums_over_all_parts_gets_its_price():
    m = workloads.supply_network(80, 3, 5, **PRICES)
    shipped = sum(b.ship[0, k] for b in m.scenario.values() for k in m.markets)
    m.cap = pyo.Constraint(expr=shipped <= 80 * 3)
    report = assert_solved_in_parts(m)
    assert m.dual[m.cap] < -1e-4 and any("'cap' sums over" in note for note in report.notes)


@pytest.mark.usefixtures("small_models_count")
def test_squares_of_the_shared_variables():
    m = workloads.supply_network(60, 3, 5, **PRICES)
    m.objective.expr += 0.05 * sum(x**2 for x in m.capacity.values())
    assert_solved_in_parts(m, solve(m.clone(), subsolver="piqp", complicating=[]).report.objective)


@pytest.mark.usefixtures("small_models_count")
def test_parts_that_too_little_capacity_leaves_infeasible():
    m = workloads.supply_network(60, 3, 5, **PRICES)
    for block in m.scenario.values():
        block.short.fix(0)
    assert_solved_in_parts(m)
    m.capacity.setub(5)
    results = solve(m)
    assert (condition(results), results.report.method) == ("infeasible", "adaptive")
    assert all(row.name.startswith("scenario[") for row in results.report.conflicting_rows)
    assert results.report.conflicting_rows


@pytest.mark.usefixtures("small_models_count")
def test_one_unbounded_part():
    m = workloads.supply_network(60, 3, 5, **PRICES)
    m.objective.expr -= 40 * m.scenario[7].short[0]
    report = solve(m).report
    assert report.status == "unbounded" and "a part is unbounded" in " ".join(report.notes)


@pytest.mark.usefixtures("small_models_count")
def test_a_tree_is_cut_below_a_stage(monkeypatch):
    m = workloads.inventory_tree(5, 5, 1)
    assert "in parts" not in roles(m).values()  # the simplex method is quick on it
    monkeypatch.setattr(tuning, "FEWEST_ROWS_UNSPANNED", 300)
    assert roles(m)["shop"] in ("in parts", "kept") and "parts" in str(explain(m))
    assert_solved_in_parts(m)


def test_a_flat_optimum_at_the_edge_of_the_trust_region_ends_the_run():
    """Spare variables cost nothing, so the master is free to leave them anywhere."""
    m = workloads.supply_network(30, 3, 5, **PRICES)
    m.spare = pyo.Var(range(20), bounds=(-1e4, 1e4))
    for s, block in m.scenario.items():
        block.excess = pyo.Var(domain=pyo.NonNegativeReals)
        block.near = pyo.Constraint(expr=block.excess >= (-1) ** (s // 20) * m.spare[s % 20] - 50)
        m.objective.expr += block.excess
    assert assert_solved_in_parts(m, shared=[m.capacity, m.spare]).iterations < 30


def test_a_limit_returns_a_feasible_point():
    m = workloads.supply_network(60, 3, 5, **PRICES)
    optimum, results = full_optimum(m), solve(m, shared=pyo.Reference(m.capacity[:]), max_iter=1)
    assert condition(results) == "maxIterations" and worst_violation(m) <= 1e-6
    assert optimum < m.objective() == pytest.approx(results.report.objective)


def test_threads_do_not_change_the_answer(monkeypatch):
    monkeypatch.setattr(tuning, "PART_BATCH_ROWS", 50)
    m = workloads.supply_network(60, 3, 5, **PRICES)
    one, two = (solve(m, shared=m.capacity, threads=n).report for n in (1, 2))
    assert (one.objective, one.iterations) == (two.objective, two.iterations)


def test_shared_takes_variables_only():
    m = workloads.supply_network(5, 2, 2, **PRICES)
    before = snapshot(m)
    with pytest.raises(OptionError, match=r"'shared'.*scenario\[0\]\.serve"):
        solve(m, shared=[m.scenario[0].serve])
    assert snapshot(m) == before


def test_shared_may_name_any_copy():
    m = workloads.supply_network(60, 3, 5, copies=True, **PRICES)
    assert roles(m, shared=m.scenario[9].capacity)["scenario[*].serve"] == "in parts"
    assert_solved_in_parts(m, shared=m.scenario[9].capacity)


@pytest.mark.usefixtures("small_models_count")
def test_explain_names_the_obstacle():
    m = workloads.supply_network(60, 3, 5, **PRICES)
    assert "The 60 parts have 8 rows each, and share 3 variables" in " ".join(explain(m).notes)
    for block in m.scenario.values():
        block.short.domain = pyo.NonNegativeIntegers
    assert "Parts with integer variables, such as 'scenario[0].short[0]'" in explain(m).notes[-1]


def test_numbered_blocks_are_one_family():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    for s in range(12):
        m.add_component(f"scen{s}", block := pyo.Block())
        block.y = pyo.Var(domain=pyo.NonNegativeReals)
        block.need = pyo.Constraint(expr=m.x + (1 + s) * block.y >= s)
    m.cost = pyo.Objective(expr=m.x + sum(y for y in m.component_data_objects(pyo.Var)))
    assert [(f.rows, f.role) for f in explain(m, shared=m.x).families] == [(12, "in parts")]


def test_absolute_values_are_scenarios_like_their_rows():
    rows, kinks = (workloads.deviation_portfolio(800, 5, spelling=s) for s in ("rows", "abs"))
    results = solve(kinks)
    assert_optimal(kinks, results, full_optimum(rows))
    assert results.report.peak_rows < 400


def test_dense_rows_are_left_out_although_sparse_ones_outnumber_them():
    rng = np.random.default_rng(0)
    m = pyo.ConcreteModel()
    m.x, m.stock = pyo.Var(range(100), bounds=(0, 1)), pyo.Var(range(2000), bounds=(0, None))
    m.carry = pyo.Constraint(
        range(1, 2000), rule=lambda m, t: m.stock[t] == 0.9 * m.stock[t - 1] + m.x[t % 100]
    )
    m.flow = pyo.Constraint(
        range(600), rule=lambda m, k: sum(float(rng.normal()) * x for x in m.x.values()) <= 12
    )
    m.gain = pyo.Objective(expr=sum(m.stock.values()) - 20 * m.stock[0], sense=pyo.maximize)
    assert roles(m) == {"carry": "kept", "flow": "aggregated"}
    assert assert_solved_in_parts(m).peak_rows < 2300
