"""What a Pyomo user expects of any solver, on both interfaces."""

import gc
import io
import json
import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

import workloads

from .support.checks import (
    assert_kkt,
    assert_optimal,
    condition,
    full_optimum,
    snapshot,
    solve,
    with_duals,
)
from .support.models import market_split
from .test_models import corner


def fit():
    return workloads.minimax_fit(400, 5)


OPTIMUM = pytest.approx(full_optimum(fit()))
factories = pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])


@factories
def test_an_option_may_stand_in_three_places_and_does_not_outlive_its_call(factory):
    quiet = {"raise_exception_on_nonoptimal_result": False}
    with factory("conagg") as solver:
        assert solver.solve(fit(), max_iter=1, **quiet).report.iterations == 1
        assert solver.solve(fit(), options={"max_iter": 2}, **quiet).report.iterations == 2
        assert pyo.check_optimal_termination(solver.solve(fit()))
        solver.options["max_iter"] = 0
        assert solver.solve(fit(), **quiet).report.iterations == 0
        assert solver.solve(fit(), max_iter=1, **quiet).report.iterations == 1
    made = factory("conagg", options={"max_iter": 1})
    assert made.solve(fit(), **quiet).report.iterations == 1


@factories
def test_results_pickle_with_their_report(factory):
    results = factory("conagg").solve(fit(), callback=lambda record: None)
    copy = pickle.loads(pickle.dumps(results))
    assert pyo.check_optimal_termination(copy)
    assert copy.report.history == results.report.history and copy.report.objective == OPTIMUM


def test_the_classic_results():
    results = solve(fit(), symbolic_solver_labels=True, keepfiles=False)
    assert results.problem.lower_bound == OPTIMUM and results.problem.upper_bound == OPTIMUM
    assert results.problem.number_of_constraints == results.report.rows == 800
    assert list(results.report.seconds) == ["reading", "structure", "solving", "loading"]
    assert [record.iteration for record in results.report.history][-1] == results.report.iterations
    written = io.StringIO()
    results.write(ostream=written, format="json")
    assert json.loads(written.getvalue())["Solver"][0]["Termination condition"] == "optimal"
    results.write(ostream=written)
    assert "Termination condition: optimal" in written.getvalue()


def test_suffixes():
    m = with_duals(corner())
    m.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.floor = pyo.Constraint(expr=m.x >= -2)
    m.roof = pyo.Constraint(expr=m.x <= 6)
    solve(m)
    assert (m.dual[m.total], m.rc[m.x], m.rc[m.y]) == (1, 0, 1)
    assert [m.slack[row] for row in (m.total, m.floor, m.roof)] == [0, -3, 5]


def test_loading_later_even_after_pickling():
    m = with_duals(fit())
    results = solve(m, load_solutions=False, suffixes=["slack"])
    assert m.error.value is None and not m.dual
    assert "Slack" in results.solution(0).constraint["above[0]"]
    m.solutions.load_from(pickle.loads(pickle.dumps(results)))
    assert m.error.value == OPTIMUM and not m.error.stale
    assert_kkt(m)


def test_the_log_goes_only_where_it_is_sent(capfd, tmp_path):
    solve(fit(), logfile=tmp_path / "log")
    assert capfd.readouterr() == ("", "")
    solve(fit(), tee=True)
    for text in (capfd.readouterr().out, (tmp_path / "log").read_text()):
        assert "above: 400 aggregated" in text and "Optimal (adaptive)" in text
        assert len(text.splitlines()) < 20


def test_the_new_interface_raises_unless_told_not_to():
    m = corner()
    m.floor = pyo.Constraint(expr=m.x >= 5)
    with pytest.raises(NoOptimalSolutionError, match=r"infeasible.*floor"):
        SolverFactory("conagg").solve(m)
    results = SolverFactory("conagg").solve(
        m, raise_exception_on_nonoptimal_result=False, load_solutions=False
    )
    assert results.termination_condition is TerminationCondition.provenInfeasible
    assert results.solution_status is SolutionStatus.noSolution and m.x.value is None


def test_each_change_to_the_model_gives_the_new_answer():
    m, solver = corner(), pyo.SolverFactory("conagg", complicating="all", warmstart=True)
    m.room = pyo.Param(initialize=4, mutable=True)
    m.total.set_value(m.x + m.y <= m.room)
    m.extra = pyo.Constraint(expr=m.x <= 10)
    changes = [
        (lambda: None, 7),
        (lambda: m.room.set_value(5), 8),
        (lambda: m.y.setub(1), 6),
        (lambda: m.y.fix(0), 5),
        (m.total.deactivate, 10),
        (m.y.unfix, 12),
        (lambda: m.objective.set_value(m.y - m.x), 1),
        (lambda: m.objective.set_sense(pyo.minimize), -10),
    ]
    for change, optimum in changes:
        change()
        assert_optimal(m, solver.solve(m), optimum)


def test_a_warm_start_uses_the_values_and_the_rows_that_mattered():
    m, solver = with_duals(fit()), pyo.SolverFactory("conagg")
    cold = solver.solve(m).report.iterations
    assert solve(m, warmstart=True).report.iterations < cold
    for variable in m.component_data_objects(pyo.Var):
        variable.value = None
    assert solver.solve(m, warmstart=True).report.iterations == 0
    assert_kkt(m)
    solver.reset()
    assert solver.solve(m).report.iterations == cold


def interrupt(record):
    if record.iteration == 2:
        os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_iter": 2}, "maxIterations"),
        ({"callback": lambda record: record.iteration == 2}, "userInterrupt"),
        ({"callback": interrupt}, "userInterrupt"),
    ],
)
def test_a_stop_gives_the_point_and_a_valid_bound(options, status):
    m = fit()
    results = solve(m, **options)
    assert condition(results) == status and results.report.iterations == 2
    assert results.problem.lower_bound <= full_optimum(m)
    assert results.problem.upper_bound == float("inf")  # the point is not feasible yet
    assert results.report.max_violation == pytest.approx(
        max(row() for row in [*m.above.values(), *m.below.values()])
    )
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_time_limit_counts_the_reading():
    m = fit()
    results = solve(m, timelimit=0)
    assert condition(results) == "maxTimeLimit" and m.error.value is None


@pytest.mark.parametrize("complicating", [None, "all"])
@pytest.mark.parametrize("how", ["maxTimeLimit", "userInterrupt"])
def test_branch_and_bound_is_stopped_in_mid_search(how, complicating):
    """HiGHS would need hours to finish this."""
    m = market_split()
    timer = threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT))
    if how == "userInterrupt":
        timer.start()
    try:
        results = solve(
            m, complicating=complicating, time_limit=1.5 if how == "maxTimeLimit" else 60
        )
    finally:
        timer.cancel()
    assert condition(results) == how
    assert results.report.max_violation < 1e-6
    assert 0 <= results.problem.lower_bound < results.problem.upper_bound == pyo.value(m.objective)


def test_a_direct_solve_that_is_stopped_without_a_point_is_reported_as_direct():
    m = market_split()
    m.miss.fix(0)
    report = solve(m, time_limit=1).report
    assert (report.status, report.method, report.peak_rows) == ("time limit", "direct", 6)


def test_an_exception_in_the_callback_leaves_the_model_as_it_was():
    m = fit()
    before = snapshot(m)
    with pytest.raises(ZeroDivisionError):
        solve(m, callback=lambda record: 1 / (record.iteration - 1) > 9)
    assert snapshot(m) == before and gc.isenabled()


def test_threads_solve_their_own_models():
    models = [workloads.potentials(50, seed) for seed in range(3)]
    models += [workloads.enclosing_ball(600, 3, seed) for seed in range(3)]
    alone = [solve(model.clone()).report.objective for model in models]
    with ThreadPoolExecutor(2) as threads:
        for model, results, optimum in zip(models, threads.map(solve, models), alone, strict=True):
            assert_optimal(model, results, optimum)
    assert gc.isenabled()


@factories
def test_config_and_none_as_with_highs(factory):
    solver, quiet = factory("conagg"), {"raise_exception_on_nonoptimal_result": False}
    solver.config.time_limit = 0
    assert solver.solve(fit(), load_solutions=False, **quiet).report.status == "time limit"
    assert solver.solve(fit(), time_limit=None).report.objective == OPTIMUM


@pytest.mark.parametrize("place", ["options", "subsolver_options"])
def test_highs_names_for_gaps_and_limits(place):
    m = market_split()
    m.objective.expr += 1000
    assert condition(solve(m, **{place: {"mip_rel_gap": 0.1}})) == "optimal"
    assert condition(solve(m, **{place: {"time_limit": 0.2}})) == "maxTimeLimit"
    assert condition(solve(m, subsolver_options={"mip_max_nodes": 3})) == "maxIterations"


def test_a_fixed_variable_is_fresh_and_has_a_reduced_cost():
    m = with_duals(corner())
    m.y.fix(1)
    solve(m)
    assert not m.y.stale and m.rc[m.y] == 1
