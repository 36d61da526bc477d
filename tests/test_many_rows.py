"""The adaptive method on models with many rows, against HiGHS on the full model."""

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
