"""The relaxation in which each group of scenarios is one scenario: its weighted mean."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .....problem.arrays import Floats, Ints, Matrix, entry_rows
from .....problem.problem import Problem
from .....structure.copies import Recourse
from .sums import Sums


class MeanModel:
    """The core's rows and columns come first, and then those of each group of each family."""

    def __init__(self, core: Problem, kinds: list[Recourse], groups: list[Sums]) -> None:
        self._core, self._kinds, self._groups = core, kinds, groups
        pairs = list(zip(kinds, groups, strict=True))
        matrix = _matrix(core.matrix, pairs)

        def limits(side: str, of_rows: bool) -> Floats:
            means = [(getattr(s, side) / s.weights[:, None], len(k.matrix)) for k, s in pairs]
            parts = [(each[:, :at] if of_rows else each[:, at:]).ravel() for each, at in means]
            return np.concatenate(parts)

        costs = [np.outer(sums.weights, kind.cost).ravel() for kind, sums in pairs]
        widest = core.with_columns(
            limits("lower", False), limits("upper", False), np.concatenate(costs)
        )
        means = widest.with_rows(matrix[core.rows :], limits("lower", True), limits("upper", True))
        self.problem = replace(means, matrix=matrix)

    def means(self, point: Floats) -> list[Floats]:
        """Each group's own variables, as a table for each family."""
        return self._tables(point[self._core.columns :], 1)

    def rooms(self, point: Floats) -> list[Floats]:
        """How far each group's mean is from the nearest limit but those that make its vertex."""
        problem, core = self.problem, self._core
        levels = problem.matrix @ point
        in_rows = np.minimum(levels - problem.row_lower, problem.row_upper - levels)[core.rows :]
        in_bounds = np.minimum(point - problem.lower, problem.upper - point)[core.columns :]
        return [
            np.sort(np.hstack([rows, bounds]), axis=1)[:, bounds.shape[1]]
            for rows, bounds in zip(
                self._tables(in_rows, 0), self._tables(in_bounds, 1), strict=True
            )
        ]

    def prices(self, multipliers: Floats | None) -> list[Floats] | None:
        """The multipliers of each group's rows, per unit of its weight."""
        if multipliers is None:
            return None
        tables = zip(self._tables(multipliers[self._core.rows :], 0), self._groups, strict=True)
        return [table / sums.weights[:, None] for table, sums in tables]

    def stand_ins_of(self, groups: list[Ints]) -> list[Ints]:
        """The rows and the columns of some groups of each family, counted from the core's end."""
        sizes = self.problem.rows - self._core.rows, self.problem.columns - self._core.columns
        tables = (self._tables(np.arange(size), axis) for axis, size in enumerate(sizes))
        return [
            np.concatenate([table[own].ravel() for table, own in zip(each, groups, strict=True)])
            for each in tables
        ]

    def _tables(self, values: NDArray[Any], axis: int) -> list[NDArray[Any]]:
        sizes = [
            len(s) * k.matrix.shape[axis] for k, s in zip(self._kinds, self._groups, strict=True)
        ]
        parts = np.split(values, np.cumsum(sizes)[:-1])
        return [part.reshape(len(sums), -1) for part, sums in zip(parts, self._groups, strict=True)]


def _matrix(core: Matrix, families: list[tuple[Recourse, Sums]]) -> Matrix:
    entries = [(core.data, entry_rows(core), core.indices)]
    rows, columns = core.shape
    for kind, sums in families:
        (height, width), technology = kind.matrix.shape, sums.technology
        of_entries, groups = entry_rows(technology), np.arange(len(sums))[:, None]
        means = technology.data / sums.weights[of_entries // height]
        entries.append((means, rows + of_entries, technology.indices))
        down, across = np.nonzero(kind.matrix)
        blocks = np.tile(kind.matrix[down, across], len(sums))
        entries.append((blocks, rows + height * groups + down, columns + width * groups + across))
        down, across = np.nonzero(kind.sums)
        shares = np.outer(sums.weights, kind.sums[down, across])
        in_rows = np.tile(kind.sum_rows[down], len(sums))
        entries.append((shares, in_rows, columns + width * groups + across))
        rows, columns = rows + height * len(sums), columns + width * len(sums)
    data, *places = (
        np.concatenate([np.ravel(p) for p in part]) for part in zip(*entries, strict=True)
    )
    return sparse.csr_array((data, tuple(places)), shape=(rows, columns))
