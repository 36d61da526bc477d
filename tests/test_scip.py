"""Integer models with SCIP and without it: one tree, nonlinear terms, and ordered sets."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import workloads
from pyomo_conagg import LazyConstraint, ModelError, OptionError
from pyomo_conagg.subsolvers import ipopt, scip, with_scip

from .support.checks import (
    assert_optimal,
    condition,
    full_optimum,
    snapshot,
    solve,
    worst_violation,
)

MANY_ROWS = {
    "covering": lambda: workloads.coverage(1500, 70, seed=1),
    "packing": lambda: workloads.sampled_knapsack(600, 12),
    "mixed": lambda: workloads.secure_commitment(8, 3, 200),
}


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.setattr(with_scip, "is_installed", lambda: False)


@pytest.fixture
def searches(monkeypatch):
    """For each of SCIP's searches, whether it had lazy rows."""
    seen, search = [], scip.search

    def counted(problem, start, is_careful, context, lazy=None):
        seen.append(lazy is not None)
        return search(problem, start, is_careful, context, lazy)

    monkeypatch.setattr(scip, "search", counted)
    return seen


@pytest.mark.parametrize("name", MANY_ROWS)
def test_many_rows_take_one_tree_and_agree_with_many(name, searches, request):
    m = MANY_ROWS[name]()
    optimum = full_optimum(m)
    if name == "mixed":  # its many rows have no integers, so HiGHS does the first few trees
        assert_optimal(m, solve(m), optimum)
        assert not searches
    subsolver = "scip" if name == "mixed" else "auto"
    assert_optimal(m, results := solve(m, subsolver=subsolver), optimum)
    assert searches == [True] and results.report.peak_rows < results.report.rows
    request.getfixturevalue("without_scip")
    assert_optimal(m, solve(m), optimum)
    assert searches == [True]


def test_options_go_to_the_subsolver_that_they_are_for(searches):
    m = MANY_ROWS["packing"]()
    assert condition(solve(m, subsolver_options={"presolve": "off"})) == "optimal" and not searches
    with pytest.raises(OptionError, match="SCIP has no option 'presolve'"):
        solve(m, subsolver="scip", subsolver_options={"presolve": "off"})
    results = solve(m, subsolver="scip", subsolver_options={"limits/solutions": 1})
    assert condition(results) == "maxIterations" and worst_violation(m) <= 1e-6


def test_lazy_rows_that_leave_no_whole_point():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(-9, 9))
    angles = np.linspace(0, 2 * np.pi, 600, endpoint=False).tolist()
    m.disc = pyo.Constraint(
        angles, rule=lambda m, a: pyo.cos(a) * (m.x[0] - 0.5) + pyo.sin(a) * (m.x[1] - 0.5) <= 0.6
    )
    m.objective = pyo.Objective(expr=m.x[0])
    assert condition(solve(m)) == "infeasible"


def curved_integers(seed):
    """A convex model on three small integers and one continuous variable, with its optimum."""
    rng = np.random.default_rng(seed)
    centre, slopes = rng.uniform(-2, 2, 3).tolist(), rng.uniform(-1, 1, 3).tolist()
    loss = [lambda a: a**2, lambda a: pyo.exp(a) - a, abs, lambda a: a**4][seed % 4]
    radius = [None, 4.5][seed // 4 % 2]

    def cost(x, y):
        return sum(loss(x[j] - centre[j]) for j in range(3)) + y**2

    def floor(x):
        return sum(slopes[j] * x[j] for j in range(3)) + 1

    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(3), domain=pyo.Integers, bounds=(-3, 3)), pyo.Var()
    m.above = pyo.Constraint(expr=m.y >= floor(m.x))
    if radius:
        m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= radius)
    m.objective = pyo.Objective(expr=cost(m.x, m.y))
    points = itertools.product(range(-3, 4), repeat=3)
    return m, min(cost(x, max(floor(x), 0)) for x in points if np.dot(x, x) <= (radius or 99))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("has_ipopt", [True, False])
def test_integers_with_convex_terms(seed, has_ipopt, monkeypatch):
    monkeypatch.setattr(ipopt, "is_installed", lambda: has_ipopt)
    m, optimum = curved_integers(seed)
    assert_optimal(m, solve(m, complicating=[m.above] if seed % 3 else None), optimum)


def test_a_quadratic_objective_over_lazy_rows(searches):
    m = workloads.sampled_knapsack(600, 8)
    m.objective.expr -= 0.5 * (sum(m.take.values()) - 1) ** 2
    rows = np.array([row.body.linear_coefs for row in m.within.values()])
    best = -np.inf
    for taken in itertools.product((0, 1), repeat=8):
        if (rows @ taken <= m.within[0].ub).all():
            m.take.set_values(dict(enumerate(taken)))
            best = max(best, m.objective())
    assert_optimal(m, solve(m), best)
    assert searches == [True]


def zigzag(level):
    """Weights on five points of a zigzag, with mean 1.5. The set is declared out of order."""
    m = pyo.ConcreteModel()
    m.share = pyo.Var([3, 0, 4, 1, 2], domain=pyo.NonNegativeReals)
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.mean = pyo.Constraint(expr=sum(i * m.share[i] for i in m.share) >= 1.5)
    m.objective = pyo.Objective(expr=sum(c * m.share[i] for i, c in enumerate([0, 1, 5, 7, 6])))
    m.near = pyo.SOSConstraint(var=m.share, sos=level, weights={i: i + 1 for i in range(5)})
    return m


@pytest.mark.parametrize("subsolver", ["auto", "scip_direct"])
@pytest.mark.parametrize(
    ("level", "fixed", "optimum"),
    [(1, {}, 5), (2, {}, 3), (2, {2: 0}, 6), (2, {3: 0.5}, 6), (2, {1: 0.2, 3: 0.2}, None)],
)
def test_ordered_sets(level, fixed, optimum, subsolver):
    m = zigzag(level)
    for i, value in fixed.items():
        m.share[i].fix(value)
    results = solve(m, subsolver=subsolver)
    if optimum is None:
        assert condition(results) == "infeasible"
    else:
        assert_optimal(m, results, optimum)
        assert np.ptp([i for i in m.share if m.share[i].value]) < level


def test_a_set_that_alone_bounds_the_model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    m.close = pyo.Constraint(expr=(-3, m.x[0] - m.x[1], 2))
    m.objective = pyo.Objective(expr=m.x[0] + m.x[1], sense=pyo.maximize)
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    assert_optimal(m, solve(m), 3)


def test_a_piecewise_function_as_pyomo_writes_it():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var()
    m.f = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 2, 4], f_rule=[0, 4, 5, 1], pw_constr_type="EQ")
    m.within = pyo.Constraint(expr=(0.5, m.x, 3))
    m.objective = pyo.Objective(expr=m.y)
    assert_optimal(m, solve(m), 2)


@pytest.mark.parametrize("build", [lambda: zigzag(2), lambda: curved_integers(0)[0]])
def test_without_scip_the_error_names_the_extra(build, without_scip):
    m = build()
    before = snapshot(m)
    with pytest.raises(ModelError, match=r"'(near|objective)'.*pyomo-conagg\[scip\]"):
        solve(m)
    assert snapshot(m) == before


@pytest.mark.parametrize("options", [{"subsolver": "highs"}, {"method": "averaging"}])
def test_what_cannot_solve_a_set_refuses_it(options):
    with pytest.raises(ModelError, match="SOSConstraint 'near'"):
        solve(zigzag(1), **options)


def test_benders_cuts_in_one_tree(searches):
    rng = np.random.default_rng(0)
    distance = np.linalg.norm(rng.random((150, 1, 2)) - rng.random((12, 2)), axis=2).tolist()
    m = pyo.ConcreteModel()
    m.open = pyo.Var(range(12), domain=pyo.Binary)
    m.share = pyo.Var(range(150), range(12), domain=pyo.NonNegativeReals)
    m.served = pyo.Constraint(range(150), rule=lambda m, c: sum(m.share[c, :]) == 1)
    m.within = pyo.Constraint(m.share.index_set(), rule=lambda m, c, s: m.share[c, s] <= m.open[s])
    m.apart = pyo.Constraint(range(12), rule=lambda m, s: m.open[s] + m.open[(s + 5) % 12] <= 1.5)
    travel = sum(distance[c][s] * m.share[c, s] for c, s in m.share)
    m.objective = pyo.Objective(expr=travel + sum(m.open.values()))
    assert_optimal(m, solve(m, shared=[m.open]), full_optimum(m))
    assert searches == [True]


def choice(separate):
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(9), domain=pyo.Binary)
    m.objective = pyo.Objective(expr=sum((10 + i) * m.take[i] for i in m.take), sense=pyo.maximize)
    m.apart = LazyConstraint(separate=separate)
    return m


def neighbours(m):
    """No two neighbours on a ring of nine. The relaxation takes half of each."""
    pairs = (m.take[i] + m.take[(i + 1) % 9] for i in range(9))
    yield from (pair <= 1 for pair in pairs if pair() > 1 + 1e-6)


def test_a_separate_function_in_one_tree(searches):
    m = choice(neighbours)
    assert (condition(solve(m)), m.objective()) == ("optimal", 18 + 16 + 14 + 12)
    assert searches == [True]


def test_an_error_in_a_separate_function_comes_out_of_the_tree(searches):
    def faulty(m):
        if searches:
            raise KeyError("the user's own")
        return neighbours(m)

    with pytest.raises((KeyError, ModelError), match="the user's own"):
        solve(choice(faulty))
