"""What Python, MPS and LP files may hold. The optima are worked out in the comments."""

import json
import os
from pathlib import Path

import highspy
import pytest

from tests.support.checks import needs_data

# Maximise x + 2y + 5 under x + y <= 4.5, 1 <= x <= 3 and y <= 3: x = 1.5, y = 3, worth 12.5.
MPS = """\
NAME t
OBJSENSE
    MAX
ROWS
 N gain
 N free
 L room
 G least
COLUMNS
 x gain 1 room 1
 x least 1 free 3
 y gain 2 room 1
RHS
 rhs room 4.5 least 1
 rhs gain -5
RANGES
 range least 2
BOUNDS
 UP b y 3
ENDATA
"""
LP = """\
Maximize
 gain: x + 2 y + 5
Subject To
 room: x + y <= 4.5
 least: 1 <= x <= 3
Bounds
 0 <= y <= 3
End
"""
SCRIPT = """\
import pyomo.environ as pyo
def build():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(7, 9))
    m.cost = pyo.Objective(expr=m.x)
    return m
"""


def write(kind, old="", new=""):
    text = MPS if kind == "mps" else LP
    assert old in text
    Path(f"model.{kind}").write_text(text.replace(old, new))
    return f"model.{kind}"


@pytest.mark.parametrize(
    ("kind", "old", "new", "optimum"),
    [
        ("mps", "", "", 12.5),
        ("lp", "", "", 12.5),
        ("mps", "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", 12.5),
        ("mps", "OBJSENSE\n    MAX", "*SENSE:Maximize", 12.5),
        ("mps", "OBJSENSE\n    MAX\n", "", 6),  # x = 1 at the range's lower end
        ("lp", "Maximize", "Minimize", 6),
        ("mps", "gain 1 room", "gain 3 room", 17),  # x = 3 at its upper end, y = 1.5
        ("lp", "gain: x", "gain: 3 x", 17),
        ("lp", "least: 1 <= x <= 3", "1.25 >= x >= -inf", 12.25),
        ("mps", " G least", "LAZYCONS\n G least", 12.5),
        ("lp", " room", "Lazy Constraints\n room", 12.5),
        ("mps", "ENDATA", " UI b x 9\nENDATA", 12),  # x = 1
        ("lp", "End", "General\n x\nEnd", 12),
        ("mps", " UP b y 3", " LO b y 4\n SC b y 5", 8),  # y >= 4 does not fit, so y = 0
        ("lp", "0 <= y <= 3", "4 <= y <= 5\nSemi-continuous\n y", 8),
        ("lp", "0 <= y <= 3", "2 <= y <= 3\nSemi-continuous\n y", 12.5),
        ("mps", "ROWS", "OBJNAME free\nROWS", 9),  # 3 x
        ("mps", "RANGES", " more room 9\nRANGES", 12.5),  # only the first set counts
        ("mps", "ENDATA", " UP more x 1\nENDATA", 12.5),
        ("mps", " rhs room 4.5 least 1\n rhs", " room room 4.5 least 1\n room", 12.5),
        ("mps", " L room", " L room $ in m2", 12.5),
        ("mps", " UP b y 3", " UP b y -1", 6),  # y has no lower bound then, and x = 3
        ("lp", "End", "Binary\n y\nEnd", 10),  # x = 3, y = 1
        # Less x^2 - xy + y^2, whose best point is x = 4/3, y = 5/3.
        ("mps", "ENDATA", "QUADOBJ\n x x -2\n x y 1\n y y -2\nENDATA", 22 / 3),
        ("lp", "+ 5", "+ 5 + [ -2 x^2 + 2 x * y - 2 y^2 ] / 2", 22 / 3),
    ],
)
def test_what_a_matrix_file_says_is_solved(conagg, kind, old, new, optimum):
    outcome = conagg("solve", write(kind, old, new), "--json")
    assert (outcome.code, outcome.json["objective"]) == (0, pytest.approx(optimum))


@pytest.mark.parametrize(
    ("kind", "old", "new", "cause"),
    [
        ("mps", "ENDATA", "SOS\n S1 SOS s 1\n x 1\n y 2\nENDATA", "SOS"),
        ("lp", "End", "SOS\n s: S1:: x:1 y:2\nEnd", "SOS"),
        ("mps", "ENDATA", "QCMATRIX room\n x x 2\nENDATA", "quadratic constraints"),
        ("lp", "room: x", "room: [ x^2 ] + x", "quadratic constraints"),
        ("mps", "ENDATA", "INDICATORS\n IF room x 1\nENDATA", "indicator"),
        ("mps", "ENDATA", "ENDATA\nNAME t\nQUADOBJ\n x x -2\nENDATA", "after ENDATA"),
        ("mps", "ROWS", "OBJNAME room\nROWS", "not a row of type N"),
        ("mps", "gain 2 room 1", "gain 2 room", "line 12"),
        ("mps", "    MAX", "    MX", "MAX or MIN"),
        ("mps", "OBJSENSE", "OBJSENS", "not the name of a section"),
        ("mps", "BOUNDS", "ENDATA\nBOUNDS", "after ENDATA"),
        ("mps", "room 4.5", "room -1e30", "no number meets"),
        ("mps", "ENDATA", "QUADOBJ\n x y 1\n y x 1\nENDATA", "duplicate"),
        ("mps", "ENDATA", "QMATRIX\n x y 1\nENDATA", "not symmetric"),
        ("lp", "x + y <=", "2 (x + y) <=", "no brackets"),
        ("lp", "x + y <=", "x + y/2 <=", "no division"),
        ("lp", "2 y", "2,5y", "decimal point"),
        ("lp", "+ 5", "+ 5_000", "without separators"),
        ("lp", "+ 5", "\\* so *\\ + 5", "line 2: a comment"),
        ("mps", "RHS\n", " y room 7\nRHS\n", "duplicate"),
        ("mps", "room 4.5", "room 4,5", "4,5"),
        ("lp", "x + y <=", "x + y + 1 <=", "line 4: a constant"),
        ("lp", "0 <= y <= 3", "y >= 1\nSemi-continuous\n y", "finite bounds"),
    ],
)
def test_what_would_be_dropped_is_refused(conagg, kind, old, new, cause):
    conagg("solve", write(kind, old, new)).assert_refused(f"model.{kind}", cause)


@pytest.mark.parametrize(
    ("kind", "old", "new", "words"),
    [
        ("mps", "RANGES", " more room 9\nRANGES", "The first, 'rhs', is used"),
        ("mps", "b y 3", "b yy 3", "'yy' is not in COLUMNS"),
        ("mps", " y gain", " m 'MARKER' 'INTORG'\n z gain 1\n y gain", "'z', is read as 0 or 1"),
        ("lp", "<= y <=", "<= yy <=", "'yy' is in no row"),
    ],
)
def test_a_choice_between_readings_gets_a_warning(conagg, kind, old, new, words):
    assert words in conagg("solve", write(kind, old, new), "-q").err


def test_crossed_bounds_count_on_a_variable_that_nothing_uses(conagg):
    assert conagg("solve", write("mps", "ENDATA", " LO b z 2\n UP b z 1\nENDATA")).code == 3


def test_a_false_row_counts_without_any_entries(conagg):
    text = MPS.replace("COLUMNS", " E empty\nCOLUMNS").replace("RANGES", " rhs empty 1\nRANGES")
    Path("model.mps").write_text(text)
    assert conagg("solve", "model.mps", "--json").json["conflicting_rows"][0]["name"] == "empty"


def test_the_files_own_names_come_back(conagg):
    name = write("lp", "0 <= y <= 3", "2 <= y <= 3\n spare >= 4\nSemi-continuous\n y")
    conagg("solve", name, "--solution", "values.json")
    values = json.loads(Path("values.json").read_text())["variables"]
    assert values == pytest.approx({"x": 1.5, "y": 3, "spare": 4})
    report = conagg("solve", write("mps"), "--json").json
    assert report["tight_rows"] == [{"name": "room", "dual": 1}]


@needs_data
@pytest.mark.parametrize("name", ["afiro", "boeing2", "e226", "blend"])
def test_netlib_agrees_with_highs_on_the_file(conagg, name):
    path = str(Path(os.environ["CONAGG_DATA"], "netlib", f"{name}.mps.gz"))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    objective = conagg("solve", path, "--json").json["objective"]
    assert objective == pytest.approx(highs.getObjectiveValue())


@pytest.mark.parametrize(
    "ending",
    [
        "model = build(); other = pyo.ConcreteModel()",
        "anything = build()",
        "def pyomo_create_model(): return build()",
        "def pyomo_create_model(options, model_options): return build()",
        "def pyomo_create_model(options=None, model_options=None): options.x; return build()",
        "model = build()\nif __name__ == '__main__': raise SystemExit(9)",
        "import argparse; argparse.ArgumentParser().parse_args(); model = build()",
        "import neighbour_of_model; model = build()",
    ],
)
def test_a_python_file_gives_its_model(conagg, ending):
    Path("inner").mkdir()
    Path("inner/neighbour_of_model.py").touch()
    Path("inner/model.py").write_text(SCRIPT + ending)
    assert conagg("solve", "inner/model.py", "--json").json["objective"] == 7


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("", "defines neither"),
        ("a, b = build(), build()", "defines neither"),
        ("model = pyo.ConcreteModel()", "empty model"),
        ("def pyomo_create_model(): build()", "returned None"),
        ("model = build(", "line 7 is not valid Python"),
        ("raise SystemExit(0)", "line 7: SystemExit"),
        ("model = build(); model.c = pyo.Constraint(rule=lambda m: 1 / 0)", "line 7: ZeroDiv"),
    ],
)
def test_a_python_file_without_a_model_is_refused(conagg, ending, cause):
    Path("model.py").write_text(SCRIPT + ending)
    conagg("solve", "model.py").assert_refused("model.py", cause)


def test_data_may_come_in_several_files_but_not_for_a_concrete_model(conagg):
    first, mark, second = Path("blend.dat").read_text().partition("param need")
    Path("first.dat").write_text(first)
    Path("second.dat").write_text(mark + second)
    outcome = conagg("solve", "blend.py", "first.dat", "--json", "second.dat")
    assert outcome.json["objective"] == pytest.approx(12)
    Path("model.py").write_text(SCRIPT + "model = build()")
    conagg("solve", "model.py", "first.dat").assert_refused("first.dat", "concrete")
