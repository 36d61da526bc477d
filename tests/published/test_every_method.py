"""What a user may expect of each published method."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg.errors import ModelError
from tests.published.models import (
    ALL_METHODS,
    corner,
    linear_model,
    random_program,
    values,
)
from tests.support.checks import (
    assert_kkt,
    assert_optimal,
    condition,
    snapshot,
    solve,
    with_duals,
    worst_violation,
)
from workloads.rosen_suzuki import rosen_suzuki

pytestmark = pytest.mark.parametrize("method", ALL_METHODS)
FREE = (None, None)


def test_the_iteration_limit_loads_the_last_point(method):
    model = random_program(1, mixed=True)[0]
    results = solve(model, method=method, max_iter=5)
    report = results.report
    assert (condition(results), report.method) == ("maxIterations", method)
    assert report.peak_rows == (0 if method == "ballstep" else 1)
    assert [record.iteration for record in report.history] == list(range(6))
    assert report.history[-1].objective == pytest.approx(model.objective())
    assert report.max_violation == pytest.approx(worst_violation(model))
    misses = [min(row.lslack(), row.uslack(), 0) for row in model.row.values()]
    assert report.history[-1].residual == pytest.approx(np.linalg.norm(misses))


def test_a_start_that_is_feasible_is_optimal(method):
    model = with_duals(corner(bounds=(0, 2)))
    assert_optimal(model, solve(model, method=method, keep=[model.row[0]]), 10)
    assert_kkt(model)


def test_a_warm_start_is_record_zero(method):
    model = corner()
    model.x.set_values({0: 1, 1: 1})
    history = solve(model, method=method, warmstart=True, max_iter=200).report.history
    assert (history[0].objective, history[0].residual) == (5, 0)
    assert history[-1].objective == pytest.approx(13, rel=0.05)


def test_default_steps_do_not_depend_on_the_units(method):
    _, cost, matrix, upper = random_program(0)
    ends = []
    for length, money in ((1, 1), (2**10, 2**-4), (2**-4, 2**20)):
        limits, box = [length * limit for limit in upper], (-length, length)
        model = linear_model(money * cost, matrix, [None] * len(upper), limits, box)
        solve(model, method=method, max_iter=30)
        ends.append(values(model.x) / length)
    assert ends[1] == pytest.approx(ends[0]) and ends[2] == pytest.approx(ends[0])


@pytest.mark.parametrize("subsolver", ["highs", "ipopt", "object"])
def test_other_subsolvers_follow_the_closed_forms(method, subsolver):
    subsolver = pyo.SolverFactory("highs") if subsolver == "object" else subsolver
    ours, theirs = (
        solve(random_program(0)[0], method=method, max_iter=6, **options).report
        for options in ({}, {"subsolver": subsolver})
    )
    assert theirs.iterations == 6
    assert (theirs.objective, theirs.bound) == pytest.approx((ours.objective, ours.bound), 1e-4)


def test_an_explicit_subsolver_is_really_called(method):
    solver = pyo.SolverFactory("highs")
    solve(corner(), method=method, subsolver=solver, max_iter=2)
    assert solver._solver_model.getNumCol() == 2


def test_implied_bounds_leave_the_duals_with_the_rows(method):
    model = with_duals(corner(bounds=(0, None)))
    report = solve(model, method=method, max_iter=400).report
    assert any("bounds that the rows imply" in note for note in report.notes)
    assert 13 - 1e-9 <= report.bound <= 13.2
    assert [model.dual[row] for row in model.row.values()] == pytest.approx([1, 1, 0], abs=0.25)


def test_the_box_grows_and_no_bound_leans_on_it(method):
    """Two rows near the origin meet at (10, 10), far outside the first box."""
    model = linear_model([-1, -1], [[1, -0.9], [-0.9, 1]], [None] * 2, [1, 1], FREE)
    report = solve(model, method=method, max_iter=600).report
    radii = [note.split()[-1] for note in report.notes if "starts again in a box" in note]
    assert radii == ["8.", "32."]
    assert all(record.bound <= -20 + 1e-9 for record in report.history)
    assert report.objective <= -20 + 1e-6


def test_an_unbounded_model(method):
    model = linear_model([-1, -1], [[1, -1]], [None], [1], (0, None))
    assert condition(solve(model, method=method, load_solutions=False)) == "unbounded"


@pytest.mark.parametrize("cost", [[1, 2], [0, 0]], ids=["objective", "none"])
def test_infeasible_linear_rows(method, cost):
    model = linear_model(cost, [[1, 1], [1, -1], [-2, 0]], [None] * 3, [-1, -1, 0])
    results = solve(model, method=method, load_solutions=False)
    assert condition(results) == "infeasible"
    assert "row[2]" in [row.name for row in results.report.conflicting_rows]


def test_infeasible_nonlinear_rows(method):
    model = linear_model([1, 0], [[1, 1]], [3], [None], (-2, 2))
    model.disc = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 <= 1)
    assert condition(solve(model, method=method, load_solutions=False)) == "infeasible"


def test_a_system_without_an_objective(method):
    _, _, matrix, upper = random_program(0, rows=8, columns=3)
    model = linear_model(np.zeros(3), matrix, [None] * 8, upper)
    report = solve(model, method=method, feasibility_tol=0.05).report
    assert report.history[0].residual > 0.1
    assert report.status == "optimal" and worst_violation(model) <= 0.05


def test_a_kept_nonlinear_row_always_holds(method):
    model = rosen_suzuki()
    report = solve(model, method=method, keep=[model.row[0]], max_iter=5).report
    assert report.iterations == 5 and report.bound <= -44 + 1e-7
    assert model.row[0].uslack() >= -1e-6


def test_a_row_that_is_undefined_at_the_start(method):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0, 3))
    model.objective = pyo.Objective(expr=model.x[0] + model.x[1])
    model.row = pyo.Constraint(expr=pyo.log(model.x[0]) + pyo.log(model.x[1]) >= 0)
    report = solve(model, method=method, max_iter=400 if method == "linearized" else 20).report
    assert report.history[0].residual == np.inf
    assert report.bound <= 2 + 1e-7 and report.objective == pytest.approx(2, rel=0.25)


def test_integers_are_refused(method):
    model = corner()
    model.x[1].domain = pyo.Integers
    before = snapshot(model)
    with pytest.raises(ModelError, match=r"'x\[1\]' is an integer.*fractional.*adaptive"):
        solve(model, method=method)
    assert snapshot(model) == before


def test_a_nonconvex_model_is_refused(method):
    model = corner()
    model.ring = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 >= 1)
    with pytest.raises(ModelError, match=r"ring.*only on a convex model"):
        solve(model, method=method)
