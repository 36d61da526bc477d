"""Reads whole constraints as arrays: LazyConstraints, templated ones and MatrixConstraints."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core.base.constraint import TemplateConstraintData
from pyomo.core.base.initializer import IndexedCallInitializer

from .. import tuning
from ..lazy.batches.batch import Batch, thinned, tiles
from ..lazy.batches.tracer import Unbatchable
from ..lazy.constraint import LazyConstraint
from ..lazy.grid import Grid
from ..problem.arrays import Ints
from ..problem.problem import Family
from .components import Components, active_data
from .matrix_rows import matrix_rows
from .row_list import RowList, RuleRows
from .rows import Columns, Rows, stacked
from .streamed import Streamed
from .traced import renumbered, trace

_LOG = logging.getLogger(__name__)
_SEPARATED = "LazyConstraint '{}' holds at a point where its function yields no violated row."
_STREAMED = "LazyConstraint '{}' has too many rows to hold, so each sweep computes them again."


@dataclass(frozen=True)
class _Part:
    """The rows of one component, over `variables` of their own."""

    rows: Rows
    variables: list[Any]
    owners: list[Any] | RuleRows


class Bulk:
    """Reads `found.whole`. Any rows that it must leave to be read one by one join `found.rows`."""

    def __init__(
        self, found: Components, progress: Callable[[int, int], None], may_stream: bool
    ) -> None:
        self.notes = [_SEPARATED.format(each.name) for each in found.separated]
        self.streamed: list[Streamed] = []
        self._found, self._progress, self._may_stream = found, progress, may_stream
        self._parts: dict[str, list[_Part]] = {}
        left: dict[str, list[Any]] = {}
        for path, component in found.whole:
            rows = self._take(path, component)
            left.setdefault(path, []).extend(active_data(component) if rows is None else rows)
        for path, rows in left.items():
            found.add_family(path, rows)

    def after(self, rows: Rows, columns: Columns) -> tuple[Rows, RowList, list[Family]]:
        """The rows that were read one by one and then these, and the families of these."""
        blocks, lists, families = [rows], [self._found.rows], []
        count = len(self._found.rows)
        for path, parts in self._parts.items():
            blocks += [renumbered(part.rows, part.variables, columns) for part in parts]
            own: list[Any] = [part.owners for part in parts]
            numbers = np.arange(count, count := count + sum(map(len, own)), dtype=np.int32)
            families.append(Family(path, numbers, partial(_axes, own)))
            lists += own
        self._parts.clear()
        if families:
            rows = replace(stacked(blocks, len(columns)), nonlinear=rows.nonlinear)
        return rows, RowList(lists), families

    def possible_variables(self) -> list[Any]:
        """Those that a row may have which is not read yet. It may reach outside a solved Block."""
        probed = (each.parent_component() for one in self.streamed for each in one.variables)
        components = {id(each): each for each in (*self._found.variables, *probed)}
        return [
            variable
            for each in components.values()
            for variable in each.values()
            if not (variable._fixed and variable._value is None)
        ]

    def _take(self, path: str, component: Any) -> list[Any] | None:
        """The active rows that are left to be read one by one. None if that is all of them."""
        if not isinstance(component, LazyConstraint):
            is_matrix = type(component._data) is tuple
            return (self._take_matrix if is_matrix else self._take_templated)(path, component)
        left = self._take_lazy(path, component) if component.unbuilt else None
        if reason := component.slow_because:
            self.notes.append(f"LazyConstraint '{path}' is built row by row, because {reason}.")
        return left

    def _keep(self, path: str, rows: Rows, columns: Columns, owners: Any) -> None:
        if len(owners):
            self._parts.setdefault(path, []).append(_Part(rows, columns.variables, owners))

    def _take_matrix(self, path: str, component: Any) -> list[Any] | None:
        if (rows := matrix_rows(component, columns := Columns())) is None:
            return None
        is_active = [row._active for row in component._data]
        rows = rows if all(is_active) else rows.take(np.flatnonzero(is_active))
        self._keep(path, rows, columns, list(compress(component._data, is_active)))
        return []

    def _take_templated(self, path: str, component: Any) -> list[Any] | None:
        """Pyomo too expands such a row by calling the rule again."""
        grid, data = Grid.of(component.index_set()), component._data
        if type(component._rule) is not IndexedCallInitializer or grid is None:
            return None
        if grid.size < tuning.FEWEST_BATCHED or list(grid) != list(data):
            return None
        is_left = [
            type(row) is not TemplateConstraintData or not row._active for row in data.values()
        ]
        try:
            self._take_rule(path, component, component._rule._fcn, grid, np.flatnonzero(is_left))
        except Unbatchable:
            return None
        return [row for row in compress(data.values(), is_left) if row._active]

    def _take_lazy(self, path: str, component: Any) -> list[Any] | None:
        unbuilt, grid = component.unbuilt, component.unbuilt.grid
        if not unbuilt.are_active:
            return [row for row in component.built.values() if row._active]
        component.require_unchanged_data()
        changed = {
            index: row
            for index, row in component.built.items()
            if not row._active
            or unbuilt.made.get(index) is not row._expr
            or index in unbuilt.replaced
        }
        left_out = [
            at for at in map(grid.position, {*changed, *unbuilt.replaced}) if at is not None
        ]
        if "[*]" not in path or grid.size >= tuning.FEWEST_BATCHED:
            try:
                self._take_rule(path, component, unbuilt.rule, grid, np.array(left_out, dtype=int))
                return [row for row in changed.values() if row._active]
            except Unbatchable as stop:
                component.slow_because = str(stop)
                if grid.size > tuning.MOST_HELD_ENTRIES / tuning.ENTRIES_FOR_A_ROW:
                    # The note comes only afterwards, and that may be too late.
                    _LOG.warning("Building all %d rows of '%s', because %s.", grid.size, path, stop)
        component.build(lambda done: self._progress(done, grid.size))
        return None

    def _take_rule(self, path: str, component: Any, rule: Any, grid: Grid, left_out: Ints) -> None:
        if not grid.size:
            return
        width = 0.0
        if grid.size > 4 * tuning.PROBED_ROWS:  # a rule that fails should do so cheaply
            probe = thinned(grid, tuning.PROBED_ROWS)
            stands_for = min(grid.size, tuning.PROBE_STANDS_FOR)
            sample = trace(rule, component, grid, [probe], stands_for=stands_for)
            width = sample.rows.matrix.nnz / max(len(sample.positions), 1)
            count = grid.size * len(sample.positions) // probe.size
            if self._is_too_large(component, count, width):
                variables = sample.columns.variables
                self.notes.append(_STREAMED.format(path))
                self.streamed.append(Streamed(path, component, left_out, count, width, variables))
                return
        most = int(tuning.BATCH_ENTRIES / (width + tuning.ENTRIES_FOR_A_ROW))
        boxes = (Batch.box(grid, sides) for sides in tiles(grid.shape, most, in_order=True))
        done = 0

        def tick(rows: int) -> None:
            nonlocal done
            self._progress(done := done + rows, grid.size)

        traced = trace(rule, component, grid, boxes, tick)
        rows, positions = traced.rows, traced.positions
        if len(left_out):
            kept = np.flatnonzero(~np.isin(positions, left_out))
            rows, positions = rows.take(kept), positions[kept]
        self._keep(path, rows, traced.columns, RuleRows(component, rule, grid, positions))

    def _is_too_large(self, component: Any, rows: int, width: float) -> bool:
        """Rows with variables of their own, as scenarios have, must be held to be merged."""
        return (
            self._may_stream
            and isinstance(component, LazyConstraint)
            and rows * (width + tuning.ENTRIES_FOR_A_ROW) > tuning.MOST_HELD_ENTRIES
            and rows > tuning.STREAMED_ROWS_PER_VARIABLE * sum(map(len, self._found.variables))
        )


def _axes(parts: list[Any]) -> list[Ints]:
    """As `Family.axes` describes them."""
    axes = [np.repeat(np.arange(len(parts), dtype=np.int32), list(map(len, parts)))]
    if not all(isinstance(part, RuleRows) for part in parts):
        axes.append(np.concatenate([np.arange(len(part), dtype=np.int32) for part in parts]))
    else:
        for axis in zip(*(part.axes() for part in parts), strict=False):
            numbers: dict[Any, int] = {}
            codes = [
                np.array([numbers.setdefault(each, len(numbers)) for each in values], np.int32)[at]
                for values, at in axis
            ]
            axes.append(_without_gaps(np.concatenate(codes)))
    return [axis for axis in axes if axis.any()]


def _without_gaps(codes: Ints) -> Ints:
    return (np.cumsum(np.bincount(codes) > 0, dtype=np.int32) - 1)[codes]
