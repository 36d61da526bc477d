"""`results.report`: what a solve did."""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ..errors import ModelError
from ..problem.solution import Record
from .shown import Shown
from .tables import Page, Table, counted, number

_PICKLE_FORMAT = 1
_MOST_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Seconds(Mapping[str, float]):
    """Where the time went. Read it as `seconds.reading` or as `seconds["reading"]`."""

    reading: float = 0.0
    structure: float = 0.0
    solving: float = 0.0
    loading: float = 0.0

    def __getitem__(self, phase: str) -> float:
        return float(vars(self)[phase])

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


class TightRow(NamedTuple):
    """A row whose dual is not zero. The dual has Pyomo's sign."""

    name: str
    dual: float


class ConflictingRow(NamedTuple):
    """A row of a proof of infeasibility. The largest weight is 1."""

    name: str
    weight: float


@dataclass(frozen=True, eq=False, repr=False)
class Report(Shown):
    """What one solve did. `docs/results.md` describes each field."""

    status: str
    method: str
    objective: float | None
    bound: float | None
    iterations: int
    rows: int
    peak_rows: int
    max_violation: float | None
    seconds: Seconds
    history: list[Record]
    tight_rows: list[TightRow]
    conflicting_rows: list[ConflictingRow]
    notes: list[str]
    _relax: Callable[[], Any] | None = field(default=None, repr=False)
    _shard: Callable[[Any], Any] | None = field(default=None, repr=False)

    def relaxed_model(self) -> Any:
        """A copy of the model in which one constraint stands for all the complicating rows."""
        if self._relax is None:
            raise ModelError(
                "This report has no model to relax: it was unpickled, or its solve had shards or "
                "lazy rows that were never held, or ended before the model was read. "
                "Solve the whole model, and use that report."
            )
        return self._relax()

    def shard(self, key: Any) -> Any:
        """One shard's own values and duals, after a solve with the option `shards`."""
        if self._shard is None:
            raise ModelError(
                "This report has no shards: its solve was not given shards=... and "
                "build_shard=..., or the report was unpickled."
            )
        return self._shard(key)

    def __getstate__(self) -> dict[str, Any]:
        """A stored report does not drag the model along."""
        return {**vars(self), "_relax": None, "_shard": None, "_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_format"] > _PICKLE_FORMAT:
            raise pickle.UnpicklingError(
                f"This report was stored in format {state['_format']} by a later conagg. "
                "Upgrade pyomo-conagg to read it."
            )
        vars(self).update({name: value for name, value in state.items() if name != "_format"})

    def _page(self) -> Page:
        phases = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in self.seconds.items())
        facts = [
            ("method", f"{self.method}, {counted(self.iterations, 'iteration')}"),
            ("objective", number(self.objective, ".10g")),
            ("bound", number(self.bound, ".10g")),
            ("worst violation", number(self.max_violation, ".1e")),
            ("peak rows", f"{self.peak_rows:,} of {self.rows:,}"),
            ("seconds", f"{sum(self.seconds.values()):.2f} ({phases})"),
        ]
        return [
            Table(("status", self.status), "<<", facts),
            *_ranking(self.tight_rows, "row that matters", "dual", "tight_rows"),
            *_ranking(self.conflicting_rows, "row in conflict", "weight", "conflicting_rows"),
            *self.notes,
        ]

    def _content(self) -> dict[str, Any]:
        names = [each.name for each in fields(self) if not each.name.startswith("_")]
        return {name: getattr(self, name) for name in names}

    def _tables(self) -> dict[str, tuple[Sequence[str], Sequence[Sequence[Any]]]]:
        return {
            "tight_rows": (TightRow._fields, self.tight_rows),
            "conflicting_rows": (ConflictingRow._fields, self.conflicting_rows),
            "history": (Record._fields, self.history),
        }

    def _draw(self, figure: Any) -> None:
        from .plots.history import draw_history

        title = f"{self.status.capitalize()} after {counted(self.iterations, 'iteration')}"
        draw_history(figure, f"{title} ({self.method})", self.history, self.rows)


def _ranking(rows: Sequence[tuple[str, float]], kind: str, measure: str, home: str) -> Page:
    """The head of a list of rows that is sorted by size."""
    if not rows:
        return []
    cells = [(name, number(value, ".6g")) for name, value in rows[:_MOST_SHOWN]]
    if len(rows) > _MOST_SHOWN:
        cells.append((f"and {len(rows) - _MOST_SHOWN:,} more in {home}", ""))
    return [Table((kind, measure), "<>", cells)]
