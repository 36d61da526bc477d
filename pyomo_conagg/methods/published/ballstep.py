"""Lagrangian relaxation by ballstep subgradients, with a primal point from each group's average.

Kiwiel, Larsson and Lindberg (2002), sections 5 and 7. As published, it runs as in section 7.5.
"""

import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import tuning
from ...errors import OptionError
from ...problem.arrays import Floats
from ...problem.problem import Problem
from ..task import Task
from .lagrangian import Lagrangian
from .oracles.ballstep import Ballstep, ballstep_steps
from .run import Progress, published
from .sides import Sides
from .subproblem import Subproblem

_TESTED_EVERY = 10


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    settings, dual = task.context.settings, Lagrangian(subproblem)
    rules = Ballstep.of(settings, tuning.BALL_RADII * dual.reach)
    start, bounds = dual.start, dual.bounds
    if (duals := settings.parameter("duals")) is not None:
        start = np.clip(_multipliers(task.problem, dual.sides, duals), *bounds)
    if settings.parameter("slater_point"):
        bounds = (bounds[0], np.clip(_slater_bounds(task, dual, start), *bounds))
        start = np.clip(start, *bounds)
    yield dual.progress()

    def floor() -> float:
        return -math.inf if settings.as_published else -dual.cheapest

    for k, ball in enumerate(ballstep_steps(dual, start, bounds, rules, floor), 1):
        if ball.ended:
            dual.offer(ball.ended.witness)
        if not settings.as_published or k == 1 or k % _TESTED_EVERY == 0 or not ball.level_gap:
            dual.offer(ball.aggregate.witness)
        yield dual.progress()


def _multipliers(problem: Problem, sides: Sides, duals: Any) -> Floats:
    """The sides' multipliers from duals in Pyomo's signs. A row without a dual starts at zero."""
    rows = {problem.row_name(row): row for row in range(problem.rows)}
    multipliers = np.zeros(problem.rows)
    for constraint, dual in duals.items():
        name = getattr(constraint, "name", constraint)
        if name not in rows:
            raise OptionError(f"Parameter 'duals' names '{name}', which is no row of this solve.")
        if not isinstance(dual, numbers.Real) or not math.isfinite(dual):
            raise OptionError(f"Parameter 'duals' has {dual!r} for '{name}'. Give a finite number.")
        multipliers[rows[name]] = -problem.sense * float(dual)
    return sides.signs * multipliers[sides.rows]


def _slater_bounds(task: Task, dual: Lagrangian, start: Floats) -> Floats:
    """Remark 5.4(ii): no optimal multiplier is above the point's duality gap over its slack."""
    problem, sides, point = task.problem, dual.sides, task.problem.initial_point()
    slack = -sides.heights(point)
    is_faulty = ~(np.abs(problem.excess(point)) <= task.context.settings.feasibility_tol)
    is_faulty[sides.rows[~sides.is_equation & ~(slack > 0)]] = True
    if is_faulty.any():
        row = int(is_faulty.argmax())
        raise OptionError(
            "With the parameter 'slater_point', the variables' values must satisfy every row, and "
            f"leave slack in each complicating inequality. '{problem.row_name(row)}'"
            " is violated or tight."
        )
    gap = max(problem.objective(point) + dual(start).at(start), 0)
    dual.offer(point)
    # By (5.4), the bound must lie strictly above an optimal multiplier.
    unlimited = np.full(len(sides), np.inf)
    return np.divide(1.01 * gap, slack, out=unlimited, where=~sides.is_equation & (gap > 0))
