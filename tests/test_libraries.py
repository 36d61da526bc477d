"""conagg inside other people's tools. A test is skipped where its library is absent."""

import copy
import pickle
import re
import subprocess
import sys
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunction
from pyomo.opt import OptSolver

from pyomo_conagg import OptionError
from tests.command.installed import ROOT

from .support.checks import condition, solve
from .test_models import corner

PAGE = (ROOT / "docs" / "libraries.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## (.*?)\n.*?^```python\n(.*?)^```", PAGE, re.M | re.S))

PARMEST = """
import pandas as pd
from pyomo.contrib.parmest import parmest
from pyomo.contrib.parmest.examples.rooney_biegler.rooney_biegler import RooneyBieglerExperiment

data = pd.DataFrame({"hour": [1, 2, 3, 4, 5, 7], "y": [8.3, 10.3, 19.0, 16.0, 15.6, 19.8]})
experiments = [RooneyBieglerExperiment(data.loc[i, :]) for i in range(6)]
estimator = parmest.Estimator(experiments, obj_function="SSE")
_, theta = estimator.theta_est()
assert abs(theta["asymptote"] - 19.1426) < 1e-3 and abs(theta["rate_constant"] - 0.5311) < 1e-3
assert estimator.cov_est().shape == (2, 2)
"""


def run(code):
    """In a process of its own, as these libraries change Pyomo's tables and Python's logging."""
    for module in re.findall(r"^(?:from|import) (\w+)", code, re.M):
        if find_spec(module) is None:
            pytest.skip(f"{module} is not installed")
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("title", SECTIONS)
def test_the_lines_in_the_manual(title):
    run(SECTIONS[title] + (PARMEST if "parmest" in title and find_spec("pandas") else ""))


def test_the_tables_of_names_are_filled_without_slowing_the_import():
    run("""
import sys, pyomo.environ as pyo, pyomo_conagg
assert not {"numpy", "scipy", "pyomo.contrib.benders.benders_cuts"} & set(sys.modules)
model = pyo.ConcreteModel()
model.x = pyo.Var(bounds=(0, 1))
model.objective = pyo.Objective(expr=model.x)
pyo.SolverFactory("conagg").solve(model)
assert not {"scipy.stats", "scipy.optimize"} & set(sys.modules)
from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention as signs
assert signs["conagg"] == signs["highs"]
from pyomo.common.dependencies import scipy
assert scipy.stats.norm.cdf(0) == 0.5
""")


def either():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
    m.either = Disjunction(expr=[[m.x + m.y <= 5], [m.x - m.y >= 6], [m.x + m.y >= 20]])
    m.gain = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    return m


def test_multiple_big_m_drops_an_infeasible_disjunct():
    m = either()
    pyo.TransformationFactory("gdp.mbigm").apply_to(m, solver=pyo.SolverFactory("conagg"))
    solve(m)
    assert m.gain() == pytest.approx(10)


def test_gdpopt():
    m = either()
    m.round = pyo.Constraint(expr=m.x**2 + m.y**2 <= 50)
    pyo.SolverFactory("gdpopt.loa").solve(m, mip_solver="conagg", nlp_solver="conagg")
    assert m.gain() == pytest.approx(8, abs=1e-4)


def test_a_local_optimum_is_called_optimal_only_on_request():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-2, 6), initialize=-1)
    m.objective = pyo.Objective(expr=(m.x + 1) ** 2 * (m.x - 2) ** 2 - m.x)
    assert condition(solve(m)) == "locallyOptimal"
    results = solve(m, local_as_optimal=True)
    assert (condition(results), results.report.status) == ("optimal", "locally optimal")
    assert results.problem.lower_bound == -float("inf")
    with pytest.raises(OptionError, match="local_as_optimal"):
        solve(m, local_as_optimal="no")


def test_the_classic_solver_is_an_opt_solver():
    solver = pyo.SolverFactory("conagg")
    assert isinstance(solver, OptSolver) and solver and solver.name == "conagg"
    assert solver.has_capability("integer") and not solver.has_capability("teleportation")


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_used_solver_is_copied_with_its_options_and_without_its_model(factory, copied):
    m, solver = corner(), factory("conagg")
    m.unpicklable = pyo.Constraint(rule=lambda m: m.x <= 9)
    solver.solve(m)
    solver.options["method"], solver.config.max_iter = "averaging", 0
    other = copied(solver)
    assert (other.name, other.options["method"], other.config.max_iter) == (
        "conagg",
        "averaging",
        0,
    )
    assert other.solve(m, method="adaptive", max_iter=None).report.objective == pytest.approx(7)
