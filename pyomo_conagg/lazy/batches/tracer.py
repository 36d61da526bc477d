"""Calls a rule on a batch, and again on each part of the batch where the rule branches."""

import linecache
import operator
import os
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import Constraint
from pyomo.core.expr.relational_expr import RelationalExpression

from ... import tuning
from ..bytecode import Obstacle
from ..grid import Grid
from .batch import Batch
from .linear import Relation, as_relation, operated, ranged
from .standins import BUILTINS, Obstructed, inside, shown
from .values import CannotBatch, Numbers, Objects, Split, gathered

_SCATTERED = (
    "takes another course for nearly every row. Look values up in a table or a Param that is made "
    "before the constraint, and multiply by 0 in place of an `if` inside a sum"
)


class Unbatchable(Exception):
    """Its argument says where the batching stopped, why, and what would let it go on."""


class Tracer:
    def __init__(self, rule: Any, block: Any, grid: Grid) -> None:
        self._rule, self._block = shown(rule), shown(block)
        self._indices = [
            (axis, gathered(list(column), np.arange(len(members))))
            for axis, (members, width) in enumerate(zip(grid.members, grid.widths, strict=True))
            for column in self._columns(members, width)
        ]

    @staticmethod
    def _columns(members: list[Any], width: int) -> list[Any]:
        columns = [members] if width == 1 else list(zip(*members, strict=True))
        if any(None in column for column in columns):
            raise Unbatchable("one of its indices is None. Give that member a name")
        return columns

    def trace(self, batch: Batch, rows: int = 0) -> Iterator[tuple[Batch, Relation | None]]:
        """Parts of the batch, each with its rows, or with None where the rule skips them.

        A batch that is a sample of more `rows` may be split as often as they could.
        """
        calls = tuning.FREE_RULE_CALLS + max(rows, batch.size) // tuning.ROWS_FOR_A_RULE_CALL
        pending, left, largest = [batch], batch.size, 0
        while pending:
            part = pending.pop()
            try:
                with np.errstate(all="raise", under="ignore"):
                    relation = _relation(self._rule(self._block, *self._arguments(part)))
            except Split as split:
                parts = part.split(split.labels)
                calls -= len(parts)
                pending += sorted(parts, key=lambda each: each.size)
                # Large parts go first, so those to come will hardly end larger than the largest.
                if calls < (max(2 * (left // largest - len(pending)), 0) if largest else 0):
                    raise _stopped(split, _SCATTERED) from None
            except Obstructed as error:
                raise Unbatchable(_described(error.obstacle)) from None
            except CannotBatch as error:
                raise _stopped(error, str(error)) from None
            except MemoryError:
                raise
            except Exception as error:
                advice = (
                    f"raises {type(error).__name__} on a batch ({error}). Write it more plainly"
                )
                raise _stopped(error, advice) from None
            else:
                left, largest = left - part.size, max(largest, part.size)
                yield part, relation

    def _arguments(self, batch: Batch) -> Iterator[Any]:
        for axis, column in self._indices:
            places = batch.places[axis]
            if isinstance(column, Numbers):
                column = Numbers(column.kind, column.array[places])
                if places.size == 1:
                    column = column.kind(column.array.flat[0])
            elif isinstance(column, Objects):
                used, codes = np.unique(places, return_inverse=True)
                column = gathered([column.table[at] for at in used.tolist()], codes)
            yield shown(column)


def _relation(returned: Any) -> Relation | None:
    result = inside(returned)
    if type(result) is tuple and len(result) in (2, 3):
        result = ranged(*result) if len(result) == 3 else operated(operator.eq, *result)
    if result is Constraint.Skip:
        return None
    if isinstance(result, RelationalExpression):
        result = as_relation(result)
    if not isinstance(result, Relation):
        raise CannotBatch("gives something other than a comparison of linear expressions")
    return result


def _stopped(error: Exception, advice: str) -> Unbatchable:
    """With the last line of the user's own that was running."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [(frame.f_code, line) for frame, line in frames if frame.f_builtins is BUILTINS]
    if not lines:
        return Unbatchable(f"its rule {advice}")
    code, line = lines[-1]
    return Unbatchable(_described(Obstacle(code.co_filename, line, advice)))


def _described(obstacle: Obstacle) -> str:
    source = linecache.getline(obstacle.file, obstacle.line).strip()
    place = f"line {obstacle.line} of {os.path.basename(obstacle.file)}"
    return f"{place}{f', `{source}`,' if source else ''} {obstacle.advice}"
