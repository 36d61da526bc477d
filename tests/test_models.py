"""Models as people write them, and the one clear error for each that cannot be solved."""

import gc
import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

from pyomo_conagg import ModelError, OptionError

from .support.checks import assert_kkt, assert_optimal, condition, snapshot, solve, with_duals

both_ways = pytest.mark.parametrize("complicating", [None, "all"])


def corner():
    """The optimum is 7, at x = 1 and y = 3."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 3))
    m.total = pyo.Constraint(expr=m.x + m.y <= 4)
    m.objective = pyo.Objective(expr=m.x + 2 * m.y, sense=pyo.maximize)
    return m


@both_ways
def test_no_objective(complicating):
    m = corner()
    m.objective.deactivate()
    m.floor = pyo.Constraint(expr=m.x + m.y >= 3.5)
    results = solve(m, complicating=complicating)
    assert condition(results) == "optimal" and results.report.objective is None
    assert 3.5 <= m.x.value + m.y.value <= 4


def test_no_constraints_and_nothing_at_all():
    m = corner()
    m.total.deactivate()
    assert condition(solve(m)) == "unbounded"
    m.x.setub(2)
    assert_optimal(m, solve(m), 8)
    assert condition(solve(pyo.ConcreteModel())) == "optimal"


@both_ways
def test_every_variable_fixed(complicating):
    m = corner()
    m.x.fix(1)
    m.y.fix(2)
    assert_optimal(m, solve(m, complicating=complicating), 5)
    m.x.fix(3)
    results = solve(m, complicating=complicating)
    assert condition(results) == "infeasible"
    assert [row.name for row in results.report.conflicting_rows] == ["total"]


@both_ways
def test_constant_rows(complicating):
    m = with_duals(corner())
    m.p = pyo.Param(initialize=1, mutable=True)
    m.true = pyo.Constraint(expr=pyo.Constraint.Feasible)
    m.nearly = pyo.Constraint(expr=m.p * 0.1 + 0.2 + 0 * m.x == 0.3)
    m.cancelled = pyo.Constraint(expr=m.x - m.x <= m.p)
    assert_optimal(m, solve(m, complicating=complicating), 7)
    assert m.dual[m.nearly] == 0
    m.false = pyo.Constraint(expr=pyo.Constraint.Infeasible)
    assert solve(m, complicating=complicating).report.conflicting_rows[0].name == "false"


def test_crossed_bounds_and_limits_are_infeasible():
    m = corner()
    m.y.setlb(5)
    results = solve(m)
    assert condition(results) == "infeasible" and "'y'" in results.report.notes[0]
    m.y.bounds, m.y.domain = (0.2, 0.8), pyo.Integers
    assert condition(solve(m)) == "infeasible"
    m = corner()
    m.least = pyo.Param(initialize=2, mutable=True)
    m.crossed = pyo.Constraint(expr=(m.least, m.x, 1))
    assert solve(m).report.conflicting_rows[0].name == "crossed"


def test_a_variable_that_appears_nowhere_is_left_alone():
    m = corner()
    m.unset, m.set = pyo.Var(bounds=(1, 2)), pyo.Var(initialize=9)
    solve(m)
    assert (m.unset.value, m.set.value) == (None, 9)
    assert m.set.stale and not m.x.stale


def test_one_block_with_variables_from_a_sibling_and_a_deactivated_block():
    m = pyo.ConcreteModel()
    m.asleep, m.sibling, m.part = pyo.Block(), pyo.Block(), pyo.Block()
    m.asleep.x, m.sibling.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 3))
    m.asleep.never = pyo.Constraint(expr=m.asleep.x <= -1)
    m.sibling.elsewhere = pyo.Constraint(expr=m.sibling.y <= 1)
    m.asleep.deactivate()
    m.part.total = pyo.Constraint(expr=m.asleep.x + m.sibling.y <= 4)
    m.part.objective = pyo.Objective(expr=-m.asleep.x - 2 * m.sibling.y)
    assert solve(m.part).report.objective == -7
    assert (m.asleep.x.value, m.sibling.y.value) == (1, 3)
    assert solve(m).report.objective == -5


@both_ways
def test_param_bounds_infinite_limits_and_duplicate_rows(complicating):
    m = with_duals(corner())
    m.most = pyo.Param(initialize=2, mutable=True)
    m.y.setub(m.most)
    m.open = pyo.Constraint(expr=(-math.inf, m.x, math.inf))
    m.huge = pyo.Constraint(expr=m.x <= 1e30)
    m.twice = pyo.Constraint(range(3), rule=lambda m, i: m.x + m.y <= np.int64(4))
    assert_optimal(m, solve(m, complicating=complicating), 6)
    assert_kkt(m)


@both_ways
@pytest.mark.parametrize("small", [1e-8, 1e-4, 1, 1e8])
def test_coefficients_of_any_size(complicating, small):
    m = corner()
    m.total.set_value(small * m.x + small * m.y <= 4 * small)
    m.wide = pyo.Constraint(expr=1e-8 * m.x + 1e8 * m.y <= 3e8 + 1)
    m.objective.expr *= small
    solve(m, complicating=complicating)
    assert (m.x.value, m.y.value) == pytest.approx((1, 3))


@both_ways
def test_an_optimum_far_from_the_origin(complicating):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.rows = pyo.Constraint(range(600), rule=lambda m, i: m.x + (i - 300) * m.y <= 1e12 + i)
    m.objective = pyo.Objective(expr=-m.x)
    results = solve(m, complicating=complicating)
    assert_optimal(m, results, -1e12 - 300, 1e-12)
    assert results.report.method == "adaptive"
    assert all(record.bound <= -1e12 for record in results.report.history)


def test_rows_that_conflict_only_when_aggregated_are_named():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    angles = np.linspace(0, 2 * np.pi, 800, endpoint=False)
    m.disc = pyo.Constraint(
        range(800), rule=lambda m, i: np.cos(angles[i]) * m.x[0] + np.sin(angles[i]) * m.x[1] <= 1
    )
    m.disc[400].set_value(m.x[0] >= 1.5)
    m.objective = pyo.Objective(expr=m.x[1])
    m.x[0].value = 42
    results = solve(m)
    assert condition(results) == "infeasible" and results.report.method == "adaptive"
    assert results.report.conflicting_rows[0].name.startswith("disc[")
    assert "disc[400]" in [row.name for row in results.report.conflicting_rows]
    assert (m.x[0].value, m.x[1].value) == (42, None)


def disjunctive():
    m = corner()
    m.x.setub(10)
    m.choice = Disjunction(expr=[[m.y <= 1], [m.x <= 0.5]])
    return m


@both_ways
@pytest.mark.parametrize("rewrite", ["gdp.bigm", "gdp.hull"])
def test_a_transformed_disjunctive_model(complicating, rewrite):
    m = disjunctive()
    pyo.TransformationFactory(rewrite).apply_to(m)
    assert_optimal(m, solve(m, complicating=complicating), 6.5)


def test_a_discretised_differential_model():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.x = pyo.Var(m.t)
    m.speed = DerivativeVar(m.x, bounds=(0, 3))
    m.start = pyo.Constraint(expr=m.x[0] == 0)
    m.objective = pyo.Objective(expr=-m.x[2])
    with pytest.raises(ModelError, match=r"DerivativeVar 'speed'.*dae\."):
        solve(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    assert_optimal(m, solve(m), -6)


def spoil(m, fault):
    m.p = pyo.Param(mutable=True)
    m.z = pyo.Var(range(2))
    m.flag = pyo.BooleanVar()
    bad = {
        "nan": lambda: pyo.Constraint(expr=math.nan * m.x <= 1),
        "inf": lambda: pyo.Constraint(expr=math.inf * m.x + m.y <= 1),
        "nan limit": lambda: pyo.Constraint(expr=m.x <= math.nan),
        "nan constant": lambda: pyo.Constraint(expr=m.x + math.nan <= m.y),
        "inf limit": lambda: pyo.Constraint(expr=m.x >= math.inf),
        "nan curve": lambda: pyo.Constraint(expr=pyo.exp(m.x + math.nan) <= 1),
        "param": lambda: pyo.Constraint(expr=m.p * m.x <= 1),
        "param limit": lambda: pyo.Constraint(expr=m.x <= m.p + 1),
        "param curve": lambda: pyo.Constraint(expr=m.x**m.p <= 1),
        "param bound": lambda: m.x.setub(m.p),
        "param cost": lambda: m.objective.set_value(m.p * m.x),
        "nan cost": lambda: m.objective.set_value(math.nan * m.x),
        "fixed": lambda: m.x.fix(),
        "fixed factor": lambda: m.x.fix() or pyo.Constraint(expr=m.x * m.y <= 1),
        "division": lambda: m.x.fix(0) or pyo.Constraint(expr=m.y / m.x <= 1),
        "range": lambda: pyo.Constraint(expr=pyo.inequality(m.x, m.y, 3)),
        "objectives": lambda: pyo.Objective(expr=m.x),
        "sos": lambda: pyo.SOSConstraint(var=m.z, sos=3),
        "logical": lambda: pyo.LogicalConstraint(expr=~m.flag),
        "disjunction": lambda: Disjunction(expr=[[m.y <= 1], [m.x <= 0.5]]),
        "domain": lambda: setattr(m.x, "domain", pyo.Set(initialize=[1, 2, 7])),
        "external": lambda: pyo.Constraint(expr=pyo.ExternalFunction(abs)(m.x) <= 1),
        "curved integer": lambda: pyo.Constraint(expr=pyo.atan(m.x) + m.flag_value <= 1),
    }
    m.flag_value = pyo.Var(domain=pyo.Binary)
    if (component := bad[fault]()) is not None:
        m.bad = component


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("nan", "Constraint 'bad' has the coefficient nan on 'x'"),
        ("inf", "Constraint 'bad' has the coefficient inf on 'x'"),
        ("nan limit", "Constraint 'bad' has the upper limit nan"),
        ("nan constant", "Constraint 'bad' has the constant nan"),
        ("inf limit", "Constraint 'bad' has the lower limit inf"),
        ("nan curve", "Constraint 'bad' has nan in a nonlinear term"),
        ("param", "Constraint 'bad'.*Param 'p' has no value. Give it one"),
        ("param limit", "Constraint 'bad'.*Param 'p' has no value"),
        ("param curve", "Constraint 'bad'.*Param 'p' has no value"),
        ("param bound", "variable 'x'.*Param 'p' has no value"),
        ("param cost", "Objective 'objective'.*Param 'p' has no value"),
        ("nan cost", "Objective 'objective' has the coefficient nan"),
        ("fixed", "'x' is fixed.*unfix it"),
        ("fixed factor", "'x' is fixed.*unfix it"),
        ("division", "Constraint 'bad'.*division by zero"),
        ("range", "Constraint 'bad'.*two inequalities"),
        ("objectives", "'objective', 'bad'. Deactivate all but one"),
        ("sos", "SOSConstraint 'bad'.*binary"),
        ("logical", "LogicalConstraint 'bad'.*logical_to_linear"),
        ("disjunction", "Disjunction 'bad'.*gdp.bigm"),
        ("domain", "Variable 'x' has the domain"),
        ("external", "Constraint 'bad' uses the external function"),
        ("curved integer", "'bad' .*(uses atan|is nonlinear).*subsolver="),
    ],
)
def test_one_clear_error_and_the_model_as_it_was(fault, words, caplog):
    m = corner()
    m.y.value = 1
    spoil(m, fault)
    before = snapshot(m)
    with pytest.raises(ModelError, match=words):
        solve(m)
    assert snapshot(m) == before and gc.isenabled()
    assert not caplog.records


def test_what_is_not_a_concrete_model():
    abstract = pyo.AbstractModel()
    abstract.x = pyo.Var()
    with pytest.raises(ModelError, match="create_instance"):
        solve(abstract)
    with pytest.raises(ModelError, match=r"pyomo\.kernel.*pyomo\.environ"):
        solve(pmo.block())
    with pytest.raises(ModelError, match="not a str"):
        solve("model.lp")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_iters": 3}, "no option 'max_iters'. Did you mean 'max_iter'"),
        ({"options": {"presolve": "off"}}, "no option 'presolve'.*subsolver_options"),
        ({"method": "simplex"}, "'method' takes 'adaptive', "),
        ({"rel_gap": -1}, "'rel_gap' takes"),
        ({"feasibility_tol": math.nan}, "'feasibility_tol' takes"),
        ({"time_limit": "soon"}, "'time_limit' takes"),
        ({"max_iter": 2.5}, "'max_iter' takes"),
        ({"groups": 0}, "'groups' takes"),
        ({"groups": lambda row: [], "complicating": "all"}, "'groups' failed on 'total'"),
        ({"complicating": "total"}, "'complicating' takes"),
        ({"keep": [3]}, "'keep' takes constraints or Blocks"),
        ({"keep": corner().total}, "not part of the model"),
        ({"subsolver": "no_such_solver"}, "'no_such_solver' is not installed"),
        ({"subsolver_options": {"presolv": "off"}}, "HiGHS has no option 'presolv'"),
        ({"suffixes": ["iis"]}, "'suffixes' takes"),
        ({"tee": 3.5}, "'tee' takes"),
        ({"logfile": "no/such/folder/log"}, "'logfile'"),
    ],
)
def test_options_at_fault(options, words):
    m = corner()
    with pytest.raises(OptionError, match=words):
        solve(m, **options)
    assert m.x.value is None


def test_templated_constraints(monkeypatch):
    monkeypatch.setattr("pyomo.core.base.constraint.TEMPLATIZE_CONSTRAINTS", True)
    m = pyo.ConcreteModel()
    m.items_ = pyo.RangeSet(3)
    m.x = pyo.Var(m.items_)
    m.floor = pyo.Constraint(m.items_, rule=lambda m, i: m.x[i] >= 2)
    m.objective = pyo.Objective(expr=sum(m.x.values()))
    assert hasattr(m.floor[1], "template_expr")
    assert_optimal(m, solve(m), 6)


def test_values_so_large_that_roundoff_passes_the_tolerance():
    shares = np.random.default_rng(0).random((50, 50)) / 30
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50))
    m.need = pyo.Constraint(
        range(50), rule=lambda m, i: m.x[i] >= sum(shares[i, j] * m.x[j] for j in m.x) + 1e9
    )
    m.objective = pyo.Objective(expr=sum(m.x.values()))
    assert condition(solve(m)) == "optimal"
    assert m.objective() == pytest.approx(
        np.linalg.solve(np.eye(50) - shares, np.full(50, 1e9)).sum()
    )
