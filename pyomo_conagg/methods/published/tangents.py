"""Tangents of convex functions, also where an iterate lies on the edge of their domain."""

from collections.abc import Iterator

import numpy as np

from ...errors import ModelError
from ...problem.arrays import Floats
from ...problem.problem import Problem
from ...subsolvers.base import Objective


def points_near(problem: Problem, point: Floats) -> Iterator[Floats]:
    """The point, and then others ever deeper inside the bounds. A tangent at any is a valid cut.

    The caller stops at the first where its functions and their slopes are finite.
    """
    yield point
    margin = np.minimum(1, (problem.upper - problem.lower) / 2)
    inside = np.clip(problem.initial_point(), problem.lower + margin, problem.upper - margin)
    for share in (1e-6, 1e-4, 1e-2, 0.1, 0.5, 0.9, 1):
        yield point + share * (inside - point)
    name = problem.column_name(int(np.argmax(np.abs(point - inside))))
    raise ModelError(
        "A nonlinear function is undefined at an iterate, and on the way from there to the "
        f"variables' values, from which '{name}' is furthest. The published methods may visit any "
        "point within the bounds: bound the variables to the functions' domain."
    )


def tangent_objective(problem: Problem, point: Floats) -> Objective:
    """The objective, linearised at the point."""
    if problem.nonlinear_objective is None:
        return Objective.of(problem)
    for near in points_near(problem, point):
        value, gradient = problem.objective(near), problem.gradient(near)
        if np.isfinite(value) and np.isfinite(gradient).all():
            break
    return Objective(gradient, value - float(gradient @ near))
