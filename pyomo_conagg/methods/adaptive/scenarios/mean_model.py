"""The relaxation in which each group of scenarios is one scenario: its weighted mean."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ....problem.arrays import Floats, Matrix, entry_rows, widened, with_entries
from ....problem.problem import Problem
from ....structure.copies import Recourse
from ....structure.plan import Plan
from .sums import Sums


class MeanModel:
    """The core's rows and columns come first, and then those of each group of each family."""

    def __init__(self, core: Problem, kinds: list[Recourse], groups: list[Sums]) -> None:
        self._core, self._kinds, self._groups = core, kinds, groups
        pairs = list(zip(kinds, groups, strict=True))
        in_core = [_in_sums(kind, sums, core.rows) for kind, sums in pairs]
        own = [sparse.kron(sparse.eye_array(len(s)), sparse.csr_array(k.matrix)) for k, s in pairs]
        matrix = sparse.block_array(
            [
                [core.matrix, sparse.hstack(in_core)],
                [sparse.vstack([_mean_rows(sums) for sums in groups]), sparse.block_diag(own)],
            ],
            format="csr",
        )
        rows, columns = matrix.shape

        def limits(side: str, of_rows: bool) -> Floats:
            means = [(getattr(s, side) / s.weights[:, None], len(k.matrix)) for k, s in pairs]
            parts = [(each[:, :at] if of_rows else each[:, at:]).ravel() for each, at in means]
            return np.concatenate([getattr(core, f"row_{side}" if of_rows else side), *parts])

        costs = [np.outer(sums.weights, kind.cost).ravel() for kind, sums in pairs]
        curves, curve = core.nonlinear_rows, core.nonlinear_objective
        padding = sparse.eye_array(rows, core.rows, format="csr")
        self.problem = replace(
            core,
            cost=np.concatenate([core.cost, *costs]),
            matrix=matrix,
            row_lower=limits("lower", True),
            row_upper=limits("upper", True),
            row_shift=np.pad(core.row_shift, (0, rows - core.rows)),
            lower=limits("lower", False),
            upper=limits("upper", False),
            integer=np.pad(core.integer, (0, columns - core.columns)),
            start=None if core.start is None else np.pad(core.start, (0, columns - core.columns)),
            nonlinear_objective=curve and curve.widened(columns),
            nonlinear_rows=curves and curves.combine(padding).widened(columns),
        )

    def plan(self, core: Plan) -> Plan:
        """The core's plan, with the mean rows kept."""
        more = (0, self.problem.rows - self._core.rows)
        partitions = tuple(np.pad(each, more, constant_values=-1) for each in core.partitions)
        return Plan(np.pad(core.is_complicating, more), partitions, forced=core.forced)

    def means(self, point: Floats) -> list[Floats]:
        """Each group's own variables, as a table for each family."""
        return self._tables(point[self._core.columns :], 1)

    def prices(self, multipliers: Floats | None) -> list[Floats] | None:
        """The multipliers of each group's rows, per unit of its weight."""
        if multipliers is None:
            return None
        tables = zip(self._tables(multipliers[self._core.rows :], 0), self._groups, strict=True)
        return [table / sums.weights[:, None] for table, sums in tables]

    def _tables(self, values: Floats, axis: int) -> list[Floats]:
        sizes = [
            len(s) * k.matrix.shape[axis] for k, s in zip(self._kinds, self._groups, strict=True)
        ]
        parts = np.split(values, np.cumsum(sizes)[:-1])
        return [part.reshape(len(sums), -1) for part, sums in zip(parts, self._groups, strict=True)]


def _mean_rows(sums: Sums) -> Matrix:
    technology = sums.technology
    groups = entry_rows(technology) // (technology.shape[0] // len(sums))
    return with_entries(technology, technology.data / sums.weights[groups])


def _in_sums(kind: Recourse, sums: Sums, rows: int) -> Matrix:
    """The groups' coefficients in the core's summing rows."""
    spread = sparse.eye_array(rows, format="csc")[:, kind.sum_rows]
    entries = sparse.csr_array(
        np.kron(sums.weights, kind.sums).reshape(len(kind.sums), len(sums) * len(kind.cost))
    )
    return widened(sparse.csr_array(spread @ entries), entries.shape[1])
