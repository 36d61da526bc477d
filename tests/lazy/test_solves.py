"""Solves with lazy rows, against HiGHS on the same model with ordinary ones."""

import numpy as np
import pyomo.core.base.constraint
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.repn.beta.matrix import compile_block_linear_constraints
from scipy import sparse

import pyomo_conagg
from pyomo_conagg import LazyConstraint, ModelError, tuning
from pyomo_conagg.reading.model import read
from tests.support.checks import assert_kkt, assert_optimal, full_optimum, solve, with_duals
from workloads import lazy

from .twins import assert_same_rows, by_conagg, by_pyomo


def value_at_risk(rows, scenarios=1500, assets=4):
    loss = np.random.default_rng(0).normal(size=(scenarios, assets))
    m = pyo.ConcreteModel()
    m.share, m.excess = (pyo.Var(range(n), bounds=(0, None)) for n in (assets, scenarios))
    m.level = pyo.Var()
    m.objective = pyo.Objective(expr=m.level + sum(m.excess.values()) * 10 / scenarios)
    m.invested = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.beyond = rows(
        range(scenarios),
        rule=lambda m, s: m.excess[s] >= sum(loss[s, k] * m.share[k] for k in m.share) - m.level,
    )
    return m


def whole_samples(rows):
    m = lazy.crossed_samples(rows, 70, 4)
    m.make.domain = pyo.NonNegativeIntegers
    return m


MODELS = {
    "potentials": lambda rows: lazy.potentials(rows, 70),
    "minimax": lambda rows: lazy.minimax_fit(rows, 2100, 2),
    "triangles": lambda rows: lazy.triangles(rows, 12),
    "names": lambda rows: lazy.named_limits(rows, 30, 8),
    "crossed": lambda rows: lazy.crossed_samples(rows, 70, 3),
}


@pytest.fixture
def streaming(monkeypatch):
    """Budgets so small that some thousand rows are swept in many tiles."""
    sizes = {"MOST_HELD_ENTRIES": 1000, "BATCH_ENTRIES": 8000, "SWEPT_ENTRIES": 200}
    for name, size in sizes.items():
        monkeypatch.setattr(tuning, name, size)


def was_swept(results):
    return any("never held at once" in note for note in results.report.notes)


@pytest.mark.parametrize("name", MODELS)
def test_the_optimum_and_the_duals_with_few_rows_built(name):
    m = with_duals(MODELS[name](LazyConstraint))
    results = solve(m)
    (constraint,) = read(m).lazy
    assert len(constraint.built) < results.report.rows / 5
    assert_optimal(m, results, full_optimum(MODELS[name](pyo.Constraint)))
    assert_kkt(m)


def test_scenario_rows_are_merged():
    m = with_duals(value_at_risk(LazyConstraint))
    results = solve(m)
    assert results.report.peak_rows < 500
    assert_optimal(m, results, full_optimum(value_at_risk(pyo.Constraint)))
    assert_kkt(m)


def test_the_new_interface_and_a_second_solve():
    solver, (m, twin) = (
        SolverFactory("conagg"),
        map(MODELS["names"], (LazyConstraint, pyo.Constraint)),
    )
    loader = solver.solve(m).solution_loader
    duals, unbuilt = loader.get_duals(), m.after_outage["line 3", "line 3"]
    assert unbuilt not in duals and duals[unbuilt] == loader.get_duals([unbuilt])[unbuilt] == 0
    for model in (m, twin):
        for line in model.lines:
            model.rating[line] = 0.6 * model.rating[line].value
    assert solver.solve(m).incumbent_objective == pytest.approx(full_optimum(twin))


def test_explain_compare_and_hints_build_no_more_than_they_need():
    m = MODELS["potentials"](LazyConstraint)
    for options, role in (
        ({}, "aggregated"),
        ({"keep": [m.no_arbitrage]}, "kept"),
        ({"keep": m}, "kept"),
    ):
        (family,) = pyomo_conagg.explain(m, **options).families
        assert (family.name, family.rows, family.role) == ("no_arbitrage", 4900, role)
    assert len(m.no_arbitrage.built) < 5
    comparison = pyomo_conagg.compare(m)
    assert comparison.runs[0].objective == pytest.approx(comparison.full.objective)


def test_nonlinear_rules_are_built():
    def build(rows):
        m = pyo.ConcreteModel()
        m.x = pyo.Var()
        m.objective = pyo.Objective(expr=-m.x)
        m.c = rows(range(1, 9), rule=lambda m, i: (m.x - i / 8) ** 2 <= 4)
        return m

    report = solve(build(LazyConstraint)).report
    assert report.objective == pytest.approx(-2.125) and "not linear" in report.notes[0]


def test_a_misread_row_that_the_sample_misses_is_caught_after_the_solve():
    class Fickle:
        """One entry is different the first time that it is asked for."""

        was_asked = False

        def __getitem__(self, index):
            is_first, self.was_asked = not self.was_asked, self.was_asked or index == 123
            return 1 if index == 123 and is_first else 5

    m, limit = pyo.ConcreteModel(), Fickle()
    m.x = pyo.Var()
    m.objective = pyo.Objective(expr=-m.x)
    m.c = LazyConstraint(range(1000), rule=lambda m, i: m.x <= limit[i])
    report = solve(m).report
    assert report.objective == -5 and any("index 123" in note for note in report.notes)


def test_bad_data_is_named_by_its_row():
    m = lazy.potentials(pyo.Constraint, 3)
    table = np.array([1, np.nan, 1])
    m.c = LazyConstraint(m.places, rule=lambda m, i: table[i] * m.buy[i] <= 1)
    with pytest.raises(ModelError, match=r"'c\[1\]' has the coefficient nan on 'buy\[1\]'"):
        solve(m)


@pytest.mark.parametrize("name", ["potentials", "minimax", "crossed"])
def test_rows_past_the_budget_are_swept(name, streaming):
    m = with_duals(MODELS[name](LazyConstraint))
    results, twin = solve(m), MODELS[name](pyo.Constraint)
    assert was_swept(results) and results.report.rows == twin.nconstraints()
    assert_optimal(m, results, full_optimum(twin))
    assert_kkt(m)


def test_sweeps_with_integers_and_a_row_turned_off(streaming):
    m, twin = whole_samples(LazyConstraint), whole_samples(pyo.Constraint)
    solve(m)
    point = [each.value for each in m.make.values()]
    twin.make.set_values(dict(enumerate(point)))
    for index in sorted(twin.hours, key=lambda index: twin.hours[index].uslack())[:40]:
        m.hours[index].deactivate(), twin.hours[index].deactivate()
    results = solve(m)
    assert was_swept(results)
    assert_optimal(m, results, full_optimum(twin), 1e-4)


@pytest.mark.parametrize(
    ("odd_row", "status", "objective"),
    [
        (lambda m: m.x + m.y <= 0.5, "optimal", -0.5),
        (lambda m: m.x + m.y <= int(m.x is m.x) / 2, "optimal", -0.5),
        (lambda m: m.x >= 9, "infeasible", None),
    ],
)
def test_one_odd_row_among_swept_ones(odd_row, status, objective, streaming):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.objective = pyo.Objective(expr=-m.x - m.y)
    m.c = LazyConstraint(
        range(300),
        range(300),
        rule=lambda m, i, j: odd_row(m) if i * 300 + j == 45_678 else m.x + m.y <= 1 + i + j,
    )
    results = solve(m)
    report = results.report
    assert was_swept(results) and (report.status, report.objective) == (status, objective)
    assert "c[152,78]" in [row.name for row in report.tight_rows + report.conflicting_rows]


def test_swept_rows_that_leave_a_ray(streaming):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.objective = pyo.Objective(expr=-m.x)
    m.c = LazyConstraint(range(70), range(70), rule=lambda m, i, j: m.y - m.x * (i + 1) <= -j)
    results = solve(m)
    assert was_swept(results) and results.report.status == "unbounded"


def test_sweeps_on_a_cluster(streaming):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        m = MODELS["crossed"](LazyConstraint)
        results = solve(m, client=client)
        assert was_swept(results) and results.report.rows == 4900 and m.hours.unbuilt
        ran = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert sum(ran.values()) > 4
    assert_optimal(m, results, full_optimum(lazy.crossed_samples(None, 70, 3)))


def test_matrix_constraints_are_read_from_their_arrays():
    matrix = sparse.random_array((6, 4), density=0.5, format="csr", rng=0)
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(range(5)), pyo.Param(initialize=3, mutable=True)
    arrays = matrix.data, matrix.indices, matrix.indptr
    m.c = MatrixConstraint(
        *arrays, [None, 0, -1, 2, None, 1], [1, None, 4, 2, m.p, 5], list(m.x.values())
    )
    m.c[2].deactivate()
    m.x[1].fix(2)
    reading = read(m)
    assert not reading.rows.parts[0]
    dense, problem = matrix.toarray()[[0, 1, 3, 4, 5]], reading.problem
    assert (
        problem.matrix.toarray() == dense[:, [each.index() for each in reading.variables]]
    ).all()
    assert problem.row_upper + 2 * dense[:, 1] == pytest.approx([1, np.inf, 2, 3, 5])

    compiled, twin = (lazy.named_limits(pyo.Constraint, 6, 3) for _ in range(2))
    compile_block_linear_constraints(compiled, "matrix")
    assert not read(compiled).rows.parts[0]
    assert solve(compiled).report.objective == pytest.approx(full_optimum(twin))


def test_templates_are_read_without_being_expanded(monkeypatch):
    def build():
        m = pyo.ConcreteModel()
        m.I = pyo.RangeSet(12)
        m.x, m.p = pyo.Var(m.I), pyo.Param(m.I, initialize=lambda m, i: i * i, mutable=True)
        m.c = pyo.Constraint(m.I, m.I, rule=lambda m, i, j: m.x[i] - 2 * m.x[j] <= m.p[j])
        m.c[1, 2].deactivate()
        m.c[2, 1].set_value(m.x[1] >= 3)
        return m

    expected = by_pyomo(build())
    monkeypatch.setattr(pyomo.core.base.constraint, "TEMPLATIZE_CONSTRAINTS", True)
    reading = read(m := build())
    assert sum(hasattr(row, "template_expr") for row in m.c.values()) == 143
    assert_same_rows(by_conagg(reading), expected)
