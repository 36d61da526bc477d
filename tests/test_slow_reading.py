"""The reader notices a Pyomo whose private slots it does not fit, and stays right."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import numeric_expr

import workloads
from pyomo_conagg.reading import visitor, walk
from pyomo_conagg.reading.model import read

from .support.checks import assert_optimal, solve
from .test_reading_again import assert_same, components, random_relation


def misread(monkeypatch):
    """The fast walk drops negated and nonlinear terms."""
    monkeypatch.setattr(walk, "NegationExpression", None)
    monkeypatch.setattr(walk.Walk, "_add_curved", lambda *_: 0.0)


def lose_a_slot(monkeypatch):
    """The fast walk asks for a slot that does not exist."""
    monkeypatch.setattr(walk.Walk, "_factor", lambda _, node: numeric_expr.SumExpression._l_arg)


@pytest.fixture(params=[misread, lose_a_slot])
def change_pyomo(request, monkeypatch):
    def change():
        assert visitor.fast_walk_fits()
        request.param(monkeypatch)
        visitor.fast_walk_fits.cache_clear()

    yield change
    visitor.fast_walk_fits.cache_clear()


def test_the_slow_walk_reads_what_the_fast_one_does(change_pyomo):
    m, rng = components(), np.random.default_rng(0)
    m.rows.add(sum(m.x.values()) + m.y <= 1)  # so that both number the variables alike
    for _ in range(60):
        m.rows.add(random_relation(m, rng))
    m.rows.add(-(m.p * pyo.exp(m.named) / 2 + m.y * m.x[0]) <= pyo.Expr_if(m.p >= 1, m.y**2, m.y))
    fast = read(m)
    change_pyomo()
    assert_same(read(m), fast, 1e-6)  # Pyomo keeps float32 numbers in single precision


def test_a_solve_says_so_and_is_right(change_pyomo):
    m = workloads.enclosing_ball(30, 2)
    optimum = solve(m.clone()).report.objective
    change_pyomo()
    results = solve(m)
    assert_optimal(m, results, optimum)
    assert visitor.SLOW_NOTE in results.report.notes
