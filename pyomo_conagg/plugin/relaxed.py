"""`results.report.relaxed_model()`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import ModelError
from ..presolve.reduction import Chain
from ..presolve.row_bounds import bounds_for_convexity
from ..problem.arrays import Floats, Ints
from ..problem.problem import Problem
from ..settings import Settings
from .transformation import aggregated_copy


def relaxed_model(
    model: Any,
    rows: Sequence[Any],
    complicating: Ints,
    weights: Floats | None,
    doubted: tuple[Problem, list[Any]] | None,
) -> Any:
    """A copy of the model as it is now, with the complicating rows summed under these weights.

    `doubted` is the problem with its variables, if it was not proven convex within its own bounds.
    """
    if weights is None and len(complicating):
        raise ModelError(
            "This solve ended without multipliers, as any with integer variables does, so there "
            "are no weights to relax the model with. "
            "Give your own to TransformationFactory('conagg.aggregate')."
        )
    chosen = [rows[number] for number in complicating.tolist()]
    values = np.zeros(0) if weights is None else weights[complicating]
    # Small weights would make small coefficients, which solvers drop.
    values = values / min(1.0, np.abs(values).max(initial=0) or 1.0)
    weighted = [
        (chosen[at], float(values[at]))
        for at in np.flatnonzero(values).tolist()
        if (chosen[at].has_ub() if values[at] > 0 else chosen[at].has_lb())
    ]
    return aggregated_copy(model, chosen, weighted, _row_bounds(*doubted) if doubted else [])


def _row_bounds(problem: Problem, variables: list[Any]) -> list[tuple[Any, float, float]]:
    """The bounds that convexity takes from rows, which a relaxation must not lose."""
    within = Chain(problem).then(bounds_for_convexity(problem, Settings())).problem
    columns = np.flatnonzero((within.lower != problem.lower) | (within.upper != problem.upper))
    return [(variables[j], float(within.lower[j]), float(within.upper[j])) for j in columns]
