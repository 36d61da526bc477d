"""What the driver believes. Some claims here are false on purpose, as a subsolver's can be."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg.context import Context
from pyomo_conagg.methods import driver
from pyomo_conagg.methods.task import Task
from pyomo_conagg.presolve.reduction import Chain
from pyomo_conagg.problem.claims import Candidate, Infeasible, Iterate
from pyomo_conagg.problem.solution import Status
from pyomo_conagg.reading.model import read
from pyomo_conagg.settings import Settings
from pyomo_conagg.structure.plan import Plan
from pyomo_conagg.subsolvers import highs_search
from pyomo_conagg.subsolvers.base import Outcome, Subsolution
from pyomo_conagg.subsolvers.highs import solve_linear
from pyomo_conagg.subsolvers.integers import solve_exactly

from .support.checks import condition, solve, with_duals


def at_least_two(start=None):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9), initialize=start)
    m.least = pyo.Constraint(expr=m.n >= 1.5)
    m.cost = pyo.Objective(expr=m.n)
    return read(m).problem


def claim(value, bound):
    return Iterate(lambda: Candidate(np.array([float(value)])), value, bound, 0.0, 0.0, 1)


@pytest.fixture
def judge(monkeypatch):
    def solution(claims, start=None, **options):
        monkeypatch.setattr(driver, "method_named", lambda name: lambda task: iter(claims))
        problem, settings = at_least_two(start), Settings(warmstart=start is not None, **options)
        task = Task(problem, Plan.keeping_all(1), Context(settings))
        return driver.drive(task, Chain(problem), lambda record: None)

    return solution


@pytest.mark.parametrize(
    ("claims", "start"),
    [
        ([claim(3, 5)], None),
        ([claim(3, -math.inf), claim(5, 5)], None),
        ([claim(5, 5)], 3),
        ([Infeasible()], 3),
    ],
)
def test_a_feasible_point_refutes_a_bound_above_it(judge, claims, start):
    found = judge(claims, start)
    assert (found.status, found.objective, found.bound) == (Status.STALLED, 3, -math.inf)


def test_a_warm_start_is_not_replaced_by_a_worse_point_within_the_gap(judge):
    found = judge([claim(3, 2)], start=2, abs_gap=1)
    assert (found.status, found.objective) == (Status.OPTIMAL, 2)


@pytest.mark.parametrize(
    ("lie", "start"),
    [
        (Subsolution(Outcome.INFEASIBLE), None),
        (Subsolution(Outcome.OPTIMAL, np.array([7.0]), 7, 7), np.array([4.0])),
    ],
)
def test_a_doubtful_search_gets_a_second_opinion(lie, start):
    def search(problem, start, is_second_opinion):
        found = highs_search.search(problem, start, True, context=Context(), options={})
        return found if is_second_opinion else lie

    found = solve_exactly(at_least_two(), search, solve_linear, Context(), start)
    assert (found.outcome, found.objective, found.bound) == (Outcome.OPTIMAL, 2, 2)


def test_the_relaxation_refutes_a_bound_over_a_wide_range():
    def search(problem, start, is_second_opinion):
        return Subsolution(Outcome.OPTIMAL, np.array([7.0]), 7, 7)

    wide = replace(at_least_two(), upper=np.array([np.inf]))
    found = solve_exactly(wide, search, solve_linear, Context())
    assert (found.outcome, found.objective) == (Outcome.FAILED, 2)


def test_a_row_without_variables_is_exact_unless_constants_cancel():
    m = pyo.ConcreteModel()
    m.x, m.given = pyo.Var(bounds=(0, 1)), pyo.Var()
    m.given.fix(1 - 1e-9)
    m.cost = pyo.Objective(expr=m.x)
    m.nearly = pyo.Constraint(expr=m.given >= 1)
    assert condition(solve(m)) == "optimal"
    m.false = pyo.Constraint(expr=0 * m.x >= 1e-9)
    assert condition(solve(m)) == "infeasible"


@pytest.mark.parametrize("count", [1, 150])
@pytest.mark.parametrize(("least", "price"), [(-5, 0), (0.5, 1)])
def test_reduced_costs_at_a_kink(least, price, count):
    """Each unit of y saves one of x, which costs 1, and y itself costs 2."""
    m = with_duals(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(range(count), bounds=(-5, 5)), pyo.Var(range(count), bounds=(least, 5))
    m.total = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] + m.y[i] >= 3)
    m.cost = pyo.Objective(expr=sum(abs(m.x[i] - 1) + 2 * abs(m.y[i]) for i in m.x))
    assert condition(solve(m)) == "optimal"
    assert (m.rc[m.x[0]], m.rc[m.y[0]], m.dual[m.total[0]]) == pytest.approx((0, price, 1))


def test_an_external_subsolvers_infeasibility_needs_a_second_witness():
    class Mistaken:
        def available(self, exception_flag=True):
            return True

        def solve(self, model, **options):
            spoiled = model.clone()
            first = next(spoiled.component_data_objects(pyo.Var))
            spoiled.false = pyo.Constraint(expr=first <= -1)
            return pyo.SolverFactory("highs").solve(spoiled, load_solutions=False)

    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 9))
    m.mix = pyo.Constraint(expr=3 * m.n[0] + 5 * m.n[1] + 7 * m.n[2] >= 16.5)
    m.cost = pyo.Objective(expr=4 * m.n[0] + 6 * m.n[1] + 9 * m.n[2])
    report = solve(m, subsolver=Mistaken()).report
    assert report.status == Status.STALLED.value and "there is a feasible point" in report.notes[-1]
    m.impossible = pyo.Constraint(expr=m.n[0] + m.n[1] <= -1)
    report = solve(m, subsolver=pyo.SolverFactory("highs")).report
    assert [row.name for row in report.conflicting_rows] == ["impossible"]
