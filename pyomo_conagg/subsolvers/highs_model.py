"""One highspy model, with guards against the ways in which HiGHS alters or misjudges its data."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ..clock import Clock
from ..errors import OptionError
from ..problem.arrays import Floats, Matrix, entry_rows, reduce_rows, with_entries

_SMALLEST_ENTRY = 1e-12  # HiGHS drops entries up to this size, and accepts no lower setting
_INTERRUPTS = ("kCallbackSimplexInterrupt", "kCallbackIpmInterrupt", "kCallbackMipInterrupt")

# Polling costs a Python call for each pivot, and a model this small ends at once anyway.
_POLLED_ENTRIES = 2000


def new_highs(options: Mapping[str, Any] | None = None) -> Any:
    """A silent, empty model, with the user's options."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", _SMALLEST_ENTRY)
    highs.setOptionValue("large_matrix_value", math.inf)
    for name, value in (options or {}).items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise OptionError(
                f"HiGHS has no option '{name}' that takes {value!r}. Correct subsolver_options."
            )
    return highs


def run(highs: Any, clock: Clock, *, poll: bool = False) -> Any:
    """Solve within the time that is left, heeding Ctrl-C, and return the model's status."""
    if not clock.remaining:
        return highspy.HighsModelStatus.kTimeLimit
    # For a linear program the limit counts over all runs of this model.
    spent = 0.0 if poll else highs.getRunTime()
    highs.setOptionValue("time_limit", spent + clock.remaining)
    if poll or highs.getNumNz() > _POLLED_ENTRIES:

        def interrupt(kind: int, message: str, output: Any, request: Any, data: Any) -> None:
            request.user_interrupt = clock.interrupted

        highs.setCallback(interrupt, None)
        for name in _INTERRUPTS:
            highs.startCallback(getattr(highspy.cb.HighsCallbackType, name))
    highs.run()
    return highs.getModelStatus()


def add_rows(
    highs: Any, matrix: Matrix, lower: Floats, upper: Floats, box: tuple[Floats, Floats]
) -> Floats:
    """Append rows, and return the factor by which each was multiplied.

    HiGHS's tolerances are absolute, so a row of small entries is scaled up. None is scaled down,
    which would loosen it. An entry that would still be dropped has its row relaxed by as much as
    it could contribute within `box`, so that no feasible point is cut off.
    """
    sizes = np.abs(matrix.data)
    factors = np.ones(matrix.shape[0])
    if len(sizes) and sizes.min() < 2**-4:
        largest = reduce_rows(np.maximum, matrix, sizes, 1)
        smallest = reduce_rows(np.minimum, matrix, np.where(sizes > 0, sizes, np.inf), 1)
        largest[largest == 0] = 1
        # Entries below the roundoff of their row are noise, and not worth rescuing.
        rescue = np.where(smallest > 1e-14 * largest, 1e-10 / smallest, 1)
        wanted = np.maximum(np.where(largest < 2**-4, 1 / largest, 1), rescue)
        limit = np.maximum(
            *(np.abs(np.nan_to_num(side, posinf=0, neginf=0)) for side in (lower, upper))
        )
        factors = np.exp2(np.floor(np.log2(np.clip(wanted, 1, np.maximum(1e15 / (1 + limit), 1)))))
        rows = entry_rows(matrix)
        matrix = with_entries(matrix, matrix.data * factors[rows])
        lower, upper = lower * factors, upper * factors
        lost = np.flatnonzero((np.abs(matrix.data) <= _SMALLEST_ENTRY) & (sizes > 0))
        if len(lost):
            ends = matrix.data[lost] * np.array([side[matrix.indices[lost]] for side in box])
            ends[np.isinf(ends)] = 0  # nothing can make up for these; the final check decides
            lower = lower - np.bincount(rows[lost], ends.max(axis=0), len(lower))
            upper = upper - np.bincount(rows[lost], ends.min(axis=0), len(upper))
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    return factors
