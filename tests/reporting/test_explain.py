import json
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import pyomo_conagg
from pyomo_conagg import explain
from tests.command.installed import ROOT
from tests.reporting.models import HOSTILE, corner, periods
from tests.support.checks import snapshot


def roles(explanation):
    return {family.name: (family.rows, family.role) for family in explanation.families}


def test_families_have_their_pyomo_names_and_nothing_is_solved(capfd):
    model = periods()
    before = snapshot(model)
    explanation = explain(model)
    assert roles(explanation) == {"period[*].tangent": (1200, "aggregated"), "total": (1, "kept")}
    assert (explanation.rows, explanation.variables) == (1201, 6)
    assert all(family.reason for family in explanation.families)
    assert snapshot(model) == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("model", [periods(), corner(HOSTILE), corner(["in", "a.b", "c d"])])
def test_each_option_can_be_pasted_and_changes_the_role(model):
    model.spare = pyo.Constraint(expr=sum(model.component_data_objects(pyo.Var)) <= 99)
    families = explain(model).families
    assert [each.name for each in families if not each.option] == ["total"] * hasattr(
        model, "total"
    )
    for family in filter(lambda each: each.option, families):
        changed = roles(eval(f"explain(model, {family.option})"))
        assert [each for each in families if changed[each.name][1] != each.role] == [family]


def test_options_are_those_of_solve():
    assert explain(periods(), groups=7).families[0].groups == 7
    with pytest.raises(pyomo_conagg.OptionError, match="Did you mean 'groups'"):
        explain(periods(), group=7)
    with pytest.raises(pyomo_conagg.OptionError, match="whole model"):
        explain(periods(), shards=[1], build_shard=print)


def test_a_model_that_gains_nothing_is_called_so():
    assert "whole model" in str(explain(corner()))


def test_a_nonlinear_equation_has_no_option_and_a_warning():
    model = corner()
    model.circle = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 == 1)
    explanation = explain(model)
    assert {family.name: family.option for family in explanation.families}["circle"] == ""
    assert "local" in explanation.notes[-1]


def test_a_long_list_is_cut_in_print_but_not_in_exports():
    model = corner()
    for k in range(100):
        model.add_component(f"extra{k}", pyo.Constraint(expr=model.x[0] <= 2 + k))
    explanation = explain(model)
    assert "Not shown: 83 rows" in str(explanation)
    stored = json.loads(explanation.to_json())
    assert (stored["format"], stored["format_version"]) == ("conagg.explanation", 1)
    assert len(stored["families"]) == len(explanation.to_csv().splitlines()) - 1 == 103
    assert explanation.to_csv().startswith("name,rows,role,groups,reason,option,format_version")


def test_importing_the_package_loads_no_heavy_library():
    script = (
        "import sys, pyomo.environ; before = set(sys.modules); import pyomo_conagg; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert set(loaded) - sys.stdlib_module_names <= {"pyomo", "pyomo_conagg"}
