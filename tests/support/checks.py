"""Checks of an answer that use only Pyomo and HiGHS on the full model."""

import os
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.calculus.diff_with_pyomo import reverse_ad

needs_data = pytest.mark.skipif(
    not Path(os.environ.get("CONAGG_DATA", "data"), "tr48.json").exists(),
    reason="CONAGG_DATA does not name the folder of public instances",
)


def solve(model, **options):
    return pyo.SolverFactory("conagg").solve(model, **options)


def condition(results):
    return str(results.solver.termination_condition)


def objective_of(model):
    return next(model.component_data_objects(pyo.Objective, active=True))


def full_optimum(model):
    """The optimal value that HiGHS finds for a copy of the whole model."""
    copy = model.clone()
    for suffix in list(copy.component_objects(pyo.Suffix)):
        suffix.deactivate()
    results = pyo.SolverFactory("highs").solve(copy, options={"mip_rel_gap": 0})
    assert condition(results) == "optimal"
    return pyo.value(objective_of(copy))


def with_duals(model):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def worst_violation(model):
    """Of any row, bound or integrality, relative to max(1, |its limit|)."""
    levels = [(row, row()) for row in model.component_data_objects(pyo.Constraint, active=True)]
    levels += [(x, x.value) for x in _free_variables(model)]
    worst = 0.0
    for part, level in levels:
        assert level == level, f"{part.name} is NaN"
        for side, limit in ((-1, part.lb), (1, part.ub)):
            if limit is not None:
                worst = max(worst, side * (level - limit) / max(1, abs(limit)))
        if part.ctype is pyo.Var and part.is_integer():
            worst = max(worst, abs(level - round(level)))
    return worst


def assert_optimal(model, results, optimum, tolerance=1e-6):
    """The status, the loaded objective and every row."""
    assert condition(results) == "optimal"
    assert pyo.value(objective_of(model)) == pytest.approx(optimum, rel=tolerance, abs=tolerance)
    assert worst_violation(model) <= tolerance


def assert_kkt(model, tolerance=1e-6):
    """Feasibility, dual signs, complementarity and stationarity. The model needs `with_duals`."""
    assert worst_violation(model) <= tolerance
    objective = objective_of(model)
    sense, size = int(objective.sense), max(1, abs(pyo.value(objective)))
    variables = _free_variables(model)
    slope = ComponentMap((x, 0.0) for x in variables)
    scale = ComponentMap((x, 1.0) for x in variables)

    def accumulate(expression, factor):
        if factor and not pyo.is_fixed(expression):
            for x, derivative in reverse_ad(expression).items():
                if x in slope:
                    slope[x] += factor * derivative
                    scale[x] += abs(factor * derivative)

    def assert_complementary(part, level, price, noise):
        limit = part.lb if sense * price > 0 else part.ub
        if abs(price) > noise:
            assert limit is not None, f"{part.name} has the price {price} of the wrong sign"
            allowed = tolerance * max(size, abs(price) * max(1, abs(limit)))
            assert abs(price * (level - limit)) <= allowed, f"{part.name} is priced but slack"

    accumulate(objective.expr, 1)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        accumulate(row.body, -model.dual[row])
        assert_complementary(row, row(), model.dual[row], tolerance / 10)
    for x in variables:
        reduced = model.rc.get(x, 0.0)
        assert abs(slope[x] - reduced) <= tolerance * scale[x], f"{x.name} is not stationary"
        assert_complementary(x, x.value, reduced, tolerance * scale[x])


def snapshot(model):
    """Everything about a model that a failed solve must leave alone."""
    parts = []
    for part in model.component_data_objects(descend_into=True):
        state = [getattr(part, name, None) for name in ("name", "active")]
        if getattr(part, "ctype", None) is pyo.Var:
            state += [repr(part.value), part.fixed, str(part._lb), str(part._ub)]
        parts.append(state)
    return parts


def _free_variables(model):
    return [x for x in model.component_data_objects(pyo.Var) if not x.fixed and x.value is not None]
