"""Flags, outputs and exit codes, and the ways in from Pyomo."""

import csv
import json
import sys
from pathlib import Path

import pytest

import pyomo_conagg
from pyomo_conagg.command.codes import Exit
from tests.command.installed import ROOT, install, run

BOX = "Bounds\n oats <= 9\n maize <= 9\nEnd"


def test_the_result_goes_to_standard_output_and_the_log_to_standard_error(conagg):
    code, out, err = conagg("solve", "blend.lp")
    assert code == 0 and "protein" in out and "iter " in err and "\x1b" not in out + err
    assert conagg("solve", "blend.lp", "--quiet").err == ""


@pytest.mark.parametrize(
    ("command", "status", "objective"),
    [("solve", "optimal", 12), ("compare", "optimal", 12), ("explain", "not solved", None)],
)
def test_json_is_alone_on_standard_output(conagg, command, status, objective):
    noise = "\nimport os; print('from Python'); os.write(1, b'from a library')"
    Path("noisy.py").write_text(Path("blend.py").read_text() + noise)
    outcome = conagg(command, "noisy.py", "blend.dat", "--json", "--csv", "table.csv")
    assert (outcome.json["status"], outcome.json["objective"]) == (status, pytest.approx(objective))
    assert "from Python" in outcome.err and "from a library" in outcome.err
    assert "format_version" in Path("table.csv").read_text()


@pytest.mark.parametrize("words", [["gone.lp"], ["blend.lp", "--no-such-flag"]])
def test_an_error_is_json_too(conagg, words):
    outcome = conagg("solve", *words, "--json")
    assert (outcome.code, outcome.json["status"], outcome.json["objective"]) == (2, "error", None)
    assert words[-1] in outcome.json["message"]


@pytest.mark.parametrize(
    ("old", "new", "flags", "code"),
    [
        ("End", "Bounds\n oats <= 1\n maize <= 1\nEnd", [], 3),
        ("Minimize", "Maximize", [], 4),
        ("", "", ["--time-limit", "0"], 5),
    ],
)
@pytest.mark.parametrize("command", ["solve", "compare"])
def test_the_exit_code_tells_the_status(conagg, command, old, new, flags, code):
    Path("model.lp").write_text(Path("blend.lp").read_text().replace(old, new))
    outcome = conagg(command, "model.lp", "--json", *flags)
    assert (outcome.code, outcome.json["objective"]) == (code, None)


def test_compare_fails_where_the_answers_differ(conagg):
    """Within so loose a tolerance, conagg accepts a model that HiGHS finds infeasible."""
    Path("model.py").write_text(
        "import pyomo.environ as pyo\n"
        "m = pyo.ConcreteModel()\n"
        "m.x, m.stock = pyo.Var(bounds=(0, 1)), pyo.Var(initialize=1)\n"
        "m.stock.fix()\n"
        "m.cost = pyo.Objective(expr=m.x)\n"
        "m.never = pyo.Constraint(expr=m.stock >= 1.01)\n"
    )
    outcome = conagg("compare", "model.py", "--json", "--feasibility-tol", "0.1")
    assert (outcome.code, outcome.json["agrees"]) == (6, False)


def test_every_exit_code_is_in_the_manual():
    page = (ROOT / "docs" / "command-line.md").read_text()
    assert all(f"\n| {code.value} | " in page for code in Exit)


def test_solution_files_have_their_promised_layouts(conagg):
    Path("model.mps").write_text(Path("blend.mps").read_text().replace("oats ", "=1+1 "))
    for name in ("values.json", "values.CSV", "values.sol"):
        assert conagg("solve", "model.mps", "--solution", name).code == 0
    optimum = pytest.approx({"=1+1": 2, "maize": 3})

    stored = json.loads(Path("values.json").read_text())
    assert (stored["format"], stored["format_version"]) == ("conagg.solution", 1)
    assert (stored["status"], stored["variables"]) == ("optimal", optimum)
    heading, first, _ = csv.reader(Path("values.CSV").read_text().splitlines())
    assert (heading, first[::2]) == (["name", "value", "format_version"], ["'=1+1", "1"])
    lines = Path("values.sol").read_text().splitlines()
    assert lines[:2] == ["# conagg.solution 1", "# status optimal"]
    assert {name: float(value) for name, value in map(str.split, lines[4:])} == optimum


def test_an_old_solution_does_not_outlive_a_failed_solve(conagg):
    conagg("solve", "blend.lp", "--solution", "values.json")
    conagg("solve", "blend.lp", "--solution", "values.json", "--time-limit", "0")
    assert json.loads(Path("values.json").read_text())["variables"] == {}


def test_a_plot_is_saved(conagg):
    assert conagg("explain", "blend.lp", "--plot", "my matrix.SVG").code == 0
    assert "<svg" in Path("my matrix.SVG").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--solution", "nowhere/values.json"], "folder does not exist"),
        (["--solution", "./blend.lp"], "overwritten"),
        (["--plot", "plot.docx"], ".png"),
        (["--method", "quick"], "'quick'"),
        (["--time-limit", "soon"], "'soon'"),
        (["--rel-gap", "-1"], "rel_gap"),
        (["--max-unpacked", "nan"], "above 0"),
        (["--option", "maxiter=3"], "Did you mean 'max_iter'"),
        (["--option", "warmstart"], "NAME=VALUE"),
        (["--keep", "proteins"], "Did you mean 'protein'"),
    ],
)
def test_a_bad_flag_is_refused_before_the_solve(conagg, flags, cause):
    conagg("solve", "blend.lp", *flags).assert_refused(cause)


def test_flags_reach_the_solver(conagg):
    flags = ["--method", "averaging", "--max-iter", "3", "--complicating", "all"]
    Path("boxed.lp").write_text(Path("blend.lp").read_text().replace("End", BOX))
    report = conagg("solve", "boxed.lp", "--json", *flags).json
    assert (report["method"], report["iterations"], report["peak_rows"]) == ("averaging", 3, 1)


def test_explain_suggests_flags_that_work(conagg):
    files = ("blend.py", "blend.dat", "--json")
    (family,) = conagg("explain", *files).json["families"]
    assert (family["role"], family["option"]) == ("kept", "--complicating enough")
    families = conagg("explain", *files, *family["option"].split(), "--keep", "enough[fibre]")
    counts = {each["role"]: each["rows"] for each in families.json["families"]}
    assert counts == {"aggregated": 2, "kept": 1}
    conagg("explain", *files[:2], "--keep", "enough[").assert_refused("enough[")


def test_version(conagg, capfd):
    with pytest.raises(SystemExit, match="0"):
        conagg("--version")
    assert capfd.readouterr().out == f"conagg {pyomo_conagg.__version__}\n"


def test_pyomo_solve_finds_conagg_through_the_entry_point(conagg, tmp_path):
    words = ["pyomo", "solve", "--solver=conagg", "blend.py", "blend.dat", "--solver-suffix=dual"]
    done = run([*words, "--save-results=out.json"], tmp_path, install(tmp_path / "installed"))
    assert done.returncode == 0, done.stdout + done.stderr
    solution = json.loads(Path("out.json").read_text())["Solution"][1]
    assert solution["Objective"]["cost"]["Value"] == pytest.approx(12)
    assert solution["Constraint"]["enough[protein]"]["Dual"] == pytest.approx(1.4)


def test_a_forgotten_import_is_pointed_out(conagg, tmp_path):
    solve = "\npyo.SolverFactory('conagg').solve(model.create_instance('blend.dat'))"
    Path("forgetful.py").write_text(Path("blend.py").read_text() + solve)
    done = run([sys.executable, "forgetful.py"], tmp_path, install(tmp_path / "installed"))
    assert done.returncode and "import pyomo_conagg" in " ".join(
        (done.stdout + done.stderr).split()
    )
