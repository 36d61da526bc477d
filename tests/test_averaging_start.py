"""The default's first steps on one aggregate. They may save rounds, and never change an answer."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_conagg
import workloads

from .support.checks import assert_optimal, condition, full_optimum, solve, with_duals


def steps_and_rounds(report):
    steps = sum(record.rows == 1 and np.isinf(record.bound) for record in report.history)
    return steps, len(report.history) - steps


def skewed_fit():
    """Its features go together, and differ in size by a factor of a hundred."""
    rng = np.random.default_rng(1)
    basis = rng.random((400, 25)) * np.logspace(-1, 1, 25)
    target, basis = (basis.sum(axis=1) * 30 + rng.uniform(-1, 1, 400)).tolist(), basis.tolist()
    m = pyo.ConcreteModel()
    m.x, m.error = pyo.Var(range(25)), pyo.Var()
    m.objective = pyo.Objective(expr=m.error)

    @m.Constraint(range(400), [1, -1])
    def miss(m, i, sign):
        return sign * (sum(a * m.x[j] for j, a in enumerate(basis[i])) - target[i]) <= m.error

    return m


DENSE = {
    "free": lambda: workloads.minimax_fit(300, 25),
    "equation": lambda: workloads.maximin_portfolio(600, 40),
    "bounds": lambda: workloads.robust_diet(600, 30),
    "skewed": skewed_fit,
}


@pytest.mark.parametrize("name", DENSE)
def test_the_nearest_rows_are_nearly_the_tight_ones(name):
    model = DENSE[name]()
    without = steps_and_rounds(solve(model, averaging_start=False).report)
    results = solve(model, averaging_start=True)
    assert_optimal(model, results, full_optimum(model))
    steps, rounds = steps_and_rounds(results.report)
    assert steps >= 20 and rounds <= 2 < without[1] - 2


@pytest.mark.parametrize("most_rounded", [1500, 0])
def test_sparse_rows(most_rounded, monkeypatch):
    monkeypatch.setattr("pyomo_conagg.tuning.MOST_ROUNDED_COLUMNS", most_rounded)
    model = workloads.potentials(30)
    results = solve(model, averaging_start=True)
    assert_optimal(model, results, full_optimum(model))
    assert steps_and_rounds(results.report)[0] >= 20


@pytest.mark.parametrize(
    "build", [lambda: workloads.enclosing_ball(600, 8), lambda: workloads.softmax_limits(600, 10)]
)
def test_nonlinear_rows(build):
    model = build()
    optimum = solve(model, keep=model).report.objective
    results = solve(model, averaging_start=True)
    assert_optimal(model, results, optimum)
    steps, rounds = steps_and_rounds(results.report)
    assert steps >= 20 and rounds <= 2


def test_shards_take_the_same_steps_as_the_whole_model():
    model, build_shard = workloads.sharded_minimax(100, 12)
    options = {"averaging_start": True, "load_solutions": False}
    sharded = solve(model, shards=range(3), build_shard=build_shard, **options).report
    for key in range(3):
        build_shard(model, key)
    whole = solve(model, averaging_start=True).report
    assert sharded.objective == pytest.approx(full_optimum(model))
    residuals = ([record.residual for record in each.history[:10]] for each in (sharded, whole))
    assert next(residuals) == pytest.approx(next(residuals), rel=1e-4)
    assert steps_and_rounds(sharded)[1] <= 2


def test_lazy_rows():
    basis = np.random.default_rng(0).standard_normal((800, 20))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(20))
    model.objective = pyo.Objective(expr=sum(model.x.values()))
    model.wall = pyomo_conagg.LazyConstraint(
        range(800), rule=lambda m, i: sum(basis[i, j] * m.x[j] for j in range(20)) <= 1
    )
    report = solve(model, averaging_start=True).report
    steps, rounds = steps_and_rounds(report)
    assert steps >= 20 and rounds <= 2
    assert report.objective == pytest.approx(full_optimum(model))


def test_it_runs_unasked_only_where_it_pays_and_says_so():
    model, words = with_duals(workloads.minimax_fit(260, 80)), "one aggregate of all rows"
    assert any(words in note for note in pyomo_conagg.explain(model).notes)
    assert any(words in note for note in solve(model).report.notes)
    limited = solve(model, max_iter=19).report
    assert limited.status == "optimal" and not steps_and_rounds(limited)[0]
    for small_or_sparse in (workloads.minimax_fit(300, 10), workloads.potentials(45)):
        assert not steps_and_rounds(solve(small_or_sparse).report)[0]


def test_a_run_that_is_stopped_among_the_steps_has_a_point_within_the_bounds():
    model = workloads.robust_diet(600, 10)
    results = solve(model, averaging_start=True, max_iter=3)
    assert condition(results) == "maxIterations" and results.report.bound is None
    assert min(each.value for each in model.amount.values()) >= 0


@pytest.mark.parametrize("status", ["infeasible", "unbounded", "integer", "no objective"])
def test_other_endings_are_left_to_the_master(status):
    model = workloads.robust_diet(600, 6)
    if status == "infeasible":
        model.amount.setub(1e-3)
    elif status == "unbounded":
        model.objective.sense = pyo.maximize
    elif status == "integer":
        model.amount.domain = pyo.NonNegativeIntegers
    else:
        model.objective.expr = 0
    expected = status if status in ("infeasible", "unbounded") else "optimal"
    with_it, without = (solve(model, averaging_start=each).report for each in (True, False))
    assert with_it.status == without.status == expected
    assert with_it.objective == (without.objective and pytest.approx(without.objective))
