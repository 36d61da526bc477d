"""The integer phase on HiGHS alone: repair, neighbourhoods, trees that stop early, giving way."""

import numpy as np
import pytest

from pyomo_conagg import explain, tuning
from pyomo_conagg.clock import Clock
from pyomo_conagg.methods.adaptive.repair import Repair
from pyomo_conagg.methods.adaptive.watch import Watch
from pyomo_conagg.reading.model import read
from workloads import integers, minimax_fit

from .support.checks import assert_optimal, condition, full_optimum, solve, worst_violation

SMALL = {
    "covering": lambda seed: integers.scattered_cover(520, 36, seed),
    "packing": lambda seed: integers.sampled_knapsack(520, 14, seed),
    "mixed": lambda seed: integers.secure_commitment(8, 4, 150, seed),
}


def value_if_feasible(model, reading, point):
    for variable, value in zip(reading.variables, point, strict=True):
        variable.set_value(value, skip_validation=True)
    return model.objective() if worst_violation(model) <= 1e-9 else None


@pytest.mark.parametrize(("kind", "start"), [("covering", 0.0), ("packing", 1.0)])
def test_a_repaired_point_is_feasible_and_no_step_improves_it(kind, start):
    model = SMALL[kind](0)
    reading = read(model)
    point = Repair(reading.problem, Clock()).of(np.full(reading.problem.columns, start))
    assert value_if_feasible(model, reading, point) is not None
    for column in np.flatnonzero(point != start):
        stepped = np.where(np.arange(len(point)) == column, start, point)
        assert value_if_feasible(model, reading, stepped) is None


def test_local_search_reaches_the_optimum_of_a_small_knapsack(monkeypatch):
    monkeypatch.setattr(tuning, "KICKS_WITHOUT_GAIN", 100)
    model = SMALL["packing"](1)
    optimum, reading = full_optimum(model), read(model)
    empty = np.zeros(reading.problem.columns)
    point = Repair(reading.problem, Clock()).improved(empty, np.inf)
    assert value_if_feasible(model, reading, point) == pytest.approx(optimum, rel=0.01)


def test_there_is_an_incumbent_before_the_first_tree():
    model = SMALL["packing"](0)
    results = solve(model, subsolver="highs", time_limit=1e6, max_iter=1)
    assert condition(results) == "maxIterations"
    assert worst_violation(model) <= 1e-9 and model.objective() > 0.8 * full_optimum(model)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", SMALL)
def test_neighbourhoods_and_short_trees_lose_no_optimum(kind, seed, monkeypatch):
    for name in ("FEWEST_FIXED", "NODES_BEFORE_LOOK", "NEIGHBOURHOOD_NODES"):
        monkeypatch.setattr(tuning, name, 1)
    model = SMALL[kind](seed)
    optimum, sense = full_optimum(model), int(model.objective.sense)
    results = solve(model, subsolver="highs")
    assert_optimal(model, results, optimum)
    assert results.report.peak_rows < results.report.rows
    assert all(sense * (each.bound - optimum) <= 1e-6 * optimum for each in results.report.history)


def test_each_tree_that_is_stopped_lets_the_next_run_twice_as_long():
    watch, first = Watch(lambda point: point[0] > 0, Clock()), tuning.NODES_BEFORE_LOOK
    good, bad = np.zeros(1), np.ones(1)
    assert not watch(first - 1, bad) and not watch(first, good) and watch(2 * first, bad)
    watch.reset(is_neighbourhood=False)
    assert not watch(2 * first - 1, bad) and watch(2 * first, bad)


def test_rounds_that_cost_as_much_as_the_whole_solve_give_way(monkeypatch):
    monkeypatch.setattr(tuning, "FREE_WORK", 0)
    monkeypatch.setattr(tuning, "COLD_PIVOTS", 0.01)
    model = minimax_fit(600, 12)
    assert any("as much as a direct solve" in note for note in explain(model).notes)
    results = solve(model, groups=2)
    assert_optimal(model, results, full_optimum(model))
    assert results.report.method == "direct" and results.report.iterations > 0
    assert "because its rounds have cost as much as a direct solve" in results.report.notes[0]
