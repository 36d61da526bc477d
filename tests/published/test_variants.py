"""The options that choose among a paper's forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg.errors import OptionError
from pyomo_conagg.settings import STEP_RULES, VARIANTS
from tests.published.models import (
    AGGREGATING,
    corner,
    linear_model,
    random_program,
    values,
)
from tests.support.checks import assert_optimal, condition, full_optimum, solve, worst_violation
from workloads.rosen_suzuki import rosen_suzuki


def pairs(names):
    return [(method, name) for method, each in names.items() for name in each[1:]]


def two_routes(sign=1):
    """Three origins share two roads to one place. The direct road congests; the other is linear."""
    m = pyo.ConcreteModel()
    arcs = {"direct": (0, 2), "out": (0, 1), "on": (1, 2), "back": (1, 0)}
    m.flow = pyo.Var(range(3), arcs, bounds=(0, None))
    m.volume = pyo.Var(arcs, bounds=(0, None))

    @m.Constraint(range(3), range(3))
    def conserve(m, origin, node):
        net = sum(m.flow[origin, a] * ((i == node) - (j == node)) for a, (i, j) in arcs.items())
        return net == (origin + 1) * (1 - node)

    @m.Constraint(arcs)
    def total(m, a):
        return sign * (sum(m.flow[origin, a] for origin in range(3)) - m.volume[a]) == 0

    others = 2 * m.volume["out"] + 3 * m.volume["on"] + m.volume["back"]
    m.objective = pyo.Objective(expr=m.volume["direct"] + m.volume["direct"] ** 2 / 2 + others)
    return m  # the direct road takes 4 of the 6 units, at which both routes cost 5; the total is 22


@pytest.mark.parametrize(("method", "step"), pairs(STEP_RULES))
def test_each_step_rule_converges(method, step):
    report = solve(corner(), method=method, step=step, max_iter=300).report
    assert report.objective == pytest.approx(13, rel=0.1) and report.max_violation < 0.1


@pytest.mark.parametrize(("method", "variant"), [p for p in pairs(VARIANTS) if p[1] != "two_row"])
def test_each_variant_converges_on_a_nonlinear_model(method, variant):
    report = solve(rosen_suzuki(), method=method, variant=variant, max_iter=80).report
    assert report.objective == pytest.approx(-44, rel=0.07)
    assert -46 <= report.bound <= -44 + 1e-7


def test_linearized_aggregates_need_no_nonlinear_solver():
    with pytest.raises(OptionError, match="takes linear rows"):
        solve(rosen_suzuki(), method="averaging", subsolver="highs")
    options = {"subsolver": "highs", "variant": "linearized", "max_iter": 5}
    assert solve(rosen_suzuki(), method="averaging", **options).report.iterations == 5


def test_all_rows_of_a_linear_program_end_at_its_vertex():
    model = random_program(1, mixed=True)[0]
    results = solve(model, method="outer_approximation", variant="all_rows")
    assert_optimal(model, results, full_optimum(model))


@pytest.mark.parametrize("method", [*AGGREGATING, "radial", "outer_approximation"])
def test_groups_give_one_row_each_and_help(method):
    one, many = (
        solve(random_program(0)[0], method=method, groups=groups, max_iter=30).report
        for groups in (1, 10)
    )
    assert 1 < many.peak_rows <= 10
    # The residuals zigzag, so that roundoff decides any single one.
    with_many, with_one = (sum(r.residual for r in each.history[-10:]) for each in (many, one))
    assert with_many < with_one


@pytest.mark.parametrize("method", AGGREGATING)
def test_a_known_optimal_value(method):
    model = corner()
    model.x.set_values({0: 0, 1: 0})
    solve(model, method=method, optimal_value=13, warmstart=True, max_iter=300)
    assert values(model.x) == pytest.approx([3, 2], abs=0.6)


def test_a_wrong_optimal_value_is_never_called_optimal():
    model = corner()
    report = solve(model, method="regularized", optimal_value=12).report
    assert report.status != "optimal" and report.bound >= 13
    assert model.objective() >= 12 - 1e-5 and worst_violation(model) <= 1e-6
    with pytest.raises(OptionError, match="No feasible point is as good"):
        solve(model, method="regularized", optimal_value=20)


def test_the_sum_of_squared_moves_shows_infeasibility():
    """No one aggregate is infeasible: the point hops by 0.7, 0.6 and 0.6 in a box of width 1."""
    model = linear_model([0], [[1], [1]], [0.7, None], [None, 0.1], bounds=(0, 1))
    results = solve(model, method="regularized", load_solutions=False)
    assert (condition(results), results.report.iterations) == ("infeasible", 2)
    assert len(results.report.conflicting_rows) == 2


@pytest.mark.parametrize("seed", range(3))
def test_the_two_row_rule_ends_inside_the_system(seed):
    _, _, matrix, upper = random_program(seed, rows=200)
    model = linear_model(np.zeros(5), matrix, [None] * 200, upper)
    results = solve(model, method="radial")
    assert (condition(results), results.report.peak_rows) == ("optimal", 2)
    assert worst_violation(model) <= 1e-6


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("subsolver", ["auto", "highs"])
def test_ballstep_repairs_the_total_flows(sign, subsolver):
    model = two_routes(sign)
    results = solve(model, method="ballstep", complicating=[model.total], subsolver=subsolver)
    assert_optimal(model, results, 22)
    assert max(record.residual for record in results.report.history[1:]) < 1e-8


@pytest.mark.parametrize(
    ("method", "variant"),
    [
        ("averaging", None),
        ("radial", None),
        ("outer_approximation", "dual"),
        ("outer_approximation", "dual_blocks"),
    ],
)
def test_blocks_need_no_box(method, variant):
    model = two_routes()
    options = {"variant": variant, "complicating": [model.total], "max_iter": 100}
    report = solve(model, method=method, **options).report
    assert not any("box" in note for note in report.notes)
    assert 21 <= report.bound <= 22 + 1e-9
    assert report.history[-1].residual < report.history[0].residual / 5
    assert report.max_violation == pytest.approx(worst_violation(model), abs=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "radial", "step": "line_search"}, "Choose one of 'harmonic'"),
        ({"method": "ballstep", "variant": "dual"}, "Choose one of 'aggregate'"),
        ({"method": "adaptive", "variant": "dual"}, "Leave it out"),
        ({"method": "ballstep", "optimal_value": 13}, "cannot use the option 'optimal_value'"),
        ({"method": "averaging", "optimal_value": math.nan}, "a finite number"),
        ({"method": "averaging", "step": lambda k: 1 - k / 2}, "gave 0.0 at k = 2"),
        ({"method": "regularized", "step": lambda k: None}, "gave None at k = 1"),
        ({"method": "ballstep", "step": lambda k: 2}, "between 0 and 2"),
        ({"method": "radial", "variant": "two_row"}, "no objective and no equation"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(OptionError, match=words):
        solve(corner(), **options)


def test_a_vanishing_step_is_not_mistaken_for_an_optimum():
    model = corner()
    model.x.set_values({0: 1, 1: 1})
    results = solve(model, method="regularized", step=lambda k: 1e-30, warmstart=True, max_iter=3)
    assert condition(results) == "maxIterations" and results.report.bound >= 13
