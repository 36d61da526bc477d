"""Convex quadratic programs, without Ipopt."""

import json
import os
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import workloads
from pyomo_conagg import OptionError
from pyomo_conagg.command.matrix_file import read_matrix
from pyomo_conagg.subsolvers import ipopt

from .support.checks import (
    assert_kkt,
    assert_optimal,
    condition,
    full_optimum,
    needs_data,
    solve,
    with_duals,
)


@pytest.fixture(autouse=True)
def without_ipopt(monkeypatch):
    monkeypatch.setattr(ipopt, "is_installed", lambda: False)


@needs_data
def test_the_published_optima_of_maros_and_meszaros():
    folder = Path(os.environ["CONAGG_DATA"], "qp")
    for name, optimum in json.loads((folder / "optima.json").read_text()).items():
        report = solve(read_matrix(folder / f"{name}.qps.gz", 100).model).report
        assert (name, report.status) == (name, "optimal")
        assert report.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6), name


@pytest.mark.parametrize(
    ("build", "method"),
    [
        (lambda: workloads.frontier(30), "direct"),
        (lambda: workloads.frontier(30, tau=0.7), "direct"),
        (lambda: workloads.widest_margin(3000, 12), "adaptive"),
    ],
)
def test_whole_or_by_rounds(build, method):
    m = with_duals(build())
    results = solve(m)
    assert (condition(results), results.report.method) == ("optimal", method)
    assert_kkt(m)


def test_rounds_agree_with_highs():
    m = workloads.nearest_metric(9)
    assert_optimal(m, solve(m, complicating="all"), full_optimum(m))


def test_a_bound_without_a_price_is_met_exactly():
    """An interior point alone would stop near 1e-5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.row = pyo.Constraint(expr=m.x[1] + m.x[2] <= 1)
    m.objective = pyo.Objective(expr=m.x[0] ** 2 + (m.x[1] - 1) ** 2 + (m.x[2] + 1) ** 2)
    solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx([0, 1, 0], abs=1e-12)


@pytest.mark.parametrize("subsolver", ["auto", "piqp", "highs"])
def test_no_optimum(subsolver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.objective = pyo.Objective(expr=(m.x - m.y) ** 2 - m.x)
    m.above = pyo.Constraint(expr=m.x + m.y >= 1)
    assert condition(solve(m, subsolver=subsolver)) == "unbounded"
    m.below = pyo.Constraint(expr=2 * m.x + 2 * m.y <= 1)
    results = solve(m, subsolver=subsolver)
    assert condition(results) == "infeasible" and len(results.report.conflicting_rows) == 2


def test_the_options_and_the_limit_of_piqp():
    m = workloads.frontier(10)
    results = solve(m, subsolver="piqp", subsolver_options={"max_iter": 2})
    assert condition(results) == "maxIterations" and np.isfinite(results.report.objective)
    for options in ({"tol": 1}, {"max_iter": "many"}, {"tau": 7.0}):
        with pytest.raises(OptionError, match=f"PIQP .*'{next(iter(options))}'"):
            solve(m, subsolver="piqp", subsolver_options=options)


def test_a_stall_names_its_cause():
    report = solve(workloads.frontier(10), subsolver="piqp", subsolver_options=_CARELESS).report
    assert report.status == "stalled short of the tolerances"
    assert any("PIQP ended with" in note for note in report.notes)


_CARELESS = {"eps_abs": 1e3, "check_duality_gap": False}
