"""Rows that a separator reaches only by running steps on them, so that they may be anywhere.

A model in this process is one piece. A sharded model has a piece for each shard.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..clock import Clock
from ..problem.arrays import Floats
from ..problem.problem import Problem
from ..structure.parts import UnlikeParts
from ..structure.plan import Plan
from ..structure.scenarios import Scenarios

Step = Callable[..., tuple[Any, Any]]
"""Takes a piece, its state and more. Gives its next state, which stays with it, and a result.

It must give the same for the same arguments, because lost work is done again.
"""

Arguments = Sequence[tuple[Any, ...]]
"""The further arguments, for each piece."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows outside the `parts` have shared variables only, and `plan` groups them.

    `scenarios` are the same parts as families of copies, if that is what they are.
    """

    problem: Problem
    plan: Plan
    scenarios: Scenarios | None
    parts: UnlikeParts | None = field(default=None, kw_only=True)

    @cached_property
    def plain(self) -> Problem:
        """The rows that are in no part."""
        parts = self.parts
        return self.problem.part(parts.core_rows, parts.core_columns) if parts else self.problem

    @cached_property
    def cache(self) -> dict[Any, Any]:
        """For what can be worked out from the rest at any time."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "cache"}


class Cluster(Protocol):
    def advance(
        self, step: Step, states: Any, arguments: Arguments, *, urgent: bool = False
    ) -> tuple[Any, list[Any]]:
        """A handle on the new states, and the results. An `urgent` step outlasts the clock."""


@dataclass
class InProcess:
    """A `Cluster` without workers."""

    pieces: list[Any]
    clock: Clock = field(default_factory=Clock)

    def advance(
        self, step: Step, states: Any, arguments: Arguments, *, urgent: bool = False
    ) -> tuple[Any, list[Any]]:
        outcomes = []
        for at, piece in enumerate(self.pieces):
            if not urgent:
                self.clock.check()
            outcomes.append(step(piece, states and states[at], *arguments[at]))
        return [state for state, _ in outcomes], [result for _, result in outcomes]


class States(NamedTuple):
    """What the pieces remember, and the steps that led there, by which one can be replayed."""

    handle: Any = None
    steps: tuple[tuple[Step, Arguments], ...] = ()


@dataclass(frozen=True, eq=False)
class Pieces:
    """`are_local` says that they are rows of the problem itself, and not held beside it."""

    cluster: Cluster
    count: int
    are_local: bool = False

    @classmethod
    def local(cls, piece: Piece) -> "Pieces":
        return cls(InProcess([piece]), 1, are_local=True)

    def each(self, step: Step, *arguments: Any) -> list[Any]:
        """The results of a step that has no state, and the same arguments for every piece."""
        return self.map(step, [arguments] * self.count)

    def map(self, step: Step, arguments: Arguments) -> list[Any]:
        """The results of a step that has no state."""
        return self.cluster.advance(step, None, arguments)[1]

    def advance(self, step: Step, states: States, arguments: Arguments) -> tuple[States, list[Any]]:
        handle, results = self.cluster.advance(step, states.handle, arguments)
        return States(handle, (*states.steps, (step, arguments))), results


class Completion(NamedTuple):
    """The part of a claim that only the pieces can work out: their own values and multipliers.

    `fill(piece, state, point, multipliers, *arguments)` writes them into the two arrays. Of the
    completions of one claim, at most one may have states.
    """

    pieces: Pieces
    fill: Callable[..., None]
    arguments: Arguments
    states: States = States()

    def fill_in(self, point: Floats, multipliers: Floats) -> None:
        """For the one piece of a problem that is all in this process."""

        def step(piece: Piece, state: Any, *arguments: Any) -> tuple[None, None]:
            return None, self.fill(piece, state, point, multipliers, *arguments)

        self.pieces.cluster.advance(step, self.states.handle, self.arguments, urgent=True)


class Share(NamedTuple):
    """What one piece is told of a claim. Its shared variables are its first."""

    point: Floats
    fills: list[tuple[Callable[..., None], tuple[Any, ...]]]

    @classmethod
    def of(cls, piece: int, point: Floats, completions: Sequence[Completion]) -> "Share":
        return cls(point, [(each.fill, each.arguments[piece]) for each in completions])

    def completed(self, piece: Piece, state: Any) -> tuple[Floats, Floats]:
        """A value for each of the piece's columns, and a multiplier for each of its rows."""
        point = np.clip(0, piece.problem.lower, piece.problem.upper)
        point[: len(self.point)] = self.point
        multipliers = np.zeros(piece.problem.rows)
        for fill, arguments in self.fills:
            fill(piece, state, point, multipliers, *arguments)
        return point, multipliers


def states_of(completions: Sequence[Completion]) -> States:
    return next((each.states for each in completions if each.states.steps), States())


def on_completed(
    pieces: Pieces, step: Step, point: Floats, completions: Sequence[Completion], *more: Any
) -> list[Any]:
    """The results of a step that is given each piece's share. It runs even after the time is up."""
    arguments = [(Share.of(at, point, completions), *more) for at in range(pieces.count)]
    return pieces.cluster.advance(step, states_of(completions).handle, arguments, urgent=True)[1]
