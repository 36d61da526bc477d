"""`results.report.relaxed_model()`."""

from typing import Any

import numpy as np

from ..errors import ModelError
from ..problem.arrays import Floats, Ints
from .transformation import aggregated_copy


def relaxed_model(
    model: Any,
    rows: list[Any],
    complicating: Ints,
    weights: Floats | None,
    bounds: list[tuple[Any, float, float]],
) -> Any:
    """A copy of the model as it is now, with the complicating rows summed under these weights."""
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
    return aggregated_copy(model, chosen, weighted, bounds)
