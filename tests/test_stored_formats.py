"""What users stored with an earlier release opens whole.

The files in `stored/version_1` were written by commit c5b6da8, from the model below and from
`examples/files/blend.lp`. They must never be written again.
"""

import csv
import json
import pickle
from pathlib import Path

import pyomo.environ as pyo
import pytest

from pyomo_conagg.command.main import main

STORED = Path(__file__).parent / "stored" / "version_1"
SHOWN = ("report", "explanation", "comparison")


def arch():
    """Below 600 tangents of y = -x * x, the most of x + y is 0.25."""
    m = pyo.ConcreteModel(name="arch")
    m.x, m.y = pyo.Var(bounds=(0.5, 5)), pyo.Var()
    m.gain = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    m.roof = pyo.Constraint(range(600), rule=lambda m, i: m.y <= (i / 100) ** 2 - i / 50 * m.x)
    return m


def opened(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def assert_within(old, new):
    """Whatever `old` says, `new` says too. It may have more fields, and a later version."""
    if isinstance(old, dict):
        for key in old.keys() - {"format_version"}:
            assert_within(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_within(*pair)
    else:
        assert old == new


def records(text):
    return list(csv.DictReader(text.splitlines()))


@pytest.mark.parametrize("name", SHOWN)
def test_a_pickle_still_gives_the_json_and_the_csv_that_it_gave(name):
    thing = opened(name)
    assert_within(json.loads((STORED / f"{name}.json").read_text()), json.loads(thing.to_json()))
    assert_within(records((STORED / f"{name}.csv").read_text()), records(thing.to_csv()))
    assert ("roof" if name == "explanation" else "optimal") in str(thing)


def test_classic_results_still_load_into_a_model():
    model, results = arch(), opened("classic_results")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.solutions.load_from(results)
    assert model.gain() == pytest.approx(0.25) == results.report.objective
    assert model.dual[model.roof[50]] == pytest.approx(1)


def test_results_of_the_new_interface_still_open():
    results = opened("new_results")
    assert results.incumbent_objective == pytest.approx(0.25) == results.report.objective
    assert results.termination_condition.name == "convergenceCriteriaSatisfied"
    assert results.solution_loader.get_number_of_solutions() == 0


@pytest.mark.parametrize(
    ("extension", "parse"), [("json", json.loads), ("csv", records), ("sol", str.splitlines)]
)
def test_a_solution_file_reads_as_it_did(extension, parse, tmp_path):
    path = tmp_path / f"solution.{extension}"
    model = Path(__file__).parents[1] / "examples" / "files" / "blend.lp"
    assert main(["solve", str(model), "--quiet", "--solution", str(path)]) == 0
    assert_within(parse((STORED / path.name).read_text()), parse(path.read_text()))
