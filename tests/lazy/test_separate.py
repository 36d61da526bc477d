"""`LazyConstraint(separate=...)`: rows that a function finds."""

import io
import itertools
import math
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import pyomo_conagg
from pyomo_conagg import LazyConstraint, ModelError, OptionError
from tests.support.checks import solve, with_duals
from workloads import lazy


def tangents(m):
    """The unit disc, as infinitely many halfplanes."""
    length = math.hypot(m.x.value, m.y.value)
    if length > 1:
        yield m.x.value / length * m.x + m.y.value / length * m.y <= 1


def plane(separate):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=7), pyo.Var()
    m.objective = pyo.Objective(expr=3 * m.x + 4 * m.y, sense=pyo.maximize)
    m.disc = LazyConstraint(separate=separate)
    return m


def test_a_round_trip_is_the_shortest_of_all_orders():
    seen = []

    def watching(separate):
        return LazyConstraint(
            separate=lambda m: seen.append([x.value for x in m.use.values()]) or separate(m)
        )

    m = lazy.round_trip(watching, 8)
    report, cost = solve(m).report, dict(zip(m.use, m.objective.expr.linear_coefs, strict=True))
    trips = ([0, *order, 0] for order in itertools.permutations(range(1, 8)))
    shortest = min(sum(cost[min(e), max(e)] for e in itertools.pairwise(t)) for t in trips)
    assert report.status == "optimal" and report.objective == pytest.approx(shortest)
    assert [x.value for x in m.use.values()] in seen


def test_it_is_called_at_fractional_and_at_whole_points():
    seen = []
    m = plane(lambda m: seen.append(m.x.value) or [m.y <= 2.5])
    m.x.domain = m.y.domain = pyo.NonNegativeIntegers
    m.wedge = pyo.Constraint(expr=2 * m.x + 2 * m.y <= 9)
    m.least = pyo.Constraint(expr=m.x >= 0.5 * m.y - 0.8)
    assert solve(m).report.objective == 14
    assert any(x % 1 for x in seen) and m.x.value in seen


def test_a_semi_infinite_program_with_free_variables():
    m = with_duals(plane(tangents))
    report = solve(m).report
    assert report.status == "optimal" and report.objective == pytest.approx(5, abs=1e-6)
    assert sum(row.dual for row in report.tight_rows) == pytest.approx(5, abs=1e-3)
    assert report.tight_rows[0].name.startswith("disc[") and m.nconstraints() == 1


def test_rows_that_hold_or_come_again_are_harmless():
    m = plane(lambda m: [m.x <= 1, (None, m.y, 2), m.x <= 1, (m.x, m.y), pyo.Constraint.Skip])
    assert solve(m).report.objective == pytest.approx(7)


def test_nonlinear_rows():
    m = plane(lambda m: [m.x + m.y <= 9, m.x**2 + m.y**2 <= 1])
    assert solve(m).report.objective == pytest.approx(5, abs=1e-6)


@pytest.mark.parametrize(
    ("separate", "status"),
    [
        (lambda m: [m.x <= 0, m.y <= 0, m.x + m.y >= 1], "infeasible"),
        (lambda m: [pyo.Constraint.Infeasible], "infeasible"),
        (lambda m: [m.x <= -1] if m.x.value > -1 else None, "unbounded"),
        (lambda m: [m.x <= 1] + [m.y <= 1e10] * (m.y.value > 1e10), "optimal"),
    ],
)
def test_other_endings(separate, status):
    assert solve(plane(separate)).report.status == status


def test_a_clone_is_separated_over_its_own_variables():
    calls = []
    m = plane(lambda _: calls.append(1) or tangents(m))
    copy = m.clone()
    assert solve(copy).report.objective == pytest.approx(5, abs=1e-6) and m.x.value == 7
    assert calls


def test_a_clone_whose_function_would_look_at_the_original_is_refused():
    holder = SimpleNamespace()
    holder.model = plane(lambda _: tangents(holder.model))
    assert solve(holder.model).report.status == "optimal"
    with pytest.raises(ModelError, match="reaches the original model through 'model'"):
        solve(holder.model.clone())


def test_an_error_reaches_the_user_with_the_values_restored():
    def failing(m):
        yield m.x <= 1
        raise ZeroDivisionError("mine")

    for separate, kind, words in [
        (failing, ZeroDivisionError, "mine"),
        (lambda m: [m.x.value <= 1], ModelError, "'disc' gave 'False', which is no row"),
        (lambda m: [plane(tangents).x <= 1], ModelError, "not part of the model"),
    ]:
        m = plane(separate)
        with pytest.raises(kind, match=words):
            solve(m)
        assert (m.x.value, m.y.value) == (7, None)


@pytest.mark.parametrize("other", ["highs", "appsi_highs", "lp", "nl", "mps", "gms", "bar"])
def test_all_others_refuse_it_until_it_is_deactivated(other, tmp_path):
    m = plane(tangents)
    m.box = pyo.Constraint(expr=3 * m.x + 4 * m.y <= 1)

    def use():
        if "highs" in other:
            return pyo.SolverFactory(other).solve(m)
        return m.write(str(tmp_path / f"model.{other}"))

    with pytest.raises(ModelError, match="LazyConstraint 'disc' are known only to its function"):
        use()
    m.disc.deactivate()
    assert use()


def test_it_prints_and_is_explained():
    m, text = plane(tangents), io.StringIO()
    m.pprint(text)
    m.display(ostream=text)
    assert text.getvalue().count("Separated by=tangents") == 2
    assert "'disc'" in " ".join(pyomo_conagg.explain(m).notes)


def test_what_does_not_go_with_it():
    with pytest.raises(OptionError, match=r"'disc' has a function.*method='adaptive'"):
        solve(plane(tangents), method="averaging")
    with pytest.raises(ModelError, match="either sets and rule"):
        LazyConstraint([1], separate=tangents)


@pytest.mark.parametrize(("value", "status"), [(0, "optimal"), (2, "infeasible")])
def test_a_model_whose_variables_are_all_fixed(value, status):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.x.fix(value)
    m.cost = pyo.Objective(expr=m.x)
    m.limit = LazyConstraint(separate=lambda m: [m.x <= 1] if m.x.value > 1 else [])
    assert solve(m).report.status == status
