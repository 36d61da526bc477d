"""To all but conagg's reader, a `LazyConstraint` is the `Constraint` with the same rule."""

import collections
import io
import pickle
import threading
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

from pyomo_conagg import LazyConstraint, ModelError
from pyomo_conagg.reading.model import read
from tests.support.checks import full_optimum, solve
from workloads import lazy

from .twins import assert_same_rows, by_conagg, by_pyomo, notes_on


def apart(m, i, j):
    return pyo.Constraint.Skip if i == j else m.x[i] - m.x[j] <= i + 2 * j


def line(rows, rule=apart):
    m = pyo.ConcreteModel()
    m.I = pyo.Set(initialize=range(4))
    m.x = pyo.Var(m.I, bounds=(0, 20))
    m.objective = pyo.Objective(expr=m.x[0] - m.x[3] - m.x[2])
    m.c = rows(m.I, m.I, rule=rule)
    return m


def printed(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


def test_indexing_builds_one_row_and_nothing_else_does():
    calls = []
    m = line(LazyConstraint, lambda m, i, j: calls.append((i, j)) or apart(m, i, j))
    assert m.c[2, 1].ub == 4 and m.c[2, 1] is m.c[(2, 1)] and calls == [(2, 1)]
    assert (0, 1) in m.c and (1, 1) not in m.c and (9, 9) not in m.c
    for index in [(1, 1), (9, 9), 3]:
        with pytest.raises(KeyError):
            m.c[index]
    calls.clear()
    assert len(m.c) == 12 and len(calls) == 15


def test_a_product_of_any_size_costs_nothing_to_declare():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1000))
    m.c = LazyConstraint(*[range(1000)] * 5, rule=lambda m, *at: sum(m.x[i] for i in at) <= 1)
    m.c.deactivate()
    assert not m.clone().c[1, 2, 3, 4, 999].active and read(m).problem.rows == 0


def test_it_prints_writes_and_pickles_as_a_constraint(tmp_path):
    expected = line(pyo.Constraint)
    m = line(LazyConstraint)
    m.c[3, 0], m.c[0, 2]
    assert (
        printed(m) == printed(expected) == printed(pickle.loads(pickle.dumps(line(LazyConstraint))))
    )
    assert list(m.c) == list(expected.c)
    for kind in ("lp", "nl", "mps", "gms", "bar"):
        texts = []
        for model in (expected, line(LazyConstraint)):
            model.write(str(path := tmp_path / f"model.{kind}"))
            texts.append(path.read_text())
        assert texts[0] == texts[1]


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_another_solver_gets_every_row(solver):
    m = line(LazyConstraint)
    pyo.SolverFactory(solver).solve(m)
    assert pyo.value(m.objective) == pytest.approx(full_optimum(line(pyo.Constraint))) == -22


def test_a_transformation_gets_every_row():
    def build(rows):
        m = line(rows)
        m.low, m.high = Disjunct(), Disjunct()
        m.low.c = rows(m.I, rule=lambda d, i: m.x[i] <= i / 2)
        m.high.c = rows(m.I, rule=lambda d, i: m.x[i] >= 19)
        m.either = Disjunction(expr=[m.low, m.high])
        return pyo.TransformationFactory("gdp.bigm").create_using(m)

    assert notes_on(build) == []


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.c[3, 0].deactivate(),
        lambda m: m.c[3, 0].set_value(m.x[3] <= 1),
        lambda m: m.c.__setitem__((3, 0), m.x[3] <= 1),
        lambda m: m.c.__setitem__((1, 1), m.x[3] <= 1),
        lambda m: m.c.__setitem__((3, 0), pyo.Constraint.Skip),
        lambda m: m.c.__delitem__((3, 0)),
        lambda m: m.c[:, 0].deactivate(),
        lambda m: m.c.deactivate(),
        lambda m: (m.c.deactivate(), m.c[2, 0].activate()),
        lambda m: (m.c[2, 0].deactivate(), m.c.deactivate(), m.c.activate()),
        lambda m: m.c.clear(),
        lambda m: m.add_component("alias", pyo.Reference(m.c)),
        lambda m: m.x[1].fix(3),
    ],
)
def test_an_edit_means_the_same_for_conagg_for_a_clone_and_for_pyomo(edit):
    def build(rows):
        edit(m := line(rows))
        return m

    notes_on(build)
    notes_on(lambda rows: build(rows).clone())
    assert_same_rows(by_pyomo(build(LazyConstraint)), by_pyomo(build(pyo.Constraint)))


def test_a_clone_has_its_own_variables_however_the_rule_reaches_them():
    def through_an_object(rows):
        holder = SimpleNamespace(lock=threading.Lock())
        m = line(lambda *sets, rule: pyo.Constraint())
        holder.x = m.x
        m.d = rows(m.I, rule=lambda _, i: holder.x[i] <= i)
        return m

    for m, stays_lazy in (
        (lazy.triangles(LazyConstraint, 5), True),
        (through_an_object(LazyConstraint), False),
    ):
        copy = m.clone()
        reading = read(copy)
        assert all(each.model() is copy for each in reading.variables)
        assert any(reading.rows.from_rules()) == stays_lazy
        assert_same_rows(by_conagg(reading), by_pyomo(m))


@pytest.mark.parametrize(
    "wrap", [pyo.simple_constraint_rule, lambda rule: np.frompyfunc(rule, 2, 1)]
)
def test_a_clone_has_its_own_variables_behind_a_library_s_wrapper(wrap):
    m = line(pyo.Constraint)
    wrapped = wrap(lambda _, i: m.x[i] <= i)
    m.d = LazyConstraint(m.I, rule=lambda _, i: wrapped(0, i))
    copy = m.clone()
    assert all(each.model() is copy for each in read(copy).variables)


def test_it_takes_what_a_constraint_takes():
    def build(rows):
        m = pyo.AbstractModel()
        m.arcs, m.none = pyo.Set(dimen=2), pyo.Set()
        m.x = pyo.Var(m.arcs)
        m.over_tuples = rows(
            m.arcs, ["a", "b"], rule=lambda m, i, j, k: m.x[i, j] <= ord(k), doc=""
        )
        m.product = rows(m.arcs * m.arcs, rule=lambda m, *at: m.x[at[:2]] <= m.x[at[2:]] + 1)
        m.empty = rows(m.none, m.arcs, rule=lambda m, k, i, j: m.x[i, j] <= k)
        m.scalar = rows(rule=lambda m: m.x[1, 2] >= 0)
        m = m.create_instance({None: {"arcs": {None: [(1, 2), (2, 3)]}}})
        m.given = rows(expr=m.x[1, 2] <= 7)
        m.mapped = rows([1, 2], rule={1: m.x[2, 3] <= 8})
        m.later = rows([1, 2])
        m.later[2] = m.x[2, 3] >= -8
        m.ragged = rows(
            pyo.Set(initialize=[1, (1, 2)], dimen=None), rule=lambda m, *at: m.x[1, 2] <= len(at)
        )
        return m

    assert notes_on(build) == []


def test_it_is_a_decorator_too():
    m = line(pyo.Constraint)

    @m.LazyConstraint(m.I)
    def cap(m, i):
        return m.x[i] <= 1

    assert solve(m).report.objective == pytest.approx(-2) and m.cap.unbuilt


def test_names_mean_what_they_did_when_it_was_declared():
    def build(rows):
        m = line(rows)
        for shift in range(3):
            limits = np.arange(4.0) + shift

            def limit(i):
                return limits[i] * shift  # noqa: B023

            m.add_component(f"d{shift}", rows(m.I, rule=lambda m, i: m.x[i] <= limit(i)))
        return m

    assert notes_on(build) == []


def with_data(rows):
    m = line(pyo.Constraint)
    m.J, m.plain = pyo.Set(initialize=[0, 1]), {"cap": 9}
    m.p, m.q = (pyo.Param(initialize=1, mutable=True) for _ in range(2))
    data = SimpleNamespace(scale=2)
    table, nested, counts = np.ones(4), [[1]] * 4, collections.defaultdict(int, {0: 1})
    m.d = rows(
        m.I,
        rule=lambda m, i: (
            sum(m.x[j] for j in m.J) * data.scale * m.q
            <= table[i] + nested[i][0] + counts[i] + m.plain["cap"] + pyo.value(m.p) + m.x[i].ub
        ),
    )
    return m, locals()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("table", "table[2] = 5"),
        ("nested", "nested[1][0] = 5"),
        ("counts", "counts[0] = 5"),
        ("scale", "data.scale = 5"),
        ("plain", "m.plain['cap'] = 5"),
        ("J", "m.J.add(2)"),
        ("p", "m.p = 5"),
        ("x", "m.x[0].setub(5)"),
        ("q", "m.del_component('q'); m.q = pyo.Param(initialize=5)"),
    ],
)
def test_data_that_has_changed_is_named(name, change):
    m, names = with_data(LazyConstraint)
    exec(change, globals(), names)
    for use in (solve, printed, pyo.ConcreteModel.clone, lambda m: m.d[0]):
        with pytest.raises(
            ModelError, match=f"LazyConstraint 'd' reads '{name}', which has changed"
        ):
            use(m)


@pytest.mark.parametrize(("name", "index"), [("r", None), ("s", 1)])
def test_a_param_that_the_rule_calls_is_watched(name, index):
    m = line(pyo.Constraint)
    m.r, m.s = (pyo.Param(*sets, initialize=1, mutable=True) for sets in ([], [m.I]))
    m.d = LazyConstraint(m.I, rule=lambda m, i: sum(m.x.values()) <= m.r() + m.s[i]())
    m.x[0].value = 1  # m.x.values() is a call too, but reads no value
    m.d[0]
    m.component(name)[index] = 5
    with pytest.raises(ModelError, match=f"reads '{name}', which has changed"):
        solve(m)


def test_a_rule_that_reads_a_start_gets_its_duals_but_no_row_from_the_solution():
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(range(200), bounds=(0, 50)), pyo.Var(bounds=(0, 3), initialize=1)
    m.gain = pyo.Objective(expr=sum(m.x.values()) + m.z, sense=pyo.maximize)
    m.c = LazyConstraint(range(200), rule=lambda m, i: m.x[i] <= pyo.value(m.z) + 100 * (i % 2))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m).report.objective == pytest.approx(100 * 1 + 100 * 50 + 3)
    assert (m.c[0].ub, m.dual[m.c[0]]) == (1, pytest.approx(1))
    with pytest.raises(ModelError, match="reads 'z', which has changed"):
        m.c[1]


def test_a_mutable_param_may_change_and_a_solve_is_no_change():
    def build(rows):
        m, _ = with_data(rows)
        solve(m)
        m.q = 3
        return m.clone()

    assert notes_on(build) == []


def test_a_rule_that_fails_is_named_and_leaves_no_row_out():
    m = line(LazyConstraint, lambda m, i, j: m.x[i + j] <= 1)
    for use in (solve, full_optimum, len_of_c := lambda m: len(m.c), len_of_c):
        with pytest.raises(ModelError, match=r"'c' failed for the index \(1, 3\): KeyError"):
            use(m)
