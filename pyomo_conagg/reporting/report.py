"""`results.report`: what a solve did."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from ..errors import ModelError
from ..problem.solution import Record


@dataclass(frozen=True, eq=False)
class Seconds(Mapping[str, float]):
    """Where the time went. Read it as `seconds.reading` or as `seconds["reading"]`."""

    reading: float = 0.0
    structure: float = 0.0
    solving: float = 0.0
    loading: float = 0.0

    def __getitem__(self, phase: str) -> float:
        return float(asdict(self)[phase])

    def __iter__(self) -> Iterator[str]:
        return iter(asdict(self))

    def __len__(self) -> int:
        return len(asdict(self))


class TightRow(NamedTuple):
    """A row whose dual is not zero. The dual has Pyomo's sign."""

    name: str
    dual: float


class ConflictingRow(NamedTuple):
    """A row of a proof of infeasibility. The largest weight is 1."""

    name: str
    weight: float


@dataclass(frozen=True, eq=False)
class Report:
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

    def relaxed_model(self) -> Any:
        """A copy of the model in which one constraint stands for all the complicating rows."""
        if self._relax is None:
            raise ModelError(
                "This report has no model to relax: it was unpickled, or its solve ended before "
                "the model was read. Call relaxed_model() on the results of a new solve."
            )
        return self._relax()

    def __getstate__(self) -> dict[str, Any]:
        """A stored report does not drag the model along."""
        return {**vars(self), "_relax": None, "_format": 1}
