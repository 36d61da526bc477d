"""Random programs, and the many ways in which MPS and LP files may spell each."""

import math
from dataclasses import dataclass

import numpy as np

PLAIN = ["x", "y2", "flow_3", "e1", "gen1", "interest", "stock", "é", "b", "z(1,2)", "R0001"]
MPS_NAMES = [*PLAIN, "name", "RHS", "max", "objsense", "BOUNDS", "12", "1e3", "$v", "a-b", "UP"]
FIXED_NAMES = [*MPS_NAMES, "a b", "c  1", "N x"]


@dataclass
class Drawn:
    columns: list
    rows: list
    matrix: np.ndarray
    cost: np.ndarray
    offset: float
    is_maximised: bool
    limits: list
    bounds: list
    is_integer: list
    hessian: np.ndarray


def draw(rng, names):
    n, m = rng.randint(1, 4), rng.randint(1, 4)

    def number():
        return rng.choice([-1, 1]) * rng.choice([1, 2, 0.5, 12.25, 1000, 0.125])

    def interval():
        low = number()
        high = low + abs(number())
        return rng.choice([(low, high), (low, low), (low, math.inf), (-math.inf, high)])

    half = np.tril([[number() * (rng.random() < 0.2) for _ in range(n)] for _ in range(n)])
    others = [(0, math.inf), (-math.inf, math.inf), (0, 1), (0, 7)]
    return Drawn(
        rng.sample(names, n),
        rng.sample(names, m),
        np.array([[number() * (j == 0 or rng.random() < 0.7) for j in range(n)] for _ in range(m)]),
        np.array([number() for _ in range(n)]),
        rng.choice([0, number()]),
        rng.random() < 0.5,
        [interval() for _ in range(m)],
        [rng.choice([interval(), *others]) for _ in range(n)],
        [rng.random() < 0.3 for _ in range(n)],
        half + np.tril(half, -1).T,
    )


def as_mps(rng, drawn, is_fixed):
    lines = ["NAME          drawn"]

    def card(*fields):
        fields = [each if isinstance(each, str) else spelt(each) for each in fields]
        if is_fixed:
            padded = [*fields, "", "", "", ""]
            line = " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(*padded).rstrip()
            line = line.ljust(14 if len(fields) == 2 else 39) if len(fields) in (2, 4) else line
        else:
            line = " " + rng.choice([" ", "\t", "   "]).join(filter(None, fields)) + " "
        lines.append(line + rng.choice(["", "", "$ a remark 3"]) * (len(fields) in (2, 4)))
        lines.extend(rng.choice([[], [], [], [""], ["* RHS 1"]]))

    def spelt(value):
        forms = [f"{value:g}", f"{value:+.3f}", f"{value:.5E}", f"{value:.5E}".replace("E", "D")]
        if abs(value) >= 1000:
            forms = [f"{value:.3f}"]
        return rng.choice(forms).replace("inf", rng.choice(["1e30", "Inf"]))

    def pairs(name, entries):
        while entries:
            count = rng.randint(1, 2)
            card("", name, *(field for pair in entries[:count] for field in pair))
            entries = entries[count:]

    def set_name():
        return rng.choice(["", "SET", *(name for name in drawn.rows + drawn.columns)])

    if drawn.is_maximised:
        lines += rng.choice([["OBJSENSE", "    MAX"], ["OBJSENSE MAXIMIZE"], ["OBJSENSE", "max"]])
    lines.append("ROWS")
    card("N", "COST")
    card("N", "SPARE")
    sides, ranges = [("COST", -drawn.offset)], []
    for name, (low, high) in zip(drawn.rows, drawn.limits, strict=True):
        ways = [("G", low, high - low), ("L", high, low - high)]
        ways += [("E", low, high - low), ("E", high, low - high)]
        kind, side, reach = rng.choice([way for way in ways if math.isfinite(way[1])])
        card(kind, name)
        sides.append((name, side))
        if reach != 0 if kind == "E" else math.isfinite(reach):
            ranges.append((name, reach))
    lines.append("COLUMNS")
    for j, name in enumerate(drawn.columns):
        entries = [("COST", drawn.cost[j]), ("SPARE", 3)]
        entries += [pair for pair in zip(drawn.rows, drawn.matrix[:, j], strict=True) if pair[1]]
        if drawn.is_integer[j]:
            card("", "M", "'MARKER'", "", "'INTORG'")
        pairs(name, rng.sample(entries, len(entries)))
        if drawn.is_integer[j]:
            card("", "M", "'MARKER'", "", "'INTEND'")
    for section, entries in rng.sample([("RHS", sides), ("RANGES", ranges)], 2):
        lines.append(section)
        pairs(set_name(), entries)
        if entries and rng.random() < 0.3:
            pairs("OTHER", [(name, 99) for name in drawn.rows])
    lines.append("BOUNDS")
    group = set_name()
    for name, (low, high) in zip(drawn.columns, drawn.bounds, strict=True):
        ways = [[("LO", low), ("UP", high)], [("UP", high), ("LO", low)]]
        ways += [[("FX", low)]] * (low == high) + [[("UP", high)]] * (low == 0)
        ways += [[("MI",), ("UP", high)]] * (low == -math.inf)
        ways += [[("FR",)]] * (-low == high == math.inf) + [[("LO", low), ("PL",)]] * (high > 1e9)
        for kind, *value in rng.choice(ways):
            card(kind, group, name, *value)
    if rng.random() < 0.3:
        card("UP", "OTHER", drawn.columns[0], 99)
    section = rng.choice(["QUADOBJ", "QMATRIX", "QSECTION      COST"])
    lines.append(section)
    is_whole = section == "QMATRIX" or (section != "QUADOBJ" and rng.random() < 0.5)
    for i, j in zip(
        *np.nonzero(drawn.hessian if is_whole else np.triu(drawn.hessian)), strict=True
    ):
        card("", drawn.columns[i], drawn.columns[j], drawn.hessian[i, j])
    return "\n".join([*lines, "ENDATA", ""])


def as_lp(rng, drawn):

    def end():
        return rng.choice(["\n", "\n\n", " \\ 1 <= bounds <= 2\n"])

    def total(values, breaks):
        terms = [(v, name) for v, name in zip(values, drawn.columns, strict=True) if v]
        return "".join(f" {v:+}{rng.choice(breaks)}{name}" for v, name in terms)

    text = rng.choice(["Maximize", "max"] if drawn.is_maximised else ["MINIMIZE", "min"]) + end()
    text += " cost:" + total(drawn.cost, [" ", "\n "]) + f" {drawn.offset:+}"
    products = [
        f" {drawn.hessian[i, j] * (1 + (i != j)):+} {drawn.columns[i]} * {drawn.columns[j]}"
        for i, j in zip(*np.nonzero(np.triu(drawn.hessian)), strict=True)
    ]
    text += f" + [{''.join(products)} ] / 2" * bool(products) + end()
    text += rng.choice(["Subject To", "st", "s.t."]) + end()
    for name, row, (low, high) in zip(drawn.rows, drawn.matrix, drawn.limits, strict=True):
        line, lines = total(row, [" "]), total(row, [" ", "\n "])
        ways = [f"{low} <= {line} <= {high}", f"{high} >= {line} >= {low}"]
        ways += [f"{lines} = {low}"] * 3 * (low == high)
        ways += [f"{lines} >= {low}"] * 3 * (high > 1e9) + [f"{lines} =< {high}"] * 3 * (low < -1e9)
        text += f" {name}: {rng.choice(ways)}{end()}"
    text += rng.choice(["Bounds", "bound"]) + end()
    binary, general = [], []
    for name, (low, high), is_integer in zip(
        drawn.columns, drawn.bounds, drawn.is_integer, strict=True
    ):
        if is_integer and (low, high) == (0, 1):
            binary.append(name)
            low, high = rng.choice([(0, 1), (-3, 5)])
        elif is_integer:
            general.append(name)
        ways = [f" {low} <= {name} <= {high}", f" {name} >= {low}\n {name} <= {high}"]
        text += rng.choice(ways + [f" {name} free"] * (-low == high == math.inf)) + end()
    for heading, names in (("Generals", general), ("Binary", binary)):
        text += heading + end() + "".join(f" {name}{end()}" for name in names)
    return text + "End" + end()
