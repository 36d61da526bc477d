"""What Pyomo's NL and LP writers read from a model is honoured, or refused by name."""

import pyomo.environ as pyo
import pytest
from pyomo.core.base.range import NumericRange
from pyomo.mpec import Complementarity, complements

from pyomo_conagg import ModelError


def three_in_a_box():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 3.5))
    m.objective = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


def optimum(m):
    report = pyo.SolverFactory("conagg").solve(m).report
    assert report.status == "optimal"
    return report.objective


def test_a_complementarity_condition_is_refused_until_it_is_rows():
    m = three_in_a_box()
    m.either = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0))
    with pytest.raises(ModelError, match="Complementarity 'either'"):
        optimum(m)
    with pytest.raises(ModelError, match=r"'either\.c' carries a complementarity"):
        optimum(pyo.TransformationFactory("mpec.nl").create_using(m))
    for remedy in ("mpec.simple_disjunction", "gdp.bigm"):
        pyo.TransformationFactory(remedy).apply_to(m)
    assert optimum(m) == pytest.approx(7)


@pytest.mark.parametrize("name", ["sosno", "ref"])
def test_ordered_sets_in_a_suffix_are_refused_where_a_writer_would_export_them(name):
    m = three_in_a_box()
    m.part = pyo.Block()
    m.part.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.EXPORT))
    assert optimum(m) == 10.5
    suffix.update((m.x[k], k + 1) for k in m.x)
    with pytest.raises(ModelError, match=rf"Suffix 'part\.{name}' declares special ordered"):
        optimum(m)
    suffix.direction = pyo.Suffix.LOCAL
    assert optimum(m) == 10.5


@pytest.mark.parametrize("name", ["priority", "direction", "scaling_factor", "ipopt_zL_in"])
def test_advice_to_a_solver_leaves_the_optimum_alone(name):
    m = three_in_a_box()
    m.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.EXPORT))
    suffix[m.x[0]] = 100
    assert optimum(m) == 10.5 and m.x[0].value == 3.5


@pytest.mark.parametrize("place", ["term", "factor", "limit", "curve"])
@pytest.mark.parametrize(
    ("domain", "value", "words"),
    [
        (pyo.Binary, 0.5, "outside its domain Binary"),
        (pyo.Binary, 2, r"outside its bounds \(0, 1\)"),
        (pyo.Reals, 5, r"outside its bounds \(-4, 4\)"),
        (pyo.NonNegativeReals, -1, r"outside its bounds \(0, 4\)"),
    ],
)
def test_a_variable_fixed_where_it_cannot_be_is_refused_if_it_occurs(place, domain, value, words):
    m = three_in_a_box()
    m.held = pyo.Var(domain=domain, bounds=(-4, 4))
    m.held.fix(value, skip_validation=True)
    assert optimum(m) == 10.5
    rows = {
        "term": m.x[0] + m.held <= 9,
        "factor": m.held * m.x[0] <= 9,
        "limit": pyo.inequality(-9, m.x[0], m.held),
        "curve": pyo.exp(m.x[0] + m.held) <= 9,
    }
    m.row = pyo.Constraint(expr=rows[place])
    with pytest.raises(ModelError, match=f"'held' is fixed at {value}, {words}"):
        optimum(m)


def test_a_variable_may_be_fixed_at_what_a_solver_returned():
    m = three_in_a_box()
    m.x[0].domain = pyo.Binary
    m.x[0].fix(1 + 1e-7, skip_validation=True)
    m.x[1].fix(-1e-9, skip_validation=True)
    assert optimum(m) == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("domain", "largest"),
    [
        (lambda: pyo.Set(initialize=[0, 1, 2]), 2),
        (lambda: pyo.Set(initialize=[2.5]), 2.5),
        (lambda: pyo.RangeSet(5, 0, -1), 3),
        (lambda: pyo.RangeSet(ranges=[NumericRange(0.5, 1.5, 0)]), 1.5),
        (lambda: pyo.RangeSet(0, 6, 2), None),
        (lambda: pyo.RangeSet(0, 1) | pyo.RangeSet(4, 6), None),
        (lambda: pyo.RangeSet(ranges=[NumericRange(0, 0, 0), NumericRange(4, 5, 0)]), None),
        (lambda: pyo.RangeSet(ranges=[NumericRange(0.5, None, 1)]), None),
        (lambda: pyo.RangeSet(ranges=[NumericRange(2.5, None, -1)]), None),
    ],
)
def test_a_domain_is_honoured_or_refused(domain, largest):
    m = three_in_a_box()
    m.choices = domain()
    m.x[0].domain = m.choices
    if largest is None:
        with pytest.raises(ModelError, match=r"'x\[0\]' has the domain choices"):
            optimum(m)
    else:
        assert optimum(m) == 7 + largest
