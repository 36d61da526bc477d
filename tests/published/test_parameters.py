"""The papers' own parameters and forms. Expected values are worked out in the docstrings."""

import math

import numpy as np
import pytest

from pyomo_conagg import OptionError, nonsmooth
from pyomo_conagg.methods.published.lagrangian import Lagrangian
from tests.published.models import ALL_METHODS, corner, linear_model, random_program, values
from tests.published.test_variants import two_routes
from tests.support.checks import full_optimum, solve, with_duals


def visits(method, function, *arguments, **options):
    """The points at which a method asks for the function, without repeats."""
    points = []

    def watched(x):
        points.extend([x.tolist()] if x.tolist() not in points else [])
        return function(x)

    method(watched, *arguments, **options)
    return np.array(points)


def highest_of(*planes):
    planes = np.array(planes, dtype=float)

    def function(x):
        top = planes[np.argmax(planes @ [*x, 1])]
        return top @ [*x, 1], top[:-1]

    return function


def at_least_one():
    """Minimise 2x over 1 <= x and 0 <= x <= 4. The dual function is min(u, 8 - 3u).

    The second row never matters. Without it, x would be the first row's own link.
    """
    return linear_model([2], [[1], [1]], [1, -5], [None, None], bounds=(0, 4))


@pytest.mark.parametrize(
    ("options", "second"),
    [
        ({"radius": 4}, -2),  # the gap is R |g| / 2 = 4, and the slope 2
        ({"radius": 4, "level_gap": 3}, -1.5),
        ({"radius": 4, "level_gap": 3, "step": lambda k: 1.5}, -2.25),
        # Gaps of 64, 32, ... ask for moves of 32, 16, ..., until one fits the ball.
        ({"radius": 9, "level_gap": 64, "beta": 0}, -8),
        ({"radius": 9, "level_gap": 64, "beta": 0.5}, -1),  # 9 sqrt(2 / 128) is above 1
    ],
)
def test_ballsteps_first_move(options, second):
    points = visits(nonsmooth.ballstep, highest_of([2, 0]), [0], max_iter=2, **options)
    assert points[1] == pytest.approx([second])


@pytest.mark.parametrize(
    ("strategy", "third"),
    [("aggregate", [-1, -0.5]), ("conjugate", [-1, -0.5]), ("average", [-1.2, -0.4])],
)
def test_each_strategy_mixes_the_two_cuts_as_in_example_6_5(strategy, third):
    """From (0, 0), the cut x <= -1 leads to (-1, 0), where the slope is (-3, 4), 2 above the level.

    Both halfspaces meet at (-1, -1/2), which is also at right angles to the first slope. Halfway
    between the slopes is (1, 2) / 3, with a height of 1/3.
    """
    function = highest_of([1, 0, 0], [-3, 4, -2])
    options = {"radius": 100, "level_gap": 1, "strategy": strategy, "max_iter": 3}
    assert visits(nonsmooth.ballstep, function, [0, 0], **options)[2] == pytest.approx(third)


def test_as_published_ballstep_projects_until_the_level_is_near():
    """Each projection goes a tenth of the way: 10 times, or until a quarter is left."""
    function = highest_of([1, 0, 0])
    options = {"radius": 100, "level_gap": 1, "step": lambda k: 0.1, "max_iter": 2}
    for as_published, count in ((False, 10), (True, 14)):
        points = visits(nonsmooth.ballstep, function, [0, 0], as_published=as_published, **options)
        assert points[1, 0] == pytest.approx(0.9**count - 1)


@pytest.mark.parametrize("strategy", ["ordinary", "aggregate"])
def test_several_cuts_give_the_projection_on_all_of_them(strategy):
    """The three planes are at the level -1 only at (-1, -1, -1), the nearest point below it."""
    planes = np.array([[1, 0, 0, 0], [-3, 4, 0, 0], [0, -5, 6, 0]])
    options = {"radius": 100, "level_gap": 1, "strategy": strategy, "cuts": 3, "max_iter": 4}
    points = visits(nonsmooth.ballstep, highest_of(*planes), [0, 0, 0], **options)
    assert points[1:4] == pytest.approx(np.array([[-1, 0, 0], [-1, -1, 0], [-1, -1, -1]]))


def test_ballstep_takes_its_parameters_through_the_solver():
    """From u = 0 the slope is 1, so a level gap of 1.5 leads to u = 1.5."""
    parameters = {"radius": 10, "level_gap": 1.5}
    history = solve(at_least_one(), method="ballstep", parameters=parameters).report.history
    assert [record.bound for record in history[1:3]] == pytest.approx([0, 1.5])


def test_ballstep_starts_from_the_duals_of_another_solve():
    model = with_duals(corner())
    solve(model)
    report = solve(model, method="ballstep", parameters={"duals": model.dual}, max_iter=1).report
    assert report.bound == pytest.approx(13)
    by_name = {"duals": {"row[0]": 1.25}}
    report = solve(at_least_one(), method="ballstep", parameters=by_name, max_iter=1).report
    assert report.bound == pytest.approx(1.25)


def test_a_slater_point_bounds_the_multipliers(monkeypatch):
    """At x = 3 the objective is 6 and the slack 2, and the dual starts at 0. So u <= 3."""
    asked, call = [], Lagrangian.__call__
    monkeypatch.setattr(Lagrangian, "__call__", lambda own, u: asked.append(u[0]) or call(own, u))
    model, parameters = at_least_one(), {"slater_point": True, "level_gap": 3.5, "radius": 100}
    model.x[0] = 3
    report = solve(model, method="ballstep", parameters=parameters).report
    assert 3 < max(asked) < 3.1 and report.objective == pytest.approx(2, abs=1e-5)
    model.x[0] = 1
    with pytest.raises(OptionError, match=r"'row\[0\]' is violated or tight"):
        solve(model, method="ballstep", parameters=parameters)


@pytest.mark.parametrize(("stride", "reached"), [(lambda k: 0.25, 3.75), (1.5, 3)])
def test_the_stride_of_the_projection_method(stride, reached):
    """From x = 4, u = 4 - 2 stride, and the step is half way. A number is divided by 1 + 1/2."""
    model = at_least_one()
    model.x[0] = 4
    options = {"step": "harmonic", "warmstart": True, "max_iter": 1}
    solve(model, method="projection", parameters={"stride": stride}, **options)
    assert model.x[0].value == pytest.approx(reached)


@pytest.mark.parametrize(("sigma", "recovered"), [(0, 10 / 11), (0.2, 1)])
def test_sigma_accepts_a_subgradient_that_is_nearly_level(sigma, recovered):
    """At the kink the slopes are -1 and 0.1. Their level mixture has 10/11 of the second."""

    def function(x):
        is_rising = x[0] >= 1 - 1e-9
        return max(1 - x[0], (x[0] - 1) / 10), [0.1 if is_rising else -1], [is_rising]

    result = nonsmooth.radial_search(function, [0], sigma=sigma, step=lambda k: 1, max_iter=1)
    assert result.recovered == pytest.approx([recovered])


def two_rows(**options):
    """Where radial search gets to on 2 - x <= 0 and x / 10 + y + 0.9 <= 0, in some iterations."""
    model = linear_model([0, 0], [[-1, 0], [0.1, 1]], [None] * 2, [-2, -0.9], bounds=(-1e3, 1e3))
    solve(model, method="radial", **options)
    return values(model.x)


def test_as_published_the_two_row_rule_takes_the_rows_as_they_are():
    """Along the x-axis the rows cross at x = 1, or elsewhere if they are of unit length."""
    assert two_rows(as_published=True, max_iter=1) == pytest.approx([1, 0])
    length = math.hypot(0.1, 1)
    crossing = (2 * length - 0.9) / (length + 0.1)
    assert two_rows(max_iter=1) == pytest.approx([crossing / 2, 0])


@pytest.mark.parametrize(("sigma", "slope"), [(None, [0, 10 / 11]), (0.2, [0.1, 1])])
def test_sigma_in_the_two_row_rule(sigma, slope):
    """There the second row is nearly level. The next ray is against it, or against the mixture."""
    x, y = two_rows(step=lambda k: 0.5, parameters={"sigma": sigma}, max_iter=2)
    ray = -(np.array([-1, 0]) + slope) / 2
    assert np.array([x, y]) == pytest.approx(ray * 2 / ray[0])


def test_outer_approximation_stops_where_a_step_stays_in_place():
    """Steps of 1, 1/2 and 1/3 pass 1.6, where the row holds the fourth in place."""
    row = highest_of([1, -1.6])
    result = nonsmooth.outer_approximation([-1], [0], [row], step=lambda k: 1 / k)
    assert result.history == pytest.approx([0, -1, -1.5, -1.6, -1.6])
    tiny = nonsmooth.outer_approximation([-1], [1], [row], step=lambda k: 1e-30, max_iter=5)
    assert len(tiny.history) == 6


def test_a_list_of_functions_gives_one_height_and_a_cut_from_each():
    """From (1, 1), a step of 3 aims at (1, -2), whose projection on |x| <= height is (0, 0)."""
    pieces = [highest_of([1, 0]), highest_of([-1, 0])]
    result = nonsmooth.outer_approximation(pieces, [1], step=lambda k: 3)
    assert result.history == pytest.approx([1, 0, 0], abs=1e-9)


def test_the_union_form_has_a_cut_for_each_slice():
    """The slices' ends 0, 2 and 4 give the cuts u and 4 - u, which meet at the optimum 2."""
    options = {"variant": "dual_union", "parameters": {"slices": 2}, "step": lambda k: 50}
    report = solve(at_least_one(), method="outer_approximation", **options).report
    assert report.history[1].bound == pytest.approx(2)
    assert (report.status, report.objective) == ("optimal", pytest.approx(2))


def test_the_union_form_leaves_out_empty_slices():
    model = corner()
    options = {"variant": "dual_union", "parameters": {"slices": 5}, "keep": [model.row[0]]}
    report = solve(model, method="outer_approximation", max_iter=100, **options).report
    assert report.bound == pytest.approx(13, rel=1e-3) and report.bound >= 13 - 1e-9


@pytest.mark.parametrize(
    ("method", "reached"),
    [("averaging", [0, 1]), ("regularized", [4, 2, 1]), ("outer_approximation", [4, 2, 1])],
)
def test_as_published_steps_are_one_over_k_and_not_rescaled(method, reached):
    model = at_least_one()
    model.x[0] = reached[0]
    history = solve(model, method=method, as_published=True, warmstart=True).report.history
    assert [record.objective / 2 for record in history[: len(reached)]] == pytest.approx(reached)


def test_as_published_the_line_search_has_no_floor():
    """x = 4 is feasible, and any move towards u = 0 beyond x = 1 would not be."""
    model, options = at_least_one(), {"step": "line_search", "warmstart": True, "max_iter": 1}
    for as_published, reached in ((True, 4), (False, 2)):
        model.x[0] = 4
        solve(model, method="averaging", as_published=as_published, **options)
        assert model.x[0].value == pytest.approx(reached)


def test_as_published_the_multipliers_are_plain_averages():
    """The first subproblem has u = 2 and proves the optimum, which the step all but reaches."""
    for as_published, dual in ((True, 2 - 2e-8), (False, 2)):
        model = with_duals(at_least_one())
        options = {"as_published": as_published, "step": lambda k: 1 - 1e-8, "max_iter": 1}
        solve(model, method="averaging", **options)
        assert model.dual[model.row[0]] == pytest.approx(dual, abs=1e-12)


@pytest.mark.parametrize("method", ["averaging", "radial"])
def test_as_published_link_equations_stay_equations(method):
    """All 6 units take the direct road, and the three other roads each claim 2 too many."""
    for as_published, residual in ((True, math.sqrt(12)), (False, 0)):
        model = two_routes()
        for (origin, arc), flow in model.flow.items():
            flow.value = (origin + 1) * (arc == "direct")
        model.volume.set_values({"direct": 6, "out": 2, "on": 2, "back": 2})
        options = {"complicating": [model.total], "warmstart": True, "max_iter": 0}
        report = solve(model, method=method, as_published=as_published, **options).report
        assert report.history[0].residual == pytest.approx(residual)


def test_as_published_outer_approximation_cuts_with_every_row():
    report = solve(corner(), method="outer_approximation", as_published=True).report
    assert (report.status, report.peak_rows) == ("optimal", 3)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_as_published_every_method_converges(method):
    """The rate of the residual is that of Theorem 7.2."""
    model = random_program(2)[0]
    report = solve(model, method=method, as_published=True, max_iter=300).report
    optimum = full_optimum(model)
    assert optimum - 0.15 <= report.bound <= optimum + 1e-9
    assert report.history[-1].residual < report.history[0].residual * math.sqrt(2 / 301)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "ballstep", "parameters": {"R": 1}}, "no parameter 'R'. It has 'radius'"),
        ({"method": "adaptive", "parameters": {"radius": 1}}, "Leave 'parameters' out"),
        ({"method": "ballstep", "parameters": {"beta": 1}}, "from 0 to below 1"),
        ({"method": "ballstep", "parameters": {"duals": {"rwo": 1}}}, "'rwo', which is no row"),
        ({"method": "ballstep", "parameters": {"duals": {"row[0]": math.nan}}}, "finite number"),
        ({"method": "ballstep", "parameters": {"cuts": 3}, "variant": "average"}, "two cuts"),
        ({"method": "projection", "parameters": {"stride": lambda k: 0}}, "'stride' gave 0"),
        ({"method": "outer_approximation", "parameters": {"slices": 2}}, "dual_union"),
    ],
)
def test_bad_parameters(options, words):
    with pytest.raises(OptionError, match=words):
        solve(corner(), **options)
