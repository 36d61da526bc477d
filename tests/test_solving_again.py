"""One solver object and a model that keeps changing, against fresh solves."""

import gc
import pickle
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from pyomo.contrib.solver.common.factory import SolverFactory

import workloads
from workloads import sweeps

from .support.checks import assert_kkt, assert_optimal, full_optimum, solve, with_duals
from .support.edits import EDITS, Editor
from .test_models import corner

# For each form of the default: a model, and words of the log that show the form at work.
FORMS = {
    "direct": (lambda: sweeps.ten_rows()[0], "solved directly"),
    "many rows": (lambda: workloads.minimax_fit(300, 4), "aggregated"),
    "like scenarios": (lambda: workloads.cvar_portfolio(600, 4), "merged"),
    "scenarios with slacks": (lambda: workloads.median_regression(600, 2), "merged"),
    "tangents": (lambda: workloads.enclosing_ball(600, 2), "aggregated"),
    "integers": (lambda: workloads.sampled_knapsack(600, 6), "aggregated"),
}


class Study(RuleBasedStateMachine):
    def __init__(self, form):
        super().__init__()
        build, self.words = FORMS[form]
        self.editor, self.solver = Editor(with_duals(build())), pyo.SolverFactory("conagg")

    @initialize()
    def solve_first(self):
        self.solver.solve(self.editor.model)

    @rule(edits=st.lists(st.sampled_from(EDITS), min_size=1, max_size=3), seed=st.integers(0, 9999))
    def edit_and_solve(self, edits, seed):
        editor, model, rng = self.editor, self.editor.model, np.random.default_rng(seed)
        for edit in edits:
            edit(editor, rng)
        fresh = solve(model, load_solutions=False, **editor.options).report
        again = self.solver.solve(model, **editor.options)
        assert again.report.status == fresh.status
        if fresh.status == "optimal":
            assert_optimal(model, again, fresh.objective, 1e-5)
            if model.dual:
                assert_kkt(model, 1e-5)
        else:
            editor.undo_the_drastic()


@pytest.mark.parametrize("form", FORMS)
def test_every_answer_is_that_of_a_fresh_solve(form, tmp_path):
    build, words = FORMS[form]
    solve(build(), logfile=tmp_path / "log")
    assert words in (tmp_path / "log").read_text()
    effort = settings(max_examples=max(2, settings().max_examples // 100), stateful_step_count=8)
    run_state_machine_as_test(lambda: Study(form), settings=effort)


def closing_over_itself():
    """Its rules refer to it, so whoever holds one of its components keeps it alive."""
    m = workloads.minimax_fit(300, 3)
    m.extra = pyo.Var(bounds=lambda _: (0, len(m.above)))
    m.single = pyo.Constraint(rule=lambda _: m.error >= m.extra)
    return m


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_a_dropped_model_is_freed(factory):
    model, solver = closing_over_itself(), factory("conagg")
    solver.solve(model)
    solver.solve(model)
    model = weakref.ref(model)
    gc.collect()
    assert model() is None


def test_what_is_kept_goes_with_its_solver_and_with_its_turn():
    models, solver = [corner() for _ in range(9)], pyo.SolverFactory("conagg")
    kept = []
    for model in models:
        solver.solve(model)
        kept.append(weakref.ref(solver._shelf.of(model)))
    gc.collect()
    assert [each() is not None for each in kept] == [False] * 5 + [True] * 4
    del solver
    gc.collect()
    assert not any(each() for each in kept)


def test_a_solved_model_is_cloned_and_pickled_without_conagg():
    model, solver = corner(), pyo.SolverFactory("conagg")
    solver.solve(model)
    assert b"pyomo_conagg." not in pickle.dumps(model)
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        copy.y.setub(1)
        assert_optimal(copy, solver.solve(copy), 5)
    assert_optimal(model, solver.solve(model), 7)


def test_memory_does_not_grow_while_rows_and_variables_come_and_go():
    (model, change), solver = sweeps.ten_rows(), pyo.SolverFactory("conagg")

    def objects_after(solves):
        for k in range(solves):
            change(k % 10)
            model.window = pyo.Block()
            model.window.z = pyo.Var(bounds=(0, 1))
            model.window.row = pyo.Constraint(expr=model.x[5] <= model.room * model.window.z)
            solver.solve(model)
            del model.window
        gc.collect()
        return len(gc.get_objects())

    before = objects_after(10)
    assert objects_after(50) - before < 50


def test_earlier_results_still_give_their_own_solution():
    (model, change), solver = sweeps.ten_rows(), SolverFactory("conagg")
    first, optimum = solver.solve(model), full_optimum(model)
    change(9)
    assert solver.solve(model).incumbent_objective > optimum + 1
    first.solution_loader.load_vars()
    assert model.objective() == pytest.approx(optimum)
