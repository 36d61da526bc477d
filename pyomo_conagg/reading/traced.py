"""Turns the batches of a rule into a matrix."""

import functools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core import Constraint
from pyomo.core.base.var import ScalarVar, VarData
from scipy import sparse

from ..errors import ModelError
from ..lazy.batches.batch import Batch
from ..lazy.batches.linear import Relation, floats, terms
from ..lazy.batches.tracer import Tracer, Unbatchable
from ..lazy.grid import Grid
from ..problem.arrays import Floats, Ints, Matrix
from .agreement import agree, disagreement, loose_row, plain_rows, require_skipped, turned
from .rows import Columns, Rows, read_rows, stacked
from .visitor import new_walk

# Each course through the rule is checked on this many rows: its first, its last, and some between.
_CHECKED = 6


@dataclass(frozen=True)
class Traced:
    """Rows over `columns`, with their rising positions in the grid."""

    rows: Rows
    positions: Ints
    columns: Columns


def trace(
    rule: Any,
    component: Any,
    grid: Grid,
    batches: Iterable[Batch],
    tick: Callable[[int], None] = lambda rows: None,
    stands_for: int = 0,
) -> Traced:
    """The rows of these batches, or `Unbatchable`. `tick` is told of each batch's size."""
    block, columns = component.parent_block(), Columns()
    tracer, generator = Tracer(rule, block, grid), np.random.default_rng(0)
    parts, positions = [], []
    for batch in batches:
        for part, relation in tracer.trace(batch, stands_for):
            sample = np.unique(
                [0, part.size - 1, *generator.integers(part.size, size=_CHECKED - 2)]
            )
            indices = list(map(grid.index, part.positions(sample).tolist()))
            if relation is None:
                require_skipped(rule, block, indices)
                continue
            rows = _rows(part, relation, columns)
            plain = plain_rows(rule, component, indices, columns)
            parts.append(_checked(rows, sample, plain, indices))
            positions.append(part.positions())
        tick(batch.size)
    rows, joined = stacked(parts, len(columns)), np.concatenate([np.zeros(0, int), *positions])
    if (joined[1:] < joined[:-1]).any():
        order = np.argsort(joined, kind="stable")
        rows, joined = rows.take(order), joined[order]
    return Traced(rows, joined, columns)


def _checked(rows: Rows, sample: Ints, plain: Rows, indices: list[Any]) -> Rows:
    """Python swaps the sides of `a == b` if b's class derives from a's, which turns the row."""
    batched = rows.take(sample)
    agrees = agree(plain, batched)
    if agrees.all():
        return rows
    if (plain.lower == plain.upper).all() and agree(plain, turned(batched)).all():
        return turned(rows)
    raise disagreement(indices[agrees.argmin()])


def _rows(part: Batch, relation: Relation, columns: Columns) -> Rows:
    found = list(terms(relation.body))
    coefficients = np.empty((len(found), *part.shape))
    codes = np.empty(coefficients.shape, dtype=np.int32)
    operands: list[Any] = []
    for at, term in enumerate(found):
        coefficients[at] = functools.reduce(operator.mul, map(floats, term.factors), 1.0)
        codes[at] = term.operands.codes + len(operands)
        operands += term.operands.table
    data = coefficients.reshape(len(found), part.size).T.ravel()
    indices = codes.reshape(len(found), part.size).T.ravel()
    starts = np.arange(part.size + 1, dtype=np.int32) * np.int32(len(found))
    lower, upper, constant = (
        part.flat(each).astype(float)
        for each in (relation.lower, relation.upper, relation.body.constant)
    )
    if are_variables(operands):
        entries = (data, columns.numbers(operands)[indices], starts)
        matrix = sparse.csr_array(entries, shape=(part.size, len(columns)))
        return Rows(matrix, lower, upper, constant, {})
    sums = sparse.csr_array((data, indices, starts), shape=(part.size, len(operands)))
    forms, constants = linear_forms(operands, columns)
    return Rows(sums @ forms, lower, upper, constant + sums @ constants, {})


def are_variables(operands: list[Any]) -> bool:
    return set(map(type, operands)) <= {VarData, ScalarVar}


def linear_forms(expressions: list[Any], columns: Columns) -> tuple[Matrix, Floats]:
    """Each expression as a row of coefficients and a constant. A repeated one is read once."""
    distinct = Columns()
    which = distinct.numbers(expressions)
    walk, ends, constants = new_walk(), [0], []
    for expression in distinct.variables:
        try:
            constants.append(walk.add(expression, 1.0))
        except (ValueError, TypeError, ArithmeticError) as error:
            raise Unbatchable(f"a part of its rule cannot be evaluated: {error}") from None
        if walk.nonlinear:
            raise Unbatchable(
                f"its rule has the nonlinear term {str(walk.nonlinear[0][1])[:60]}. "
                "Only linear rows are batched"
            )
        ends.append(len(walk.variables))
    entries = (np.array(walk.coefficients, dtype=float), columns.numbers(walk.variables), ends)
    forms = sparse.csr_array(entries, shape=(len(constants), len(columns)))
    return forms[which], np.array(constants)[which]


def one_by_one(component: Any, positions: Ints, columns: Columns) -> tuple[Rows, Ints]:
    """The rows of a LazyConstraint at those of these positions that it does not skip."""
    unbuilt, rows, kept = component.unbuilt, [], []
    for position in positions.tolist():
        index = unbuilt.grid.index(position)
        try:
            relation = unbuilt(component.parent_block(), index)
            if relation is not Constraint.Skip:
                rows.append(loose_row(component, index, relation))
                kept.append(position)
        except Exception as error:
            raise component.failure(index, error) from error
    read = read_rows(rows, new_walk(), columns, lambda done: None)
    if read.nonlinear:
        raise ModelError(
            f"Row '{rows[min(read.nonlinear)].name}' is nonlinear, and its LazyConstraint has too "
            "many rows to build. Move the nonlinear rows to a constraint of their own."
        )
    return read, np.array(kept, dtype=int)


def renumbered(rows: Rows, variables: list[Any], columns: Columns) -> Rows:
    """Rows over `variables` as rows over `columns`, which gains only those that occur."""
    matrix, occurs = rows.matrix, np.zeros(len(variables), dtype=bool)
    occurs[matrix.indices] = True
    numbers = np.zeros(len(occurs), dtype=np.int32)
    numbers[occurs] = columns.numbers(list(compress(variables, occurs)))
    entries = (matrix.data, numbers[matrix.indices], matrix.indptr)
    return replace(rows, matrix=sparse.csr_array(entries, (matrix.shape[0], len(columns))))
