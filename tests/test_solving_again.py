"""One solver object and a model that keeps changing, against fresh solves."""

import gc
import io
import pickle
import re
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test
from pyomo.contrib.solver.common.factory import SolverFactory

import workloads
from pyomo_conagg import LazyConstraint, ModelError, tuning
from workloads import generated_blocks, quadratic, sweeps

from .support.checks import assert_kkt, assert_optimal, full_optimum, solve, with_duals
from .support.edits import EDITS, Editor
from .test_models import corner


def unlike_parts(scenarios=60):
    """Four plants, and scenarios with their own prices and yields."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.size = pyo.Var(range(4), bounds=(0, 9))
    m.made, m.short = (
        pyo.Var(*sets, bounds=(0, 50))
        for sets in ([range(scenarios), range(4)], [range(scenarios)])
    )
    m.room = pyo.Constraint(m.made.index_set(), rule=lambda m, s, p: m.made[s, p] <= m.size[p])
    m.serve = pyo.Constraint(
        range(scenarios),
        rule=lambda m, s: (
            sum(rng.uniform(0.7, 1) * m.made[s, p] for p in m.size) + m.short[s]
            >= rng.uniform(5, 15)
        ),
    )
    running = sum(rng.uniform(1, 4) * x for x in m.made.values()) + 20 * sum(m.short.values())
    m.objective = pyo.Objective(expr=sum(m.size.values()) + running / scenarios)
    return m


def lazy_rows():
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    table = rng.uniform(0.1, 1, (1500, 4))
    m.x, m.factor = pyo.Var(range(4), bounds=(0, 9)), pyo.Param(initialize=1.0, mutable=True)
    m.total = pyo.Constraint(expr=m.x[0] + m.x[1] <= 3)
    m.sampled = LazyConstraint(
        range(1500), rule=lambda m, s: sum(table[s, j] * m.x[j] for j in range(4)) <= 4 * m.factor
    )
    m.objective = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


def in_odd_units():
    m = workloads.minimax_fit(300, 4)
    for row in m.above.values():
        row.set_value(1e6 * row.body <= 1e6 * row.ub)
    return m


def with_big_m():
    m = workloads.minimax_fit(300, 4)
    m.is_used = pyo.Var(m.coefficient.index_set(), domain=pyo.Binary)
    m.switch = pyo.Constraint(
        m.coefficient.index_set(),
        [-1, 1],
        rule=lambda m, j, side: side * m.coefficient[j] <= 1e5 * m.is_used[j],
    )
    m.objective.expr += 0.3 * sum(m.is_used.values())
    return m


# For each form of the default: a model, words of the log that show the form at work, and options.
FORMS = {
    "direct": (lambda: sweeps.ten_rows()[0], "solved directly", {}),
    "many rows": (lambda: workloads.minimax_fit(300, 4), "aggregated", {}),
    "odd units": (in_odd_units, "aggregated", {}),
    "lazy rows": (lazy_rows, "aggregated", {}),
    "like scenarios": (lambda: workloads.cvar_portfolio(600, 4), "merged", {}),
    "scenarios with slacks": (lambda: workloads.median_regression(600, 2), "merged", {}),
    "unlike parts": (unlike_parts, "parts", {}),
    "linked blocks": (lambda: generated_blocks.shared_resources(12, 3, 2, 2), "linking", {}),
    "quadratic, whole": (lambda: quadratic.widest_margin(600, 3), "solved directly", {}),
    "quadratic": (lambda: quadratic.widest_margin(600, 3), "aggregated", {"complicating": "all"}),
    "tangents": (lambda: workloads.enclosing_ball(600, 2), "aggregated", {}),
    "integers": (lambda: workloads.sampled_knapsack(600, 6), "aggregated", {"subsolver": "highs"}),
    "big M": (with_big_m, "aggregated", {"subsolver": "highs"}),
    "one tree": (lambda: workloads.sampled_knapsack(600, 6), "aggregated", {"subsolver": "scip"}),
}


class Study(RuleBasedStateMachine):
    def __init__(self, form):
        super().__init__()
        build, words, self.options = FORMS[form]
        self.editor, self.solver = Editor(with_duals(build())), pyo.SolverFactory("conagg")
        if form == "linked blocks":
            self.options = {"complicating": [self.editor.model.resource]}
        self.solver.solve(self.editor.model, tee=(log := io.StringIO()), **self.options)
        assert words in log.getvalue()

    @rule(seed=st.integers(0, 2**32))
    def edit_and_solve(self, seed):
        editor, model, rng = self.editor, self.editor.model, np.random.default_rng(seed)
        for edit in rng.choice(EDITS, rng.integers(1, 4)):
            edit(editor, rng)
        options = {**editor.options, **self.options}
        try:
            fresh = solve(model, load_solutions=False, **options).report
        except ModelError as refusal:  # such as of a variable that is fixed outside its bounds
            with pytest.raises(ModelError, match=re.escape(str(refusal))):
                self.solver.solve(model, **options)
            editor.undo_the_drastic()
            return
        again = self.solver.solve(model, **options)
        assert again.report.status == fresh.status
        if fresh.status != "optimal":
            editor.undo_the_drastic()
        elif editor.has_lazy_rows:  # a look at every row would build them
            assert model.objective() == pytest.approx(fresh.objective, rel=1e-6)
        else:
            for x in model.component_data_objects(pyo.Var):
                if x.stale and not x.fixed:  # it is in no row now, and has kept an old value
                    x.value = None
            assert_optimal(model, again, fresh.objective, 1e-5)
            if model.dual:
                assert_kkt(model, 1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_every_answer_is_that_of_a_fresh_solve(form, monkeypatch):
    if form == "one tree":
        pytest.importorskip("pyscipopt")
    if form == "unlike parts":
        monkeypatch.setattr(tuning, "FEWEST_ROWS_IN_PARTS", 100)
    studies = max(2, settings().max_examples // 100)
    effort = settings(max_examples=studies, stateful_step_count=8, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Study(form), settings=effort)


@pytest.mark.parametrize("form", ["many rows", "lazy rows", "like scenarios", "unlike parts"])
def test_an_unchanged_model_needs_no_more_rounds_until_a_reset(form, monkeypatch):
    monkeypatch.setattr(tuning, "FEWEST_ROWS_IN_PARTS", 100)
    model, solver = FORMS[form][0](), pyo.SolverFactory("conagg")
    cold = solver.solve(model, load_solutions=False).report.iterations
    assert solver.solve(model, load_solutions=False).report.iterations == 0 < cold
    solver.reset()
    assert solver.solve(model, load_solutions=False).report.iterations == cold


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
