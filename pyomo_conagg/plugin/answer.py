"""A checked `Solution` in the user's terms: Pyomo's components, senses and signs."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.staleflag import StaleFlagManager

from ..problem.arrays import Floats, Ints
from ..problem.check import reduced_costs
from ..problem.solution import Solution
from ..reading.model import Reading
from ..reading.row_list import RowList
from ..reporting.report import ConflictingRow, TightRow
from ..structure.plan import Plan

if TYPE_CHECKING:
    from ..shards.answers import ShardAnswers

# Pyomo takes microseconds to spell one name, so a report holds only the weightiest.
_MOST_NAMED = 1000


@dataclass(frozen=True, eq=False)
class Answer:
    """`reading` is None if the solve ended before the model was read."""

    reading: Reading | None
    solution: Solution
    shards: "ShardAnswers | None" = None
    unseen_rows: int = 0  # those of a LazyConstraint that were checked, and never held

    @property
    def rows(self) -> RowList:
        return self.reading.rows if self.reading else RowList()

    @property
    def row_count(self) -> int:
        return len(self.rows) + self.unseen_rows + (self.shards.rows if self.shards else 0)

    @property
    def variables(self) -> list[Any]:
        return self.reading.variables if self.reading else []

    @property
    def sense(self) -> int:
        return self.reading.problem.sense if self.reading else 1

    @property
    def objective(self) -> float | None:
        return self._in_users_sense(self.solution.objective)

    @property
    def bound(self) -> float | None:
        """Infinite where none is known, and None for a model without an objective."""
        return self._in_users_sense(self.solution.bound)

    def duals(self) -> Floats | None:
        """How the objective changes with each row's limit."""
        multipliers = self.solution.multipliers
        return None if multipliers is None else -self.sense * multipliers + 0.0

    def reduced_costs(self) -> Floats | None:
        point, multipliers = self.solution.point, self.solution.multipliers
        if self.reading is None or point is None or multipliers is None:
            return None
        known = self.solution.reduced_costs
        if known is None and self.shards:
            known = self.shards.reduced_costs
        return self.sense * reduced_costs(self.reading.problem, point, multipliers, known) + 0.0

    def slacks(self) -> Floats | None:
        """Each row's limit less its body. For a range it is the further limit, as in Pyomo."""
        if self.reading is None or self.solution.point is None:
            return None
        problem = self.reading.problem
        bodies = problem.bodies(self.solution.point)
        above, below = problem.row_upper - bodies, problem.row_lower - bodies
        use_upper = np.isinf(below) | (np.isfinite(above) & (above > -below))
        return np.where(use_upper, above, below)

    def values(self) -> list[tuple[Any, float]]:
        """Each variable that occurs in the model, with its value."""
        assert self.reading is not None and self.solution.point is not None
        free: Any = zip(self.variables, self.solution.point.tolist(), strict=True)
        if self.shards:  # all variables have columns then, the unused too
            core = self.reading.problem
            is_used = self.shards.uses | (core.cost != 0)
            is_used[core.pattern.indices] = True
            if core.nonlinear_objective:
                is_used[core.nonlinear_objective.pattern.indices] = True
            free = compress(free, is_used)
        return [*free, *((each, each.value) for each in self.reading.fixed.variables)]

    def suffix(self, name: str) -> list[tuple[Any, float]] | None:
        """The components and the values of the suffix `dual`, `rc` or `slack`, if there are any."""
        source = {"dual": self.duals, "rc": self.reduced_costs, "slack": self.slacks}.get(name)
        values = source() if source else None
        if values is None or self.reading is None:
            return None
        if name != "rc":  # a lazy row is built for this only if its value is not zero
            numbers, rows = self.rows.existing(np.flatnonzero(values))
            return list(zip(rows, values[numbers].tolist(), strict=True))
        entries = list(zip(self.variables, values.tolist(), strict=True))
        if not self.shards:
            fixed = self.reading.fixed
            costs = self.sense * (fixed.cost + self.solution.multipliers @ fixed.matrix) + 0.0
            entries += zip(fixed.variables, costs.tolist(), strict=True)
        return entries

    def load_values(self) -> None:
        for variable, value in self.values():
            variable.set_value(value, True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_suffixes(self) -> None:
        """Clear every import suffix, and fill the outermost of each name that conagg knows."""
        filled, lazy = set(), self.reading.lazy if self.reading else []
        for constraint in lazy:
            constraint.zero_later_rows_in(None)
        for suffix in self.reading.suffixes if self.reading else ():
            if suffix.import_enabled():
                suffix.clear()
                if suffix.local_name not in filled:
                    filled.add(suffix.local_name)
                    entries = self.suffix(suffix.local_name)
                    for constraint in lazy if entries is not None else ():
                        if suffix.local_name == "dual":
                            constraint.zero_later_rows_in(suffix)
                    suffix.update(entries or ())

    def tight_rows(self) -> list[TightRow]:
        rows = self._weightiest(self.solution.multipliers)
        return [TightRow(name, -self.sense * multiplier) for name, multiplier in rows]

    def conflicting_rows(self) -> list[ConflictingRow]:
        rows = self._weightiest(self.solution.conflict)
        return [ConflictingRow(name, abs(weight / rows[0][1])) for name, weight in rows]

    def rows_in_proof(self) -> Ints:
        """Those with a multiplier, or with a weight in the proof of infeasibility."""
        solution = self.solution
        weights = solution.conflict if solution.multipliers is None else solution.multipliers
        if weights is not None or self.reading is None or solution.point is None:
            return np.flatnonzero([] if weights is None else weights)
        if not any(self.rows.from_rules()):
            return np.zeros(0, dtype=int)
        # Branch and bound leaves no multipliers, so some rows at their limits stand in.
        problem = self.reading.problem
        bodies = problem.bodies(solution.point)
        tight = np.flatnonzero(
            np.minimum(problem.row_upper - bodies, bodies - problem.row_lower) < 1e-6
        )
        return tight[:: 1 + len(tight) // _MOST_NAMED]

    def weighted(self, plan: Plan) -> tuple[RowList, Ints, Floats | None]:
        """All rows, the complicating ones among them, and their final weights."""
        solution = self.solution
        weights = solution.conflict if solution.multipliers is None else solution.multipliers
        return self.rows, plan.complicating[plan.complicating < len(self.rows)], weights

    def _in_users_sense(self, value: float | None) -> float | None:
        if value is None or math.isnan(value) or (self.reading and self.reading.objective is None):
            return None
        return self.sense * value + 0.0

    def _weightiest(self, weights: Floats | None) -> list[tuple[str, float]]:
        """The names of the rows with the largest weights, in the model and in its shards."""
        if weights is None:
            return []
        rows = np.flatnonzero(weights)
        rows = rows[np.argsort(-np.abs(weights[rows]), kind="stable")[:_MOST_NAMED]]
        named = [(self.rows[row].name, float(weights[row])) for row in rows.tolist()]
        named += self.shards.weighted if self.shards else []
        named.sort(key=lambda row: -abs(row[1]))
        return [row for row in named[:_MOST_NAMED] if abs(row[1]) > 1e-9 * abs(named[0][1])]
