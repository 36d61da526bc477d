import csv
import io
import json
import pickle
from dataclasses import replace
from html.parser import HTMLParser

import pyomo.environ as pyo
import pytest
import rich.console

import pyomo_conagg
from tests.reporting.models import HOSTILE, corner
from tests.support.checks import solve
from workloads import minimax_fit


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def cells(text):
    return list(csv.reader(io.StringIO(text)))


@pytest.fixture(params=["report", "explanation"])
def hostile(request):
    model = corner(HOSTILE)
    return solve(model).report if request.param == "report" else pyomo_conagg.explain(model)


def test_the_table_names_the_rows_that_matter_with_their_duals():
    lines = [line.split() for line in str(solve(corner()).report).splitlines()]
    assert ["objective", "10"] in lines
    first = lines.index(["a", "3"])
    assert lines[first : first + 3] == [["a", "3"], ["b", "2"], ["c", "1"]]


def test_the_table_of_an_infeasible_model_names_the_conflict():
    model = corner()
    model.too_much = pyo.Constraint(expr=model.x[1] >= 5)
    report = solve(model).report
    assert "row in conflict" in str(report) and "too_much" in str(report)
    assert {row[0] for row in cells(report.to_csv(table="conflicting_rows"))[1:]} == {
        "b",
        "too_much",
    }


def test_json_has_its_promised_layout(tmp_path):
    solve(corner()).report.to_json(tmp_path / "report.json")
    stored = strict((tmp_path / "report.json").read_text())
    assert (stored["format"], stored["format_version"]) == ("conagg.report", 1)
    assert (stored["status"], stored["objective"], stored["rows"]) == ("optimal", 10, 3)
    assert stored["tight_rows"][0] == {"name": "a", "dual": 3}
    assert stored.keys() >= {"method", "bound", "iterations", "peak_rows", "max_violation", "notes"}
    assert stored["seconds"].keys() == {"reading", "structure", "solving", "loading"}


def test_a_missing_bound_is_null_in_json_and_empty_in_csv():
    report = solve(minimax_fit(400, 3)).report
    assert report.history[0].bound == -float("inf")
    assert strict(report.to_json())["history"][0]["bound"] is None
    heading, first, *rest = cells(report.to_csv(table="history"))
    assert heading == [*report.history[0]._fields, "format_version"]
    assert (first[2], first[-1]) == ("", "1")
    assert float(rest[-1][1]) == report.history[-1].objective


def test_a_negative_number_stays_a_number_in_csv():
    model = corner()
    model.objective.set_value(-model.objective.expr)
    model.objective.sense = pyo.minimize
    assert cells(solve(model).report.to_csv())[1] == ["a", "-3.0", "1"]


def test_an_unknown_table_is_refused():
    with pytest.raises(pyomo_conagg.OptionError, match="'history'"):
        solve(corner()).report.to_csv(table="histories")


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@SUM(A1)", "\tx", "\rx", " =1", "'quoted"])
def test_no_name_is_a_formula_in_csv(name):
    report = solve(corner()).report
    report = replace(report, tight_rows=[report.tight_rows[0]._replace(name=name)])
    assert cells(report.to_csv())[1][0] == "'" + name


def test_names_stay_text_in_html(hostile):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(hostile._repr_html_())
    assert "td" in tags and "script" not in tags
    assert any(HOSTILE[1] in text for text in texts)


def test_names_stay_text_in_a_terminal(hostile, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    console = rich.console.Console(file=io.StringIO(), width=200)
    console.print(hostile)
    for text in (str(hostile), console.file.getvalue()):
        assert "[red]x[/] \\x1b[2J" in text and "\x1b" not in text


def test_a_narrow_terminal_cuts_no_number(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    text = str(solve(corner(["n" * 150, "b", "c"])).report)
    assert text.isascii() and text.count("n") >= 150
    assert max(map(len, text.splitlines())) <= 72


def test_a_pickled_report_keeps_its_content_and_drops_the_model():
    report = replace(solve(corner()).report, _shard=lambda key: key * 2)
    assert report.shard(21) == 42
    copy = pickle.loads(pickle.dumps(report))
    assert copy.to_dict() == report.to_dict()
    for ask in (copy.relaxed_model, lambda: copy.shard(21)):
        with pytest.raises(pyomo_conagg.ModelError, match="unpickled"):
            ask()


def test_a_solve_without_shards_says_so():
    with pytest.raises(pyomo_conagg.ModelError, match="no shards"):
        solve(corner()).report.shard(0)


FORMAT_1 = (
    b"ccopy_reg\n_reconstructor\np0\n(cpyomo_conagg.reporting.report\nReport\nc__builti"
    b"n__\nobject\np1\nNtR(dVstatus\nVoptimal\nsVmethod\nVdirect\nsVobjective\nF10.0\nsVbou"
    b"nd\nF10.0\nsViterations\nI0\nsVrows\nI3\nsVpeak_rows\nI3\nsVmax_violation\nF0.0\nsVsec"
    b"onds\ng0\n(cpyomo_conagg.reporting.report\nSeconds\ng1\nNtR(dVreading\nF0.0\nsVstru"
    b"cture\nF0.0\nsVsolving\nF0.5\nsVloading\nF0.0\nsbsVhistory\n(lg0\n(cpyomo_conagg.pro"
    b"blem.solution\nRecord\nc__builtin__\ntuple\np2\n(I0\nF10.0\nF10.0\nF0.0\nI3\nF0.5\nttRa"
    b"sVtight_rows\n(lg0\n(cpyomo_conagg.reporting.report\nTightRow\ng2\n(Va\nF3.0\nttRas"
    b"Vconflicting_rows\n(lg0\n(cpyomo_conagg.reporting.report\nConflictingRow\ng2\n(Vb"
    b"\nF1.0\nttRasVnotes\n(lsV_relax\nNsV_shard\nNsV_format\nI1\nsb."
)


def test_a_report_that_was_pickled_in_format_1_still_loads():
    report = pickle.loads(FORMAT_1)
    assert (report.objective, report.tight_rows[0].dual, report.seconds.solving) == (10, 3, 0.5)
    assert report.history[0].rows == 3 and report.conflicting_rows[0].name == "b"
    assert "optimal" in str(report)


def test_a_report_of_a_later_format_is_refused():
    later = FORMAT_1.replace(b"V_format\nI1", b"V_format\nI2")
    with pytest.raises(pickle.UnpicklingError, match="Upgrade"):
        pickle.loads(later)
