"""Reads rows into a sparse matrix, a batch at a time, so that Python lists stay short."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core.base.constraint import ConstraintData, ScalarConstraint
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
)
from scipy import sparse

from ..errors import ModelError
from ..problem.arrays import Bools, Floats, Ints, Matrix, widened
from .faults import unreadable
from .walk import Walk, is_fixed

_BATCH = 1024

Terms = dict[int, list[tuple[float, Any]]]
"""For each nonlinear row, its nonlinear terms as (factor, Pyomo expression)."""


class Columns(dict[int, int]):
    """Numbers variables, by their `id`, in the order in which they are first met."""

    def __init__(self) -> None:
        super().__init__()
        self.variables: list[Any] = []

    def numbers(self, variables: list[Any]) -> Ints:
        ids = list(map(id, variables))
        try:
            return np.fromiter(map(self.__getitem__, ids), np.int32, len(ids))
        except KeyError:
            by_id = dict(zip(ids, variables, strict=True))
            new = list(itertools.filterfalse(self.__contains__, by_id))
            self.update(zip(new, itertools.count(len(self.variables))))
            self.variables += map(by_id.__getitem__, new)
            return np.fromiter(map(self.__getitem__, ids), np.int32, len(ids))


@dataclass(frozen=True)
class Rows:
    """`lower <= matrix @ variables + constant + nonlinear terms <= upper`, as the user wrote it."""

    matrix: Matrix
    lower: Floats
    upper: Floats
    constant: Floats
    nonlinear: Terms

    def take(self, rows: Ints) -> "Rows":
        """Some of them, as far as they are linear."""
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows], self.constant[rows], {})


def stacked(parts: list[Rows], columns: int) -> Rows:
    """The linear parts of these rows, one below the other."""
    parts = [replace(part, matrix=widened(part.matrix, columns), nonlinear={}) for part in parts]
    if len(filled := [part for part in parts if len(part.lower)]) == 1:
        return filled[0]
    matrices = [sparse.csr_array((0, columns)), *(part.matrix for part in parts)]
    lower, upper, constant = (
        np.concatenate([np.zeros(0), *(getattr(part, name) for part in parts)])
        for name in ("lower", "upper", "constant")
    )
    return Rows(sparse.vstack(matrices, format="csr"), lower, upper, constant, {})


def read_rows(rows: list[Any], walk: Walk, columns: Columns, tick: Callable[[int], None]) -> Rows:
    """Read all rows. `tick` is told how many are done, before each batch."""
    coefficients, indices = [np.zeros(0)], [np.zeros(0, dtype=np.int32)]
    table = np.zeros((len(rows), 4))
    nonlinear: Terms = {}
    count = 0
    for first in range(0, len(rows), _BATCH):
        tick(first)
        batch = table[first : first + _BATCH]
        batch.flat[:] = _read_batch(rows, first, walk, nonlinear)
        batch[:, 3] += count
        count += len(walk.variables)
        walk.entries_taken = count
        coefficients.append(np.array(walk.coefficients, dtype=float))
        indices.append(columns.numbers(walk.variables))
        walk.coefficients.clear()
        walk.variables.clear()

    lower, upper, constant, ends = (column.copy() for column in table.T)
    starts = np.concatenate([[0], ends]).astype(np.int32 if count < 2**31 else np.int64)
    entries = (np.concatenate(coefficients), np.concatenate(indices), starts)
    matrix = sparse.csr_array(entries, shape=(len(rows), len(columns)))
    return Rows(matrix, lower, upper, constant, nonlinear)


def _read_batch(rows: list[Any], first: int, walk: Walk, nonlinear: Terms) -> list[float]:
    """Four numbers for each row: its limits, its constant, and where its terms end.

    The body and the limits are the ones that Pyomo's `to_bounded_expression` gives, since they
    decide the sign of a dual. That method is slow, because it builds a new expression.
    """
    add, variables = walk.add, walk.variables
    known = (ConstraintData, ScalarConstraint) if walk.reads_slots else ()
    lowers, uppers = walk.inputs.lowers, walk.inputs.uppers
    table: list[float] = []
    try:
        for walk.row, row in enumerate(rows[first : first + _BATCH], first):
            relation: Any = row._expr if type(row) in known else None
            kind = type(relation)
            if kind is InequalityExpression or kind is EqualityExpression:
                left, right = relation._l_arg, relation._r_arg
                equation = kind is EqualityExpression
                if type(right) in native_types or not right.is_potentially_variable():
                    upper = right if type(right) is float else _limit(right, inf, walk, uppers)
                    lower, constant = upper if equation else -inf, add(left, 1.0)
                    if equation and type(right) not in native_types:
                        lowers += uppers[-3:]
                elif type(left) in native_types or not left.is_potentially_variable():
                    lower = left if type(left) is float else _limit(left, -inf, walk, lowers)
                    upper, constant = lower if equation else inf, add(right, 1.0)
                    if equation and type(left) not in native_types:
                        uppers += lowers[-3:]
                else:
                    lower, upper = 0.0 if equation else -inf, 0.0
                    constant = add(left, 1.0) + add(right, -1.0)
            else:
                if kind is RangedExpression:
                    lower, body, upper = relation._lhs, relation._body, relation._rhs
                else:
                    lower, body, upper = _bounded(row)
                    walk.inputs.opaque.append(walk.row)
                if type(lower) is not float or type(upper) is not float:
                    lower = _limit(lower, -inf, walk, lowers)
                    upper = _limit(upper, inf, walk, uppers)
                constant = add(0.0 if body is None else body, 1.0)
            if walk.nonlinear:
                nonlinear[walk.row], walk.nonlinear = walk.nonlinear, []
            table += (lower, upper, constant, len(variables))
    except _VariableLimit:
        raise ModelError(
            f"Constraint '{row.name}' is a range with a variable in a limit. "
            "Write it as two inequalities."
        ) from None
    except (ValueError, TypeError, ArithmeticError) as error:
        raise unreadable(row, error) from None
    return table


def _bounded(row: Any) -> tuple[Any, Any, Any]:
    if hasattr(row, "template_expr"):
        row.expr  # noqa: B018 - asking for it expands the template
    if not hasattr(row, "_expr"):  # a row of a MatrixConstraint
        return row.lower, row.body, row.upper
    lower, body, upper = row.to_bounded_expression()
    return lower, body, upper


class _VariableLimit(Exception):
    """A limit of a range is not fixed."""


def _limit(node: Any, missing: float, walk: Walk, entries: list[Any]) -> float:
    if node is None:
        return missing
    if type(node) is int:
        return node
    if not is_fixed(node):
        raise _VariableLimit
    return walk.input(node, entries)


def over_free(matrix: Matrix, fixed: Bools) -> Matrix:
    """The matrix over the free variables, in canonical form."""
    matrix = matrix[:, np.flatnonzero(~fixed)] if fixed.any() else matrix
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
