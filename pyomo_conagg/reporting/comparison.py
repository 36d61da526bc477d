"""What `compare` returns: conagg's runs beside the full solve, and who won."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..problem.solution import Status
from .shown import Shown
from .tables import Page, Table, number

_OPTIMA = (Status.OPTIMAL.value, Status.LOCALLY_OPTIMAL.value)
_NO_OPTIMUM = (Status.INFEASIBLE.value, Status.UNBOUNDED.value)
INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"

# Times closer than this are within the noise of one run.
_TIE = 1.1


class Run(NamedTuple):
    """One solve. A ratio is the full solve's time over this run's, so above 1 conagg is faster."""

    solver: str
    status: str
    objective: float | None
    max_violation: float | None
    peak_rows: int
    seconds: float
    solver_seconds: float | None
    difference: float | None = None
    ratio: float | None = None
    solver_ratio: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """`runs` has one solve for each of conagg's methods, and `full` that of the whole model."""

    runs: list[Run]
    full: Run
    tolerance: float
    notes: list[str]

    @classmethod
    def of(cls, runs: list[Run], full: Run, tolerance: float, notes: list[str]) -> "Comparison":
        """Work out the differences and the ratios of runs that have none yet."""
        return cls([_beside(run, full) for run in runs], full, tolerance, notes)

    @property
    def agrees(self) -> bool | None:
        """Whether the runs that finished have the full solve's answer. None if none can tell."""
        answers = [self._agrees(run) for run in self.runs if _finished(run)]
        return all(answers) if answers and _finished(self.full) else None

    @property
    def verdict(self) -> str:
        """Who won, in a sentence or two for each method."""
        return " ".join(map(self._verdict, self.runs))

    def _agrees(self, run: Run) -> bool:
        if run.status in _OPTIMA:
            return self.full.status in _OPTIMA and (run.difference or 0.0) <= self.tolerance
        return run.status in self.full.status

    def _verdict(self, run: Run) -> str:
        full = self.full
        if not _finished(run):
            ending = f"{run.solver} ended with the status '{run.status}'"
            if _finished(full):
                return f"The full solve wins: {ending}."
            return f"Neither finished: {ending}, and the full solve with '{full.status}'."
        if not _finished(full):
            return (
                f"{run.solver} finished in {run.seconds:.2f} s. The full solve ended after "
                f"{full.seconds:.2f} s with the status '{full.status}'."
            )
        if not self._agrees(run):
            ours, theirs = (_answer(each) for each in (run, full))
            return f"The answers differ: {run.solver} has {ours}, and the full solve {theirs}."
        return f"Same answer. {_race(run)}"

    def _page(self) -> Page:
        everyone = [*self.runs, self.full]
        answers = [
            (
                run.solver,
                run.status,
                number(run.objective, ".10g"),
                number(run.difference, ".1e"),
                number(run.max_violation, ".1e"),
            )
            for run in everyone
        ]
        costs = [
            (
                run.solver,
                f"{run.peak_rows:,}",
                _seconds(run.seconds),
                self._ratio(run.ratio),
                _seconds(run.solver_seconds),
                self._ratio(run.solver_ratio),
            )
            for run in everyone
        ]
        return [
            Table(("solver", "status", "objective", "difference", "violation"), "<<>>>", answers),
            Table(
                ("solver", "peak rows", "end to end", "ratio", "solver only", "ratio"),
                "<>>>>>",
                costs,
            ),
            *map(self._verdict, self.runs),
            *self.notes,
        ]

    def _ratio(self, ratio: float | None) -> str:
        if ratio is None:
            return "-"
        return f"{'' if _finished(self.full) else '> '}{ratio:{'.1f' if ratio >= 1 else '.2g'}}x"

    def _content(self) -> dict[str, Any]:
        first = self.runs[0]
        outcome = {"agrees": self.agrees, "verdict": self.verdict}
        return {"status": first.status, "objective": first.objective, **outcome, **vars(self)}

    def _tables(self) -> dict[str, tuple[Sequence[str], Sequence[Sequence[Any]]]]:
        return {"runs": (Run._fields, [*self.runs, self.full])}

    def _draw(self, figure: Any) -> None:
        from .plots.race import Lane, draw_race

        lanes = [
            Lane(
                run.solver if run.status in _OPTIMA else f"{run.solver} ({run.status})",
                run.seconds,
                run.solver_seconds,
                run.peak_rows,
            )
            for run in (*self.runs, self.full)
        ]
        draw_race(figure, self._verdict(self.runs[0]), lanes)


def _finished(run: Run) -> bool:
    return run.status in (*_OPTIMA, *_NO_OPTIMUM, INFEASIBLE_OR_UNBOUNDED)


def _beside(run: Run, full: Run) -> Run:
    """A run that gave up early has no ratio, and nor has one beside a full solve that failed."""
    if run.objective is not None and full.objective is not None:
        distance = abs(run.objective - full.objective)
        run = run._replace(difference=distance / max(1.0, abs(full.objective)))
    if _finished(run) and (_finished(full) or full.status == Status.TIME_LIMIT.value):
        run = run._replace(ratio=full.seconds / run.seconds)
        if run.solver_seconds and full.solver_seconds:
            run = run._replace(solver_ratio=full.solver_seconds / run.solver_seconds)
    return run


def _race(run: Run) -> str:
    assert run.ratio is not None
    if run.ratio < 1 / _TIE:
        return f"The full solve wins: it was {1 / run.ratio:.1f}x as fast as {run.solver}."
    if run.ratio > _TIE:
        words = f"{run.solver} was {run.ratio:.1f}x as fast as the full solve"
    else:
        words = f"{run.solver} took about as long as the full solve"
    if run.solver_ratio is not None and run.solver_ratio < 1 / _TIE:
        words += f", but in solver time alone the full solve wins by {1 / run.solver_ratio:.1f}x"
    return words + "."


def _answer(run: Run) -> str:
    return f"'{run.status}'" + ("" if run.objective is None else f" at {run.objective:.10g}")


def _seconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:.3f} s"
