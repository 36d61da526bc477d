"""Reads the nonlinear terms of a model."""

from collections.abc import Callable
from typing import Any, Protocol

from ..errors import ModelError
from ..problem.problem import Problem
from .components import Components
from .rows import Terms


class Curves(Protocol):
    def attached_to(self, problem: Problem) -> Problem:
        """The problem with its nonlinear terms, and with what is known of its convexity."""


def read_nonlinear(
    rows: Terms,
    objective: Terms,
    found: Components,
    variables: list[Any],
    progress: Callable[[int, int], None],
) -> Curves:
    """Free variables that occur only in nonlinear terms are appended to `variables`."""
    owner = found.rows[next(iter(rows))] if rows else found.objective
    raise ModelError(f"'{owner.name}' is nonlinear, and conagg solves linear models only.")
