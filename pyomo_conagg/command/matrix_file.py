"""An MPS or LP file as a Pyomo model. Rows whose names begin alike make one constraint."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import LinearExpression, MonomialTermExpression, RangedExpression

from ..problem.arrays import Matrix
from ..reading.model import garbage_collection_paused
from .lp_file import read_lp
from .mps_file import read_mps
from .program import Program
from .source import Source
from .text import FileError, kind_of, read_text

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

    def find_variable(self, name: str) -> Any:
        return self.variables.get(name)

    def row_name(self, pyomo_name: str) -> str:
        index = self.model.find_component(pyomo_name).index()
        return index if index in self.rows else pyomo_name


def read_matrix(path: Path, max_unpacked_mb: float) -> Source:
    """Integers, ranges, semi-continuous variables and a quadratic objective all carry over."""
    with garbage_collection_paused():
        program = read_program(path, max_unpacked_mb)
        model = pyo.ConcreteModel(name=path.name)
        names = _distinct(program.column_names)
        model.variable = pyo.Var(names)
        variables = list(model.variable.values())
        boxes = zip(program.lower.tolist(), program.upper.tolist(), strict=True)
        for variable, bounds in zip(variables, boxes, strict=True):
            variable.bounds = bounds
        _set_kinds(model, program, variables)

        # Every variable is in the objective, if only times zero, so that each gets a value.
        total = _linear(program.cost.tolist(), variables) + program.offset
        if program.triangle.nnz:
            total += _quadratic(program.triangle, variables)
        model.objective = pyo.Objective(expr=total, sense=-1 if program.is_maximised else 1)
        rows = _add_rows(model, program, variables)
    by_name = dict(zip(names, variables, strict=True))
    return _MatrixSource(path, model, program.warnings, by_name, rows)


def read_program(path: Path, max_unpacked_mb: float) -> Program:
    """The arrays in a file, if Pyomo can state them."""
    text = read_text(path, max_unpacked_mb).replace("\xa0", " ")
    program = (read_lp if kind_of(path) == ".lp" else read_mps)(path, text)
    columns, rows = program.column_names, program.row_names
    if not columns:
        raise FileError(path, "holds no variable.")
    if not math.isfinite(program.offset):
        raise FileError(path, "the objective's constant is not finite.")
    lower, upper = program.lower, program.upper
    is_open = np.isinf(lower) | np.isinf(upper)
    is_unmet = (program.row_lower == np.inf) | (program.row_upper == -np.inf)
    for names, is_faulty, cause in (
        (columns, (lower == np.inf) | (upper == -np.inf), "has a bound that no number meets"),
        (rows, is_unmet, "has a limit that no number meets"),
        (columns, program.is_semicontinuous & is_open, "is semi-continuous without finite bounds"),
    ):
        if is_faulty.any():
            name = names[int(is_faulty.argmax())]
            raise FileError(path, f"'{name}' {cause}. From 1e20 on, a number counts as infinite.")
    return program


def _set_kinds(model: Any, program: Program, variables: list[Any]) -> None:
    """A semi-continuous variable is zero or within its bounds. A binary variable chooses."""
    for column in np.flatnonzero(program.is_integer):
        variables[column].domain = pyo.Integers
    switched = [variables[column] for column in np.flatnonzero(program.is_semicontinuous)]
    if switched:
        model.is_on = pyo.Var([each.index() for each in switched], domain=pyo.Binary)
        model.semicontinuous = pyo.ConstraintList()
    for variable in switched:
        (lower, upper), is_on = variable.bounds, model.is_on[variable.index()]
        model.semicontinuous.add(variable >= lower * is_on)
        model.semicontinuous.add(variable <= upper * is_on)
        variable.bounds = (min(lower, 0), max(upper, 0))


def _add_rows(model: Any, program: Program, variables: list[Any]) -> dict[str, Any]:
    matrix, limits = program.matrix, (program.row_lower.tolist(), program.row_upper.tolist())
    starts, coefficients = matrix.indptr.tolist(), matrix.data.tolist()
    members = [variables[column] for column in matrix.indices.tolist()]
    names = _distinct(program.row_names)
    families: dict[str, dict[str, Any]] = {}
    for name, family, lower, upper, start, end in zip(
        names, _family_names(names), *limits, starts, starts[1:], strict=False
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


def _quadratic(lower_half: Matrix, variables: list[Any]) -> Any:
    triangle = lower_half.tocoo()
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
