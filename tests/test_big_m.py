"""Big-Ms, penalties and other huge numbers give the right answer, or an error that names them."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg import ModelError

from .support.checks import assert_optimal, full_optimum, snapshot, solve


def switched_disc(big, switch):
    """Where the switch is 1, the point must be in the unit disc, and 3x + 4y is at most 5."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-1.2, 1.2)), pyo.Var(bounds=(-1.2, 1.2))
    m.b = pyo.Var(domain=pyo.Binary)
    m.copy_of_b, m.one = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(1, 1))
    m.same = pyo.Constraint(expr=m.copy_of_b == m.b)
    z = m.component(switch)
    m.wall = pyo.Constraint(
        range(800), rule=lambda m, i: math.cos(i) * m.x + math.sin(i) * m.y + big * z <= 1 + big
    )
    m.gain = pyo.Objective(expr=3 * m.x + 4 * m.y - 10 * (1 - m.b), sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("big", "switch"), [(1e6, "b"), (1e14, "b"), (1e6, "copy_of_b"), (1e6, "one"), (1e12, "one")]
)
def test_a_big_m_in_the_limit_does_not_loosen_its_row(big, switch):
    m = switched_disc(big, switch)
    assert_optimal(m, solve(m), 5, 1e-4)


def depots(big, penalty=1e3):
    """No row bounds the deliveries, so only an incumbent can tighten the big-M."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    demand, price, rent = rng.uniform(1, 9, 8), rng.uniform(1, 20, (6, 8)), rng.uniform(30, 90, 6)
    m.open = pyo.Var(range(6), domain=pyo.Binary)
    m.sent = pyo.Var(range(6), range(8), domain=pyo.NonNegativeReals)
    m.short = pyo.Var(range(8), domain=pyo.NonNegativeReals)
    m.met = pyo.Constraint(range(8), rule=lambda m, j: sum(m.sent[:, j]) + m.short[j] >= demand[j])
    m.used = pyo.Constraint(range(6), rule=lambda m, i: sum(m.sent[i, :]) <= big * m.open[i])
    costs = sum(price[at] * m.sent[at] for at in m.sent) + sum(rent[i] * m.open[i] for i in m.open)
    m.cost = pyo.Objective(expr=costs + penalty * sum(m.short.values()))
    return m


@pytest.mark.parametrize("subsolver", ["auto", "scip"])
@pytest.mark.parametrize("big", [1e7, 1e10, 1e17, 1e30])
def test_a_fixed_charge_with_any_big_m(big, subsolver):
    m = depots(big)
    assert_optimal(m, solve(m, subsolver=subsolver), full_optimum(depots(100)))


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.UnitInterval])
def test_a_huge_penalty_does_not_hide_the_other_costs(domain):
    m, natural = depots(100, penalty=1e16), depots(100)
    m.open.domain = natural.open.domain = domain
    assert_optimal(m, solve(m), full_optimum(natural))


def misclassified(big):
    """Nothing bounds the weights, so each big-M has to be branched on."""
    rng, m = np.random.default_rng(1), pyo.ConcreteModel()
    points = np.column_stack([rng.normal(size=(14, 2)), np.ones(14)])
    points *= np.sign(points[:, 0] + rng.normal(size=14))[:, None]
    m.w, m.wrong = pyo.Var(range(3)), pyo.Var(range(14), domain=pyo.Binary)
    m.side = pyo.Constraint(
        range(14),
        rule=lambda m, i: sum(points[i, j] * m.w[j] for j in m.w) >= 1 - big * m.wrong[i],
    )
    m.errors = pyo.Objective(expr=sum(m.wrong.values()))
    return m


@pytest.mark.parametrize("big", [1e7, 1e12])
def test_a_big_m_that_nothing_can_tighten(big):
    m, fewest = misclassified(big), full_optimum(misclassified(1e3))
    assert fewest > 0
    assert_optimal(m, solve(m), fewest)


def test_a_lower_limit_that_highs_takes_for_infinite():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.NonNegativeReals)
    m.least = pyo.Constraint(expr=1e10 * m.x >= 1e21)
    m.cost = pyo.Objective(expr=m.x)
    assert_optimal(m, solve(m), 1e11)


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: switched_disc(1e17, "b"), r"Constraint 'wall\[0\]'"),
        (lambda: switched_disc(1e25, "b"), r"Constraint 'wall\[0\]'"),
        (lambda: depots(100, penalty=1e25), r"coefficient of 'short\[0\]'"),
    ],
)
def test_a_number_that_swallows_the_others_is_named(build, name):
    m = build()
    before = snapshot(m)
    with pytest.raises(ModelError, match=name):
        solve(m)
    assert snapshot(m) == before


def test_too_many_huge_big_ms_to_branch_on_are_named(monkeypatch):
    monkeypatch.setattr("pyomo_conagg.subsolvers.integers._MOST_SEARCHES", 2)
    with pytest.raises(ModelError, match=r"'side\[0\]' has the number 1e\+12"):
        solve(misclassified(1e12))
