"""The units of a row, a variable or the objective must not change the answer or the status."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import workloads
from pyomo_conagg.problem.units import Units
from pyomo_conagg.reading.model import read

from .support import units
from .support.checks import assert_kkt, assert_optimal, condition, solve, with_duals

NONNEGATIVE = {"domain": pyo.NonNegativeReals}


@pytest.mark.parametrize("path", units.PATHS)
def test_random_programs_in_other_units(path):
    verdicts = {seed: units.verdict(path, seed) for seed in range(15)}
    assert not {seed: found for seed, found in verdicts.items() if found[0] != "right"}


@pytest.mark.parametrize(
    ("path", "seed"),
    [
        pytest.param("found_rows", 356, id="a function yields 0 <= -2e-8"),
        pytest.param("shards", 1258, id="a shard has 0 <= -3e-8"),
        pytest.param("ipopt", 140, id="no row has a variable"),
    ],
)
def test_rare_random_programs(path, seed):
    assert units.verdict(path, seed)[0] == "right"


def rescaled(model, variables, rows, objective):
    """A copy in which each variable, each row and the objective is multiplied by a factor."""
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for kind, factor in ((pyo.Var, variables), (pyo.Constraint, rows), (pyo.Objective, objective)):
        for part in model.component_data_objects(kind, active=True):
            model.scaling_factor[part] = factor(part) if callable(factor) else factor
    copy = pyo.TransformationFactory("core.scale_model").create_using(model, rename=False)
    for each in (model, copy):
        each.del_component("scaling_factor")
    return copy


def by_family(*factors):
    """The factors go to the components in turn."""
    numbers = {}
    return lambda part: factors[
        numbers.setdefault(part.parent_component().local_name, len(numbers)) % len(factors)
    ]


@pytest.mark.parametrize(
    "build",
    [
        lambda: workloads.minimax_fit(600, 4),
        lambda: workloads.two_stage_capacity(150),
        lambda: workloads.cvar_portfolio(700, 4),
    ],
)
def test_a_badly_scaled_model_keeps_its_structure(build):
    natural = solve(build()).report
    report = solve(rescaled(build(), by_family(1e7, 1e-6), by_family(1e-8, 1e5), 1e-9)).report
    assert (report.status, report.method, natural.method) == ("optimal", "adaptive", "adaptive")
    assert report.objective == pytest.approx(1e-9 * natural.objective, rel=1e-6, abs=0)
    assert report.peak_rows < report.rows / 2


def test_a_well_scaled_model_is_left_alone():
    for model in (workloads.minimax_fit(600, 4), workloads.two_stage_capacity(150)):
        assert Units.of(read(model).problem) is None


def test_duals_and_reduced_costs_are_in_the_users_units():
    natural = with_duals(workloads.minimax_fit(40, 3))
    model = with_duals(rescaled(workloads.minimax_fit(40, 3), 1e6, 1e-7, 1e3))
    solve(natural), solve(model)
    assert_kkt(natural)
    duals = {row.name: dual for row, dual in model.dual.items()}
    for row, dual in natural.dual.items():
        assert duals[row.name] == pytest.approx(1e10 * dual, rel=1e-6, abs=1)


def test_a_gap_that_the_user_chose_is_in_the_users_units():
    case = units.knapsack(np.random.default_rng(3))
    large = units.natural_units(case)._replace(objective=1e9)
    report = units.solved(case, large, case.program, abs_gap=2e10, rel_gap=0)[0]
    assert report.status == "optimal" and 1 < report.objective - report.bound <= 2e10


def test_a_variable_in_tiny_units():
    m = pyo.ConcreteModel()
    m.x, m.y, m.p = pyo.Var(), pyo.Var(), pyo.Var(**NONNEGATIVE)
    m.disc = pyo.Constraint(
        range(900), rule=lambda m, i: math.cos(i) * m.x + math.sin(i) * m.y <= 1
    )
    m.row = pyo.Constraint(expr=1e-13 * m.p + m.x <= 1)
    m.gain = pyo.Objective(expr=0.3e-13 * m.p + m.y, sense=pyo.maximize)
    assert_optimal(m, solve(m), 0.3 + math.sqrt(1.09), 1e-4)


@pytest.mark.parametrize("warmstart", [False, True])
def test_a_small_cost_on_a_large_variable_beside_an_integer(warmstart):
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(initialize=5e8, **NONNEGATIVE) for _ in range(2))
    m.b = pyo.Var(domain=pyo.Binary, initialize=0)
    m.near = pyo.Constraint(expr=m.x - m.y <= m.b)
    m.room = pyo.Constraint(expr=m.y - 0.5 * m.x <= 5e8)
    m.cost = pyo.Objective(expr=m.b - 1e-7 * m.x)
    assert_optimal(m, solve(m, warmstart=warmstart), -100)


def test_a_square_in_large_units():
    m = pyo.ConcreteModel()
    m.x, m.z, m.y = pyo.Var(**NONNEGATIVE), pyo.Var(**NONNEGATIVE), pyo.Var()
    m.link = pyo.Constraint(expr=m.x == m.z)
    m.cost = pyo.Objective(expr=(m.x * 1e-8 - 1) ** 2 + (m.y - 1) ** 2)
    assert_optimal(m, solve(m), 0)


def test_a_kink_in_large_units():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**NONNEGATIVE), pyo.Var()
    m.row = pyo.Constraint(expr=abs(m.x / 1e12 - 2) + abs(m.y) <= 1)
    m.cost = pyo.Objective(expr=m.y)
    assert_optimal(m, solve(m), -1)


def test_a_gentle_fall_along_a_kink():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**NONNEGATIVE), pyo.Var()
    m.cost = pyo.Objective(expr=abs(m.x - m.y) - 1e-7 * m.x)
    assert condition(solve(m)) == "unbounded"


def test_the_roundoff_of_a_steep_penalty_is_no_slope():
    m = pyo.ConcreteModel()
    m.x, m.y = x, y = pyo.Var(initialize=15), pyo.Var(initialize=-1)
    wall = 1e10 * (82.81 - (x - 6) ** 2 - (y - 5) ** 2) ** 2 + 1e10 * y**2
    m.cost = pyo.Objective(expr=(x - 10) ** 3 + (y - 20) ** 3 + wall)
    assert solve(m).report.status == "locally optimal"
    assert (x.value, y.value) == pytest.approx((6 + math.sqrt(57.81), 0), abs=1e-5)
