"""Reads one model with `Constraint` and with `LazyConstraint`, and compares the rows."""

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

from pyomo_conagg import LazyConstraint
from pyomo_conagg.reading.model import read


def by_pyomo(model):
    """Each active row as Pyomo's own visitor reads it: its coefficients and its limits."""
    rows = {}
    for row in model.component_data_objects(pyo.Constraint, active=True):
        terms = generate_standard_repn(row.body)
        entries = {v.name: c for v, c in zip(terms.linear_vars, terms.linear_coefs, strict=True)}
        for side, limit, missing in (("lower", row.lb, "-inf"), ("upper", row.ub, "inf")):
            entries[side] = float(missing) if limit is None else limit - terms.constant
        rows[row.name] = entries
    return rows


def by_conagg(reading):
    problem, rows = reading.problem, {}
    matrix, names = problem.matrix, [each.name for each in reading.variables]
    for at in range(problem.rows):
        own = slice(matrix.indptr[at], matrix.indptr[at + 1])
        entries = {names[j]: c for j, c in zip(matrix.indices[own], matrix.data[own], strict=True)}
        limits = {"lower": problem.row_lower[at], "upper": problem.row_upper[at]}
        rows[reading.rows[at].name] = entries | limits
    return rows


def assert_same_rows(found, expected):
    assert found.keys() == expected.keys()
    for name, row in expected.items():
        names = sorted(row.keys() | found[name].keys())
        mine, theirs = ([each.get(key, 0) for key in names] for each in (found[name], row))
        assert mine == pytest.approx(theirs, rel=1e-9, abs=1e-9), name


def notes_on(build):
    """The notes of reading `build(LazyConstraint)`, whose rows must be the Constraint's."""
    expected, reading = by_pyomo(build(pyo.Constraint)), read(build(LazyConstraint))
    assert_same_rows(by_conagg(reading), expected)
    return reading.notes
