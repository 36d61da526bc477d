"""The papers' theorems, on seeded random models."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.published.models import ALL_METHODS, linear_model, random_program, values
from tests.support.checks import condition, full_optimum, solve, with_duals

SEEDS = range(3)
CORNERS = np.array(list(itertools.product([-1, 1], repeat=5)))


def column(results, name):
    return np.array([getattr(record, name) for record in results.report.history])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("step", ["harmonic", "line_search"])
def test_residual_bound_of_theorems_7_2_and_7_5(seed, step):
    model, _, matrix, upper = random_program(seed)
    largest = (((CORNERS @ matrix.T) - upper) ** 2).sum(axis=1).max()
    residuals = column(solve(model, method="averaging", step=step, max_iter=400), "residual")
    assert (residuals**2 <= 2 * largest / np.arange(1, len(residuals) + 1)).all()
    assert residuals[-1] < residuals[0] / 10
    if step == "line_search":
        assert (np.diff(residuals) <= 1e-12).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", ["averaging", "linearized", "radial"])
def test_objective_never_passes_the_optimum_from_below(seed, method):
    model = random_program(seed)[0]
    objectives = column(solve(model, method=method, max_iter=100), "objective")
    assert objectives[0] < objectives[-1]
    assert objectives.max() <= full_optimum(model) + 1e-9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ALL_METHODS)
def test_bounds_are_always_valid_and_improve(seed, method):
    model = random_program(seed, mixed=True)[0]
    options = {"keep": [model.row[0], model.row[5]], "groups": 3} if seed >= 2 else {}
    sense, optimum = int(model.objective.sense), full_optimum(model)
    gaps = sense * (optimum - column(solve(model, method=method, max_iter=40, **options), "bound"))
    assert gaps.min() >= -1e-8
    assert gaps[-1] < gaps[0] / 2


@pytest.mark.parametrize("method", ALL_METHODS)
def test_duals_approach_the_dual_optimum(method):
    """Theorem 8.2, and its like for the other methods."""
    model, cost, matrix, upper = random_program(0)
    solve(with_duals(model), method=method, max_iter=500)
    multipliers = -np.array([model.dual[row] for row in model.row.values()])
    dual_value = -np.abs(cost + multipliers @ matrix).sum() - multipliers @ upper
    optimum = full_optimum(model)
    assert multipliers.min() >= 0
    assert optimum - dual_value <= 0.05 * (optimum + np.abs(cost).sum())


@pytest.mark.parametrize("seed", SEEDS)
def test_feasibility_form_converges_linearly(seed):
    """On equations the distance to the solution shrinks by the rate of Davidson's section 4."""
    rng = np.random.default_rng(seed)
    matrix, solution = rng.standard_normal((30, 5)), rng.uniform(-0.5, 0.5, 5)
    limits = (matrix @ solution).tolist()
    model = linear_model(np.zeros(5), matrix, limits, limits)
    results = solve(model, method="regularized", feasibility_tol=1e-10)
    largest, *_, smallest = np.linalg.svd(matrix, compute_uv=False)
    rate, residuals = np.sqrt(1 - (smallest / largest) ** 2), column(results, "residual")
    distances = np.linalg.norm(solution) * rate ** np.arange(len(residuals))
    assert (residuals <= largest * distances).all()
    assert condition(results) == "optimal"
    assert values(model.x) == pytest.approx(solution, abs=1e-9)


def test_continuous_feedback_is_averaging_with_harmonic_steps():
    """Section 2: x' = U(t, x) from x(0) = 0, with U held for `rho` at a time, and then x(t) / t."""
    rng = np.random.default_rng(0)
    cost, matrix = rng.standard_normal(6), rng.standard_normal((3, 6))
    limits = matrix @ rng.uniform(-0.5, 0.5, 6)
    state, rho = np.zeros(6), 0.25
    for k in range(31):
        weights = matrix @ state - k * rho * limits
        state += rho * linprog(cost, [weights @ matrix], [weights @ limits], bounds=(-1, 1)).x
    model = linear_model(cost, matrix, limits.tolist(), limits.tolist())
    solve(model, method="averaging", step=lambda k: 1 / (k + 1), max_iter=30)
    assert values(model.x) == pytest.approx(state / (31 * rho))
