"""An MPS or LP file as a Pyomo model. Rows whose names begin alike make one constraint."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import LinearExpression, MonomialTermExpression, RangedExpression
from scipy import sparse

from ..reading.model import garbage_collection_paused
from .highs_file import read_with_highs
from .source import Source
from .text import FileError

_Kind = highspy.HighsVarType
_MOST_FAMILIES = 20

# The words that a name starts with, after the 'c_u_' or the like that Pyomo's writers add.
_STEM = re.compile(r"(?:[cr]_[elu]_|HiGHS_)?([^\W\d]*)")


@dataclass(frozen=True, eq=False)
class _MatrixSource(Source):
    variables: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, Any] = field(default_factory=dict)

    def values(self) -> list[tuple[str, float]]:
        return [(name, float(each.value)) for name, each in self.variables.items()]

    def find(self, name: str) -> Any:
        return self.rows.get(name)

    def row_name(self, pyomo_name: str) -> str:
        index = self.model.find_component(pyomo_name).index()
        return index if index in self.rows else pyomo_name


def read_matrix(path: Path, max_unpacked_mb: float) -> Source:
    """Integers, ranges, semi-continuous variables and a quadratic objective all carry over."""
    found, warnings = read_with_highs(path, max_unpacked_mb)
    lp = found.lp_
    with garbage_collection_paused():
        model = pyo.ConcreteModel(name=path.name)
        names = _distinct(lp.col_names_)
        model.variable = pyo.Var(names)
        variables = list(model.variable.values())
        for variable, *bounds in zip(variables, lp.col_lower_, lp.col_upper_, strict=True):
            variable.bounds = bounds
        _set_kinds(model, lp.integrality_, variables, path)

        # Every variable is in the objective, if only times zero, so that each gets a value.
        total = _linear(lp.col_cost_.tolist(), variables) + lp.offset_
        if found.hessian_.dim_:
            total += _quadratic(found.hessian_, variables)
        is_maximised = lp.sense_ == highspy.ObjSense.kMaximize
        model.objective = pyo.Objective(expr=total, sense=-1 if is_maximised else 1)
        rows = _add_rows(model, lp, variables)
    return _MatrixSource(path, model, warnings, dict(zip(names, variables, strict=True)), rows)


def _set_kinds(model: Any, kinds: Sequence[Any], variables: list[Any], path: Path) -> None:
    """A semi-continuous variable is zero or within its bounds. A binary variable chooses."""
    switched = []
    for variable, kind in zip(variables, kinds, strict=False):
        if kind in (_Kind.kInteger, _Kind.kSemiInteger):
            variable.domain = pyo.Integers
        if kind in (_Kind.kSemiContinuous, _Kind.kSemiInteger):
            if None in variable.bounds:
                cause = f"the semi-continuous variable '{variable.index()}' needs finite bounds."
                raise FileError(path, cause)
            switched.append(variable)
    if switched:
        model.is_on = pyo.Var([each.index() for each in switched], domain=pyo.Binary)
        model.semicontinuous = pyo.ConstraintList()
    for variable in switched:
        (lower, upper), is_on = variable.bounds, model.is_on[variable.index()]
        model.semicontinuous.add(variable >= lower * is_on)
        model.semicontinuous.add(variable <= upper * is_on)
        variable.bounds = (min(lower, 0), max(upper, 0))


def _add_rows(model: Any, lp: Any, variables: list[Any]) -> dict[str, Any]:
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()
    starts, coefficients = matrix.indptr.tolist(), matrix.data.tolist()
    members = [variables[column] for column in matrix.indices.tolist()]
    names = _distinct(lp.row_names_)
    families: dict[str, dict[str, Any]] = {}
    for name, family, lower, upper, start, end in zip(
        names, _family_names(names), lp.row_lower_, lp.row_upper_, starts, starts[1:], strict=False
    ):
        if start < end:
            body = _linear(coefficients[start:end], members[start:end])
        else:
            body = _linear([0.0], variables[:1])  # Pyomo refuses a row that is only a number
        if math.isfinite(lower) or math.isfinite(upper):
            families.setdefault(family, {})[name] = _relation(lower, body, upper)
    rows = {}
    for family, relations in families.items():
        constraint = pyo.Constraint(list(relations), rule=relations)
        model.add_component(unique_component_name(model, family), constraint)
        rows.update(constraint.items())
    return rows


def _relation(lower: float, body: Any, upper: float) -> Any:
    if lower == upper:
        return body == upper
    if math.isinf(lower):
        return body <= upper
    if math.isinf(upper):
        return body >= lower
    return RangedExpression((lower, body, upper), (False, False))


def _linear(coefficients: Sequence[float], variables: Sequence[Any]) -> Any:
    terms = zip(coefficients, variables, strict=True)
    return LinearExpression(list(map(MonomialTermExpression, terms)))


def _quadratic(hessian: Any, variables: list[Any]) -> Any:
    """HiGHS holds the lower triangle of the Q in x'Qx / 2."""
    entries = (hessian.value_, hessian.index_, hessian.start_)
    triangle = sparse.csc_array(entries, shape=(hessian.dim_, hessian.dim_)).tocoo()
    return pyo.quicksum(
        value / 2 * variables[i] ** 2 if i == j else value * variables[i] * variables[j]
        for i, j, value in zip(triangle.row, triangle.col, triangle.data.tolist(), strict=True)
        if value
    )


def _family_names(names: list[str]) -> list[str]:
    """'limit_3_7' and 'limit(4,1)' are both of 'limit'. Rare beginnings share the name 'rows'."""
    stems = [match[1].strip("_") if (match := _STEM.match(name)) else "" for name in names]
    common = {stem for stem, _ in Counter(stems).most_common(_MOST_FAMILIES) if stem}
    return [stem if stem in common else "rows" for stem in stems]


def _distinct(names: list[str]) -> list[str]:
    """An LP file may give two rows one name. The second becomes 'name #2'."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return distinct
