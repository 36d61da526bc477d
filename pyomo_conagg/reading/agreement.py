"""Checks rows that came from batches against what the plain rule gives, one index at a time."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Constraint
from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.constraint import ConstraintData

from ..lazy.batches.tracer import Unbatchable
from ..problem.arrays import Bools, Floats, reduce_rows, widened, with_entries
from .rows import Columns, Rows, read_rows
from .variables import opened
from .visitor import new_walk

# The two add and multiply in another order, and differ by no more than that explains.
_RELATIVE = 1e-9
_CANCELLED = 1e-13


def disagreement(index: Any) -> Unbatchable:
    return Unbatchable(
        f"its rule gave another row for the index {index!r} alone than in a batch. "
        "Make it depend only on its indices and on data that stays the same"
    )


def plain_relation(rule: Any, block: Any, index: Any) -> Any:
    try:
        return rule(block, *index) if type(index) is tuple else rule(block, index)
    except Exception:  # building the rows will raise it again, with their name
        raise disagreement(index) from None


def require_skipped(rule: Any, block: Any, indices: Iterable[Any]) -> None:
    for index in indices:
        if plain_relation(rule, block, index) is not Constraint.Skip:
            raise disagreement(index)


class _LooseRow(ConstraintData):
    __slots__ = ()

    def getname(self, *arguments: Any, **options: Any) -> str:
        return f"{self._component().getname(*arguments, **options)}{index_repr(self._index)}"


def loose_row(component: Any, index: Any, relation: Any) -> Any:
    """A row that bears a component's name, and is not added to it."""
    row = _LooseRow(component=component)
    row._index = index
    row.set_value(relation)
    return row


def plain_rows(rule: Any, component: Any, indices: list[Any], columns: Columns) -> Rows:
    """The rows as a `Constraint` would have them. The component is left alone."""
    rows = []
    for index in indices:
        relation = plain_relation(rule, component.parent_block(), index)
        if relation is Constraint.Skip:
            raise disagreement(index)
        try:
            rows.append(loose_row(component, index, relation))
        except (ValueError, TypeError, AttributeError):
            raise disagreement(index) from None
    try:
        plain = read_rows(rows, new_walk(), columns, lambda done: None)
    except Exception:
        raise disagreement(indices[0]) from None
    if plain.nonlinear:
        raise disagreement(indices[min(plain.nonlinear)])
    return plain


def agree(first: Rows, second: Rows, shift: Floats | float = 0.0) -> Bools:
    """Which rows are the same in both. The second's limits may carry the roundoff of a `shift`."""
    width = max(first.matrix.shape[1], second.matrix.shape[1])
    one, other = (widened(each.matrix, width) for each in (first, second))
    sizes = with_entries(one, np.abs(one.data))
    noise = _CANCELLED * reduce_rows(np.maximum, sizes, sizes.data, 0)
    excess = abs(one - other) - _RELATIVE * sizes
    agrees = reduce_rows(np.maximum, excess, excess.data, 0) <= noise
    limits = (opened(each.lower, each.upper) for each in (first, second))
    with np.errstate(invalid="ignore"):
        for mine, theirs in zip(*limits, strict=True):
            gap = np.abs((mine - first.constant) - (theirs - second.constant))
            allowed = _RELATIVE * (np.abs(mine) + np.abs(first.constant) + np.abs(shift)) + noise
            agrees &= np.where(np.isfinite(mine), gap <= allowed, mine == theirs)
    return agrees


def turned(rows: Rows) -> Rows:
    """The same rows, times -1."""
    return replace(
        rows, matrix=-rows.matrix, lower=-rows.upper, upper=-rows.lower, constant=-rows.constant
    )
