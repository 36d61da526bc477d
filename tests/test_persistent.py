"""The persistent interface, with the tests that Pyomo has for its own persistent solvers."""

import importlib
import unittest

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.base import PersistentSolverBase
from pyomo.contrib.solver.common.factory import SolverFactory

from pyomo_conagg import LazyConstraint, ModelError

from .test_models import corner

Solver = SolverFactory.get_class("conagg")
PYOMOS = "pyomo.contrib.solver.tests.solvers"
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnknownMarkWarning")


@pytest.mark.parametrize(
    "name",
    [
        "test_mutable_params_with_remove_cons",
        "test_mutable_params_with_remove_vars",
        "test_fix_and_unfix",
        "test_quadratic_to_linear",
    ],
)
def test_pyomos_tests_of_highs(name, monkeypatch):
    suite = importlib.import_module(f"{PYOMOS}.test_highs")
    monkeypatch.setattr(suite, "Highs", Solver)
    getattr(suite.TestBugs(name), name)()


@pytest.mark.parametrize(
    "name",
    [
        "test_set_instance_and_solve",
        "test_solve_twice_same_instance",
        "test_range_constraint_mutable_params",
        "test_add_remove_constraints",
        "test_update_variables_manual",
        "test_update_parameters_manual",
    ],
)
def test_pyomos_tests_of_persistent_scip(name, monkeypatch):
    try:
        suite = importlib.import_module(f"{PYOMOS}.test_scip_persistent")
    except unittest.SkipTest:
        pytest.skip("Pyomo loads these tests only where SCIP is installed")
    monkeypatch.setattr(suite, "ScipPersistent", Solver)
    case = suite.TestScipPersistent(name)
    case.setUp()
    getattr(case, name)()


def by_hand(model):
    solver = Solver()
    for check in solver.config.auto_updates:
        solver.config.auto_updates[check] = False
    solver.set_instance(model)
    return solver


def optimum(solver, model, **options):
    return round(solver.solve(model, **options).incumbent_objective, 6)


def test_it_is_a_persistent_solver_that_needs_a_model():
    solver = SolverFactory("conagg")
    assert isinstance(solver, PersistentSolverBase) and solver.is_persistent()
    with pytest.raises(RuntimeError, match="set_instance"):
        solver.add_constraints([])


def test_rows_given_and_taken_by_hand_overrule_the_model():
    m = corner()
    m.spare = pyo.Block()
    m.spare.low = pyo.Constraint([0], rule=lambda _, i: m.x + m.y <= 3)
    solver = by_hand(m)
    solver.remove_block(m.spare)
    assert optimum(solver, m) == 7
    m.spare.deactivate()
    solver.add_constraints([m.spare.low])
    assert optimum(solver, m) == 6
    assert optimum(solver, m, auto_updates={"check_for_new_or_removed_constraints": True}) == 7
    with pytest.raises(ModelError, match="'x' is no constraint"):
        solver.add_constraints([m.x])


@pytest.mark.parametrize(
    ("make", "limited"),
    [
        (lambda x: pyo.Constraint(expr=x[0] <= 0), 2),
        (lambda x: LazyConstraint(separate=lambda _: [x[0] <= 0]), 2),
        (lambda x: pyo.SOSConstraint(var=x, sos=1), 1),
    ],
)
def test_blocks_by_hand_bring_every_kind_of_constraint(make, limited):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1))
    m.gain = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    m.outer = pyo.Block()
    m.outer.limit, m.outer.off = make(m.x), pyo.Block()
    m.outer.off.nothing = pyo.Constraint(expr=sum(m.x.values()) <= 0)
    m.outer.off.deactivate()
    solver = by_hand(m)
    assert optimum(solver, m) == limited
    solver.remove_block(m.outer)
    assert optimum(solver, m) == 3
    m.outer.deactivate()
    solver.add_block(m.outer)
    assert optimum(solver, m) == limited
    solver.remove_constraints([m.outer.limit])
    assert optimum(solver, m) == 3


def test_an_objective_set_by_hand_overrules_the_model():
    m = corner()
    solver = by_hand(m)
    m.other = pyo.Objective(expr=m.y, sense=pyo.maximize)
    solver.set_objective(m.other)
    assert optimum(solver, m) == 3
    solver.set_objective(m.objective)
    assert optimum(solver, m) == 7


def test_a_change_that_is_not_announced_counts_all_the_same():
    m = corner()
    solver = by_hand(m)
    assert optimum(solver, m) == 7
    m.y.setub(1)
    assert optimum(solver, m) == 5
