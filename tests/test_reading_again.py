"""A second reading, which walks only some rows, against a first reading of the same model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_conagg import ModelError
from pyomo_conagg.reading.again import RowReader
from pyomo_conagg.reading.formulas import formulas
from pyomo_conagg.reading.model import read

from .test_reading import random_linear

generators = st.integers(0, 2**32).map(np.random.default_rng)


def components():
    m = pyo.ConcreteModel()
    m.x, m.y, m.held = pyo.Var(range(4)), pyo.Var(), pyo.Var()
    m.held.fix(3)
    m.p, m.one = pyo.Param(initialize=2.5, mutable=True), pyo.Param(initialize=1, mutable=True)
    m.q = pyo.Param(range(3), initialize=1.5, mutable=True)
    m.usual = pyo.Param(default=4, mutable=True)
    m.named = pyo.Expression(expr=2 * m.x[0] - m.y + 1)
    m.rows = pyo.ConstraintList()
    return m


def random_number(m, rng, depth=2):
    """A positive expression of Params."""
    if depth == 0:
        return [m.p, m.q[rng.integers(3)], m.usual, 2, 0.5][rng.integers(5)]
    a, b = (random_number(m, rng, rng.integers(depth)) for _ in range(2))
    return [a + b + 1, a * b, a / b, -(-a - b), a**2, pyo.sqrt(a)][rng.integers(6)]


def random_relation(m, rng):
    a, b = (random_linear(m, rng, rng.integers(3)) for _ in range(2))
    c = random_number(m, rng)
    return [a <= b, a >= c, c == a, a == c, a + c <= 1, (-c, a - c, 2 * c), c * m.y <= m.held][
        rng.integers(7)
    ]


def edit(m, rng):
    row, x = m.rows[rng.choice(list(m.rows))], [*m.x.values(), m.y, m.held][rng.integers(6)]
    number = float(rng.integers(1, 9))
    edits = [
        lambda: m.p.set_value(number),
        lambda: m.q[rng.integers(3)].set_value(number),
        lambda: m.usual.set_value(number),
        lambda: m.one.set_value(int(rng.integers(1, 3))),
        lambda: m.named.set_value([m.p * m.x[1], number, m.p, m.y + m.q[0]][rng.integers(4)]),
        lambda: x.fix(number),
        lambda: x.unfix(),
        lambda: m.held.fix(number),
        lambda: m.rows.add(random_relation(m, rng)),
        lambda: row.set_value(random_relation(m, rng)),
        lambda: row.deactivate() if row.active else row.activate(),
        lambda: len(m.rows) > 1 and m.rows.__delitem__(row.index()),
    ]
    edits[rng.integers(len(edits))]()


def assert_same(again, fresh, tolerance=1e-12):
    assert list(map(id, again.variables)) == list(map(id, fresh.variables))
    assert list(again.rows) == list(fresh.rows)
    ours, theirs = again.problem, fresh.problem
    assert ours.is_linear == theirs.is_linear
    assert ours.matrix.toarray() == pytest.approx(theirs.matrix.toarray(), rel=tolerance)
    point = np.linspace(1, 2, ours.columns)
    for side in ("row_lower", "row_upper"):
        room = [getattr(each, side) - each.bodies(point) for each in (ours, theirs)]
        assert room[0] == pytest.approx(room[1], rel=tolerance, abs=1e3 * tolerance)


@settings(max_examples=settings().max_examples // 3)
@given(generators)
def test_reading_again_gives_what_a_first_reading_does(rng):
    m, reader = components(), RowReader()
    for _ in range(6):
        m.rows.add(random_relation(m, rng))
    for _ in range(8):
        assert_same(read(m, read_rows=reader), read(m))
        for _ in range(rng.integers(3)):
            edit(m, rng)


@given(generators)
def test_formulas_give_pyomos_values(rng):
    m = components()
    nodes = [random_number(m, rng, 4) for _ in range(10)]
    evaluate = formulas(nodes)
    m.p, m.q[1] = rng.uniform(1, 2, 2)
    assert evaluate() == pytest.approx([pyo.value(node) for node in nodes], rel=1e-14)


def test_only_rows_whose_terms_may_have_changed_are_walked():
    m, reader = components(), RowReader()
    m.limits = pyo.Constraint(range(50), rule=lambda m, i: (-i * m.p, m.y + m.p / 2, i + m.p))
    m.slope = pyo.Constraint(expr=m.q[0] * (m.y + m.named) + m.q[1] * m.y <= 1)
    for change, walked in [
        (lambda: None, 51),
        (lambda: m.y.setub(3), 0),
        (lambda: m.p.set_value(7), 0),
        (lambda: m.q[0].set_value(2), 1),
        (lambda: m.q[1].set_value(0), 0),
        (lambda: m.named.set_value(m.x[2]), 1),
        (m.limits[4].deactivate, 0),
        (m.limits[4].activate, 1),
    ]:
        change()
        assert_same(read(m, read_rows=reader), read(m))
        assert reader.walked == walked


def test_a_huge_value_leaves_no_trace_in_a_constant():
    m, reader = components(), RowReader()
    m.rows.add(m.y + m.p + 0.3 <= 1)
    for value in (1e17, 1):
        m.p = value
        problem = read(m, read_rows=reader).problem
    assert problem.row_upper[0] == 1 - (1 + 0.3)


@pytest.mark.parametrize("value", [0, float("nan"), None])
def test_a_bad_value_is_refused_as_at_first_and_can_be_mended(value):
    m, reader = components(), RowReader()
    m.rows.add(m.y <= 1 / (1 / m.p))
    read(m, read_rows=reader)
    m.p = value
    with pytest.raises(ModelError, match=r"rows\[1\]"):
        read(m, read_rows=reader)
    m.p = 4
    assert read(m, read_rows=reader).problem.row_upper[0] == 4


def test_coefficients_are_found_in_every_batch_of_rows():
    m, reader = components(), RowReader()
    m.many = pyo.Constraint(range(2500), rule=lambda m, i: m.y - (i + m.p) * m.x[i % 4] <= 1)
    read(m, read_rows=reader)
    m.p = 9
    m.many[7].set_value(m.p * m.y <= 2)
    again, fresh = read(m, read_rows=reader).problem, read(m).problem
    assert reader.walked == 1 and not (again.matrix != fresh.matrix).nnz
