import json

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_conagg
from pyomo_conagg import compare
from pyomo_conagg.reporting.comparison import Comparison, Run
from tests.reporting.models import corner, periods
from tests.support.checks import full_optimum, snapshot, solve, with_duals
from workloads import enclosing_ball, potentials

RIVALS = {
    "default": lambda: None,
    "ipopt": lambda: "ipopt",
    "by name": lambda: "appsi_highs",
    "classic object": lambda: pyo.SolverFactory("highs"),
    "new object": lambda: SolverFactory("highs"),
}


def test_both_solves_reach_the_optimum_and_print_nothing(capfd):
    model = potentials(40)
    comparison = compare(model)
    assert capfd.readouterr() == ("", "")
    (ours,), full = comparison.runs, comparison.full
    assert [ours.objective, full.objective] == pytest.approx([full_optimum(model)] * 2)
    assert comparison.agrees and ours.difference < 1e-9
    assert max(ours.max_violation, full.max_violation) < 1e-6
    assert ours.peak_rows < full.peak_rows == 1600
    assert 0 < ours.solver_seconds < ours.seconds and 0 < full.solver_seconds < full.seconds
    assert ours.ratio == full.seconds / ours.seconds


@pytest.mark.parametrize("rival", RIVALS.values(), ids=RIVALS)
def test_any_solver_agrees_and_the_model_is_left_as_it_was(rival):
    model = with_duals(corner())
    model.unused = pyo.Var(initialize=4)
    solve(model)
    model.x[1].value, model.x[2].value, model.dual[model.a] = 0.25, None, 77

    def state():
        stale = [x.stale for x in model.component_data_objects(pyo.Var)]
        return snapshot(model), stale, list(model.dual.items()), len(model.solutions.symbol_map)

    before = state()
    comparison = compare(model, against=rival())
    assert comparison.agrees and comparison.full.objective == pytest.approx(10)
    assert state() == before


def test_an_error_in_a_later_run_leaves_the_values_too():
    model, records = periods(), []

    def fail_in_second_run(record):
        records.append(record.iteration)
        if records.count(0) == 2:
            raise ZeroDivisionError

    before = snapshot(model)
    with pytest.raises(ZeroDivisionError):
        compare(model, ["adaptive", "adaptive"], callback=fail_in_second_run)
    assert snapshot(model) == before


def test_a_nonlinear_model_goes_to_ipopt_whole():
    comparison = compare(enclosing_ball(600, 3))
    assert (comparison.full.solver, comparison.full.peak_rows) == ("full ipopt", 600)
    assert comparison.agrees and comparison.runs[0].peak_rows < 600


def test_a_solver_that_cannot_take_the_model_is_reported_as_failed():
    comparison = compare(enclosing_ball(20, 2), against="highs")
    assert (comparison.full.status, comparison.agrees) == ("failed", None)
    assert comparison.runs[0].ratio is None and "The full solve failed" in str(comparison)


def test_a_method_that_stops_short_loses_and_has_no_ratio():
    comparison = compare(potentials(25), ["adaptive", "averaging"], max_iter=40)
    adaptive, averaging = comparison.runs
    assert (adaptive.status, averaging.status) == ("optimal", "iteration limit")
    assert averaging.ratio is None and averaging.difference > 1e-6
    assert "The full solve wins: conagg averaging" in comparison.verdict


@pytest.mark.parametrize("against", ["highs", "ipopt"])
def test_the_time_limit_holds_for_every_solve(against):
    comparison = compare(periods(), against=against, time_limit=0)
    assert [comparison.runs[0].status, comparison.full.status] == ["time limit"] * 2
    assert comparison.verdict.startswith("Neither finished")


def test_infeasible_is_an_answer_too():
    model = corner()
    model.too_much = pyo.Constraint(expr=model.x[1] >= 5)
    comparison = compare(model)
    assert (comparison.full.status, comparison.agrees) == ("infeasible", True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"against": "no_such_solver"}, "no_such_solver"),
        ({"against": 3}, "'against' takes"),
        ({"methods": []}, "'methods' takes"),
        ({"methods": ["adaptive", "quick"]}, "'quick'"),
    ],
)
def test_bad_arguments_are_refused(arguments, words, capfd):
    with pytest.raises(pyomo_conagg.OptionError, match=words):
        compare(corner(), **arguments)
    assert capfd.readouterr() == ("", "")


FULL = Run("full highs", "optimal", 100.0, 0.0, 900, seconds=4.0, solver_seconds=1.0)


@pytest.mark.parametrize(
    ("ours", "words"),
    [
        ({"seconds": 1.0, "solver_seconds": 0.5}, "conagg was 4.0x as fast as the full solve."),
        ({"seconds": 8.0}, "The full solve wins: it was 2.0x as fast"),
        ({"seconds": 3.9}, "about as long"),
        ({"seconds": 3.0, "solver_seconds": 2.0}, "alone the full solve wins by 2.0x"),
        ({"objective": 100.01}, "The answers differ"),
        ({"status": "infeasible", "objective": None}, "The answers differ"),
    ],
)
def test_the_verdict_is_plain(ours, words):
    comparison = Comparison.of([FULL._replace(solver="conagg", **ours)], FULL, 1e-6, [])
    assert words in comparison.verdict
    assert comparison.agrees is ("differ" not in words)


def test_a_ratio_to_an_unfinished_solve_is_a_lower_bound():
    ours, full = FULL._replace(seconds=1.0), FULL._replace(status="time limit")
    assert "> 4.0x" in str(Comparison.of([ours], full, 1e-6, []))


def test_exports_have_their_promised_layout():
    comparison = compare(corner())
    stored = json.loads(comparison.to_json())
    assert (stored["format"], stored["format_version"]) == ("conagg.comparison", 1)
    assert (stored["status"], stored["objective"], stored["agrees"]) == ("optimal", 10, True)
    assert stored["full"]["objective"] == stored["runs"][0]["objective"] == 10
    assert comparison.to_csv().splitlines()[0] == (
        "solver,status,objective,max_violation,peak_rows,seconds,solver_seconds,"
        "difference,ratio,solver_ratio,format_version"
    )
