"""A rule gives the rows that it gives in a `Constraint`, in batches or else row by row."""

import collections
import dataclasses
import functools
import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_conagg import LazyConstraint
from pyomo_conagg.reading import traced
from pyomo_conagg.reading.model import read
from pyomo_conagg.reading.sweep import Sweep

from .twins import notes_on

N = 7
TABLE = np.random.default_rng(0).normal(size=(N, N))
SMALL = (TABLE * 50 + 100).astype(np.uint8)
LISTS, FLAGS = TABLE.tolist(), TABLE > 0
SPARSE = {(i, j): 1.5 + i for i in range(N) for j in range(N) if (i + j) % 3 == 0}
NEIGHBOURS = {i: list(range(i % 3)) for i in range(N)}
NAMES = [f"n{i}" for i in range(N)]
Arc = collections.namedtuple("Arc", "tail head")
ARCS = [Arc(i, (3 * i + 1) % N) for i in range(N)]


@dataclasses.dataclass
class Prices:
    table: np.ndarray

    def of(self, i, j):
        return 2 * self.table[i, j]


PRICES = Prices(TABLE)


def model_with(rule, rows):
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(0, N - 1)
    m.pairs = pyo.Set(initialize=list(SPARSE))
    m.x, m.w, m.y, m.held = pyo.Var(m.I), pyo.Var(m.I, m.I), pyo.Var(), pyo.Var(m.I)
    m.named_x = pyo.Var(NAMES)
    m.p = pyo.Param(m.I, initialize=lambda m, i: i + 1, mutable=True)
    m.q = pyo.Param(m.I, m.I, initialize=SPARSE, default=0)
    m.two = pyo.Param(initialize=2)
    m.e = pyo.Expression(m.I, rule=lambda m, i: m.p[i] * m.x[i] - m.y + i)
    m.part = pyo.Block(m.I, rule=lambda b: b.add_component("z", pyo.Var()))
    m.vector = np.array(list(m.x.values()))
    for i in m.I:
        m.held[i].fix(i - 2.5)
    m.c = rows(m.I, m.I, rule=rule)
    m.p[3] = 40
    return m


def accumulating(m, i, j):
    total = 0
    for k in range(i, i + 3):
        total += (k - j) * m.x[k % N]
    return total <= 1


def unpacking(m, i, j):
    tail, head = ARCS[i]
    return m.w[tail, head] <= m.x[ARCS[j].head]


def scaled(m, i, j, by=1):
    return by * m.x[i] <= j


BATCHED = {
    "table": lambda m, i, j: m.x[j] - m.x[i] <= TABLE[i, j],
    "chained": lambda m, i, j: TABLE[i][j] * m.y >= LISTS[j][i] * m.x[-1 - i + N],
    "negative index": lambda m, i, j: m.y <= TABLE[-1 - i, j - N],
    "params": lambda m, i, j: (-m.p[i], m.q[i, j] * m.x[j] + m.x[i] / m.p[j], m.p[i] ** 2),
    "scalar param": lambda m, i, j: m.x[(i + m.two) % N] * m.two <= j,
    "named": lambda m, i, j: m.e[i] - 2 * m.e[j] >= -m.y,
    "fixed factor": lambda m, i, j: m.held[i] * m.x[j] + m.x[i] * m.held[j] <= m.held[j],
    "equation": lambda m, i, j: m.w[i, j] == m.x[i] + 3,
    "swapped equation": lambda m, i, j: m.w[i, j] == m.y,
    "pair": lambda m, i, j: (m.w[i, j], TABLE[i, j]),
    "one limit": lambda m, i, j: (None if i < j else -j, m.w[i, j], SPARSE.get((i, j), 9)),
    "inequality": lambda m, i, j: pyo.inequality(-i, m.w[j, i], j),
    "inner sum": lambda m, i, j: pyo.quicksum(TABLE[i, k] * m.w[k, j] for k in m.I) <= 1,
    "ragged sum": lambda m, i, j: m.y + sum(m.w[k, j] for k in NEIGHBOURS[i]) <= 1,
    "zip": lambda m, i, j: sum(a * x for a, x in zip(TABLE[i], m.x.values(), strict=True)) <= j,
    "matmul": lambda m, i, j: TABLE[i] @ m.vector + np.dot(TABLE[j, :], m.vector) <= 1,
    "row method": lambda m, i, j: m.y <= TABLE[i].sum() + TABLE[:, j].max() + len(TABLE[i]),
    "slice": lambda m, i, j: sum(m.w[i, :]) <= sum(LISTS[j][1 : i + 1]),
    "skip": lambda m, i, j: pyo.Constraint.Skip if i == j or FLAGS[i, j] else m.w[i, j] <= 1,
    "feasible": lambda m, i, j: pyo.Constraint.Feasible if i < j else m.w[i, j] <= 1,
    "same for all": lambda m, i, j: m.x[0] + m.p[3] * m.y <= 4,
    "min and max": lambda m, i, j: m.w[min(i, j), max(i, j, 2)] <= max(TABLE[i, j], 0),
    "functions": lambda m, i, j: m.y <= math.sqrt(i) + np.exp(TABLE[i, j]) + abs(i - j) ** 1.5,
    "blocks": lambda m, i, j: m.part[i].z <= m.part[j].z + pyo.value(m.two),
    "method": lambda m, i, j: m.y <= PRICES.of(i, j),
    "dict.get": lambda m, i, j: SPARSE.get((i, j), 0) * m.x[i] + m.y <= 1,
    "is None": lambda m, i, j: m.y <= (5 if SPARSE.get((i, j)) is None else 6),
    "in": lambda m, i, j: m.y <= ((i, j) in SPARSE) + ((j, i) in m.pairs) + (i in (1, j)),
    "in a set": lambda m, i, j: m.y <= (i in {1, 5}) + (str(j) in ["2", "4"]),
    "str": lambda m, i, j: m.named_x["n" + str(i)] <= len(str(10 * j)),
    "format": lambda m, i, j: m.named_x[f"n{i}"] <= int(NAMES[j].lstrip("n")),
    "isinstance": lambda m, i, j: m.y <= isinstance(i, int) + isinstance(m.q[i, j], float),
    "own list": lambda m, i, j: [m.y, m.x[j], -m.y][i % 3] <= {0: 4}.get(j, 5),
    "overflow": lambda m, i, j: m.y <= ((i + 9) ** 30 + (j + 1) * 2**62 * 8) % 1009,
    "small integers": lambda m, i, j: (
        m.y <= SMALL[i, j] // SMALL[j, i] + (FLAGS[i, j] + FLAGS[j, i])
    ),
    "truth as number": lambda m, i, j: m.y <= (i < j) + (i < 3) - ~i,
    "itertools": lambda m, i, j: sum(m.w[p] for p in itertools.product([i, j], [0])) <= 1,
    "np.sum": lambda m, i, j: np.sum([TABLE[i, k] * m.w[j, k] for k in m.I]) <= np.sum([i, j]),
    "simple rule": pyo.simple_constraint_rule(
        lambda m, i, j: i < j or (None if i > j else m.y <= i)
    ),
    "partial": functools.partial(scaled, by=3),
    "accumulating": accumulating,
    "unpacking": unpacking,
}


@pytest.mark.parametrize("name", BATCHED)
def test_batches_follow(name):
    assert notes_on(functools.partial(model_with, BATCHED[name])) == []


def catching(m, i, j):
    try:
        limit = SPARSE[i, j]
    except KeyError:
        limit = 0
    return m.y <= limit


def matching(m, i, j):
    match i:
        case int():
            return m.y <= j
    return m.y <= -1


def drawing():
    generator = random.Random(0)
    return lambda m, i, j: m.w[i, j] <= generator.random()


def counting():
    count = 0

    def rule(m, i, j):
        nonlocal count
        count += 1
        return m.y <= count

    return rule


def remembering():
    seen = set()

    def rule(m, i, j):
        if i + j in seen:
            return pyo.Constraint.Skip
        seen.add(i + j)
        return m.w[i, j] <= 1

    return rule


def consuming():
    limits = iter(range(N * N))
    return lambda m, i, j: m.y <= next(limits)


@pytest.mark.parametrize(
    ("make_rule", "words"),
    [
        (lambda: catching, "catches exceptions"),
        (lambda: matching, "`match`"),
        (lambda: lambda m, i, j: m.y <= int(m.x[i] is m.x[j]), "m.x[i] is m.x[j]"),
        (lambda: lambda m, i, j: m.y <= int(type(i) is int), "compares with `is`"),
        (lambda: lambda m, i, j: m.y <= int(i.__class__ == int), "`__class__`"),  # noqa: E721
        (drawing, "calls random()"),
        (counting, "`count += 1`, assigns"),
        (remembering, "`seen.add(i + j)`, calls add()"),
        (consuming, "next(limits)"),
        (lambda: lambda m, i, j: m.y <= len(f"{i}{j}{i * j}"), "for nearly every row"),
    ],
)
def test_the_rest_goes_row_by_row_with_a_note(make_rule, words):
    (note,) = notes_on(lambda rows: model_with(make_rule(), rows))
    assert "LazyConstraint 'c'" in note and "of test_rules.py" in note and words in note


def test_a_table_that_answers_differently_each_time_is_caught_by_the_sample():
    class Restless:
        calls = 0

        def __getitem__(self, index):
            self.calls += 1
            return self.calls

    def build(rows):
        table = Restless()
        return model_with(lambda m, i, j: m.y <= table[i], rows)

    m = build(LazyConstraint)
    assert "gave another row" in read(m).notes[0]
    assert len({row.ub for row in m.c.values()}) == N * N


def random_rule(draw):
    """The source of a rule. Its parts are each defined for all indices."""

    def index(depth):
        if not depth:
            return draw(["i", "j", "3"])
        a, b = index(depth - 1), index(draw([0, depth - 1]))
        return draw(
            [
                a,
                f"({a} + {b}) % N",
                f"({a} * {b} - 5) % N",
                f"min({a}, {b})",
                f"abs({a} - {b})",
                f"{a} // 2",
                f"ARCS[{a}].head",
                f"({a} if {test(depth - 1)} else {b})",
            ]
        )

    def number(depth):
        i, j = index(depth), index(0)
        plain = [f"TABLE[{i}, {j}]", f"LISTS[{i}][{j}]", f"m.q[{i}, {j}]", f"({i} - 2)", "2.5"]
        plain += [f"SPARSE.get(({i}, {j}), -1)", f"int(SMALL[{i}][{j}])", f"len(NEIGHBOURS[{i}])"]
        if not depth:
            return draw(plain)
        a, b = number(depth - 1), number(0)
        return draw([*plain, f"({a} {draw('+-*')} {b})", f"max({a}, {b})", f"{a} / (1 + {b}**2)"])

    def test(depth):
        i, j = index(depth), index(0)
        tests = [f"{i} {draw(['<', '==', '>='])} {j}", f"FLAGS[{i}, {j}]", f"({i}, {j}) in SPARSE"]
        return draw([*tests, f"{number(0)} > 0", f"{i} % 2", f"not {i} in (1, 4)"])

    def factor():
        return draw([number(1), number(1), f"m.p[{index(1)}]", f"m.held[{index(0)}]"])

    def body(depth):
        i, j = index(1), index(0)
        if not depth:
            return draw([f"m.x[{i}]", f"m.w[{i}, {j}]", "m.y", f"m.e[{i}]", f"m.part[{i}].z"])
        a, b = body(depth - 1), body(draw([0, depth - 1]))
        return draw(
            [
                f"({a} {draw('+-')} {b})",
                f"{factor()} * {a}",
                f"({a} * {factor()})",
                f"(-{a})",
                f"({a} {draw('+-')} {factor()})",
                f"({a} / m.p[{j}])",
                f"({a} + sum({number(0)} * m.w[k, {j}] for k in range({i} % 3)))",
                f"({a} if {test(0)} else {b})",
            ]
        )

    left, sense, limit = body(3), draw(["<=", ">=", "=="]), draw([number(1), "m.p[i]"])
    rows = [f"{left} {sense} {limit}", f"{limit} {sense} {left}", f"{left} {sense} {body(1)}"]
    row = draw([*rows, f"({limit}, {left}, 500)", f"(None, {left}, {limit})"])
    return "lambda m, i, j: " + draw([row, f"pyo.Constraint.Skip if {test(1)} else {row}"])


def test_random_rules_give_the_rows_of_a_constraint(monkeypatch, count=60, seed=0):
    # With the check on a sample taken away, the stand-ins alone must be right.
    monkeypatch.setattr(traced, "require_skipped", lambda *arguments: None)
    checked = traced._checked

    def lenient(rows, sample, plain, indices):
        try:
            return checked(rows, sample, plain, indices)
        except traced.Unbatchable:
            if (rows.lower == rows.upper).all():  # Python has swapped the sides of only some
                raise
            return rows

    monkeypatch.setattr(traced, "_checked", lenient)
    draw, slow = random.Random(seed).choice, 0
    for _ in range(count):
        source = random_rule(draw)
        print(source)
        slow += len(notes_on(functools.partial(model_with, eval(source))))
    assert slow <= count / 10


def test_a_sweep_of_a_random_rule_finds_what_the_built_rows_say(count=25, seed=1):
    draw = random.Random(seed).choice
    for _ in range(count):
        source = random_rule(draw)
        print(source)
        m = model_with(eval(source), LazyConstraint)
        variables = list(m.component_data_objects(pyo.Var))
        for each in variables:
            each.value = each.value if each.fixed else draw(range(-9, 10)) / 4
        sweep = Sweep(m.c, variables, np.zeros(0, dtype=int), tile=30)
        worst = sweep.worst(np.array([each.value for each in variables]), N * N)
        found = dict(zip(map(m.c.unbuilt.grid.index, worst.positions), worst.excess, strict=True))
        assert found == pytest.approx({at: -row.slack() for at, row in m.c.items()}, abs=1e-8)
