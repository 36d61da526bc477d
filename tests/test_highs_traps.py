"""The ways in which HiGHS can mislead its caller, each provoked on the real HiGHS."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import workloads
from pyomo_conagg import OptionError
from pyomo_conagg.clock import Clock
from pyomo_conagg.subsolvers.highs_model import add_rows, new_highs, run

from .support.checks import assert_kkt, assert_optimal, condition, full_optimum, solve, with_duals


@pytest.mark.parametrize("complicating", [None, "all"])
def test_an_entry_that_highs_would_drop_still_counts(complicating):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(bounds=(0, 1e13))
    m.row = pyo.Constraint(expr=m.x - 1e-13 * m.y <= 1)
    m.objective = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert_optimal(m, solve(m, complicating=complicating), 2)


def test_a_row_is_relaxed_by_what_cannot_be_kept():
    highs, box = new_highs(), (np.zeros(2), np.array([9, 1e18]))
    highs.addVars(2, *box)
    add_rows(highs, sparse.csr_array([[1, -1e-18]]), np.array([-np.inf]), np.ones(1), box)
    assert highs.getNumNz() == 1 and highs.getLp().row_upper_ == pytest.approx([2])


def test_the_time_limit_does_not_count_earlier_runs():
    rng, highs = np.random.default_rng(0), new_highs()
    box = (np.zeros(60), np.ones(60))
    highs.addVars(60, *box)
    add_rows(highs, sparse.csr_array(rng.random((60, 60))), np.zeros(60), np.ones(60), box)
    while highs.getRunTime() < 1.1:
        highs.changeColsCost(60, np.arange(60), -rng.random(60))
        highs.run()
    highs.changeColsCost(60, np.arange(60), -rng.random(60))
    assert run(highs, Clock(1.0)).name == "kOptimal"


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"simplex_iteration_limit": 2}, "maxIterations"), ({"time_limit": 1e-9}, "maxTimeLimit")],
)
def test_a_limit_of_highs_gives_the_matching_status(options, expected):
    assert condition(solve(workloads.minimax_fit(400, 5), subsolver_options=options)) == expected


def test_a_limit_on_branch_and_bound_keeps_the_best_point():
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(40), domain=pyo.Binary)
    *weights, values = (sum(w * m.x[j] for j, w in enumerate(row)) for row in rng.random((6, 40)))
    m.room = pyo.Constraint(range(5), rule=lambda m, i: weights[i] <= 8)
    m.value = pyo.Objective(expr=values, sense=pyo.maximize)
    report = solve(m, subsolver_options={"mip_max_improving_sols": 2}).report
    assert (report.status, report.max_violation) == ("iteration limit", 0)
    assert report.objective == pytest.approx(m.value()) and m.value() < report.bound


def test_the_count_of_threads_can_change_between_solves():
    model = workloads.minimax_fit(40, 3)
    for threads in (1, 3, 2):
        results = solve(model, subsolver_options={"threads": threads})
        assert condition(results) == "optimal"


def test_an_option_that_makes_the_run_fail_is_named(tmp_path):
    options = {"read_basis_file": str(tmp_path / "missing.bas")}
    with pytest.raises(OptionError, match=r"read_basis_file.*missing.bas"):
        solve(workloads.minimax_fit(40, 3), subsolver_options=options)


def test_a_loose_answer_does_not_pass_the_final_check():
    model = workloads.potentials(40)
    loose = {"primal_feasibility_tolerance": 50.0, "dual_feasibility_tolerance": 5.0}
    assert_optimal(model, solve(model, subsolver_options=loose), full_optimum(model), 1e-9)


def test_infeasibility_that_presolve_finds_still_names_its_rows():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.fine = pyo.Constraint(expr=m.x[3] <= m.x[2])
    m.impossible = pyo.Constraint(expr=m.x[0] + m.x[1] >= 3)
    results = solve(m)
    assert condition(results) == "infeasible"
    assert [row.name for row in results.report.conflicting_rows] == ["impossible"]


def test_a_quadratic_program_that_highs_fails_on_is_not_called_optimal():
    """The null space here is larger than HiGHS is allowed."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(30), bounds=(0, None))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 30)
    m.objective = pyo.Objective(expr=sum(x**2 for x in m.x.values()))
    cramped = solve(m, subsolver="highs", subsolver_options={"qp_nullspace_limit": 2})
    assert condition(cramped) == "other"
    assert_optimal(m, solve(m, subsolver="highs"), 30)


def test_costs_below_the_dual_tolerance_still_end_optimal():
    """Some scenarios of this farmer have a probability of 1e-13."""
    rng = np.random.default_rng(0)
    m = with_duals(pyo.ConcreteModel())
    m.acres = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    chances = rng.dirichlet(np.full(1000, 0.3)).tolist()

    @m.Block(range(1000))
    def year(b, s):
        crop = (np.array([2.5, 3, 20]) * rng.uniform(0.6, 1.4, 3)).tolist()
        price = (np.array([170, 150, 36, 10]) * rng.uniform(0.9, 1.1, 4)).tolist()
        b.buy, b.sell = (pyo.Var(range(n), domain=pyo.NonNegativeReals) for n in (2, 4))
        b.sell[2].setub(6000)
        b.feed = pyo.Constraint(
            range(2), rule=lambda b, i: crop[i] * m.acres[i] + b.buy[i] - b.sell[i] >= 200 + 40 * i
        )
        b.beets = pyo.Constraint(expr=b.sell[2] + b.sell[3] <= crop[2] * m.acres[2])
        sales = sum(p * b.sell[i] for i, p in enumerate(price))
        b.cost = pyo.Expression(expr=chances[s] * (238 * b.buy[0] + 210 * b.buy[1] - sales))

    planting = 150 * m.acres[0] + 230 * m.acres[1] + 260 * m.acres[2]
    m.objective = pyo.Objective(expr=planting + sum(b.cost for b in m.year.values()))
    assert_optimal(m, solve(m), full_optimum(m))
    assert_kkt(m)


def test_a_quadratic_program_in_large_units():
    m = with_duals(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(), pyo.Var()
    m.objective = pyo.Objective(expr=(m.x / 1e7) ** 2 + m.y**2)
    m.row = pyo.Constraint(expr=m.x / 1e7 + m.y >= 2)
    assert_optimal(m, solve(m, subsolver="highs"), 2)
    assert (m.x.value, m.dual[m.row]) == pytest.approx((1e7, 2))
