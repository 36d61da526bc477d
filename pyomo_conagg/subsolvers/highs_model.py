"""One highspy model, with guards against the ways in which HiGHS alters or misjudges its data."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np

from ..clock import Clock
from ..context import Context
from ..errors import ModelError, OptionError
from ..problem.arrays import Floats, Matrix, entry_rows, reduce_rows, with_entries
from .base import Outcome

_Status = highspy.HighsModelStatus
_Callback = highspy.cb.HighsCallbackType
_OUTCOMES = {
    _Status.kOptimal: Outcome.OPTIMAL,
    _Status.kInfeasible: Outcome.INFEASIBLE,
    _Status.kUnbounded: Outcome.UNBOUNDED,
    _Status.kUnboundedOrInfeasible: Outcome.UNBOUNDED,
    _Status.kTimeLimit: Outcome.STOPPED,
    _Status.kInterrupt: Outcome.STOPPED,
    _Status.kHighsInterrupt: Outcome.STOPPED,
    _Status.kIterationLimit: Outcome.STOPPED,
    _Status.kSolutionLimit: Outcome.STOPPED,
    _Status.kObjectiveBound: Outcome.STOPPED,
    _Status.kObjectiveTarget: Outcome.STOPPED,
}
_INTERRUPTS = ("kCallbackSimplexInterrupt", "kCallbackIpmInterrupt", "kCallbackMipInterrupt")

_SMALLEST_ENTRY = 1e-12  # HiGHS drops entries up to this size, and accepts no lower setting
_LARGEST_ENTRY = 1e14  # it refuses 1e15, and crashes on more if that guard is lifted
_LARGEST_LIMIT = 1e18  # it takes 1e20 for infinity

# Polling costs a Python call for each pivot, and a model this small ends at once anyway.
_POLLED_ENTRIES = 2000


def new_highs(options: Mapping[str, Any] | None = None) -> Any:
    """A silent, empty model, with the user's options."""
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, "small_matrix_value": _SMALLEST_ENTRY})
    set_options(highs, options or {})
    return highs


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            is_taken = highs.setOptionValue(name, value) != highspy.HighsStatus.kError
        except TypeError:
            is_taken = False
        if not is_taken:
            raise OptionError(
                f"HiGHS has no option '{name}' that takes {value!r}. Correct subsolver_options."
            )


def require(status: Any, what: str) -> None:
    """HiGHS reports that it has refused some data by a return code alone."""
    if status == highspy.HighsStatus.kError:
        raise ModelError(
            f"HiGHS refused {what} of a subproblem, as it does numbers that are undefined or "
            "beyond 1e20. Write the model with numbers of a more moderate size."
        )


def run(
    highs: Any,
    clock: Clock,
    *,
    poll: bool = False,
    options: Mapping[str, Any] | None = None,
    watch: Callable[[int, Any], bool] | None = None,
) -> Any:
    """Solve within the time that is left, heeding Ctrl-C, and return the model's status.

    `options` are the user's. A time limit among them holds for each run, and ends the solve.
    `watch` may stop a branch and bound: see `Context`.
    """
    if not clock.remaining:
        return _Status.kTimeLimit
    options = options or {}
    # For a linear program the limit counts over all runs of this model.
    spent = 0.0 if poll else highs.getRunTime()
    seconds = min(clock.remaining, float(options.get("time_limit", math.inf)))
    set_options(highs, {"time_limit": spent + seconds})
    if poll or highs.getNumNz() > _POLLED_ENTRIES:
        incumbent = None

        def interrupt(kind: int, message: str, output: Any, request: Any, data: Any) -> None:
            nonlocal incumbent
            if kind == _Callback.kCallbackMipImprovingSolution:
                incumbent = np.array(output.mip_solution)
            elif watch and kind == _Callback.kCallbackMipInterrupt:
                request.user_interrupt = clock.interrupted or watch(
                    output.mip_node_count, incumbent
                )
            else:
                request.user_interrupt = clock.interrupted

        highs.setCallback(interrupt, None)
        for name in _INTERRUPTS + ("kCallbackMipImprovingSolution",) * bool(watch):
            highs.startCallback(getattr(_Callback, name))
    has_failed = highs.run() == highspy.HighsStatus.kError
    if has_failed and highs.getOptionValue("threads")[1]:
        # The count is global to the process, and a run that asks for another one is refused.
        highspy.Highs.resetGlobalScheduler(True)
        has_failed = highs.run() == highspy.HighsStatus.kError
    if has_failed and options:
        _blame_options(options)
    status = highs.getModelStatus()
    if status == _Status.kTimeLimit:
        clock.expire()
    return _Status.kSolveError if has_failed and status in _OUTCOMES else status


def outcome_of(highs: Any, status: Any, context: Context) -> Outcome:
    """What the status of a run means. A failure leaves its cause in the context."""
    if status not in _OUTCOMES:
        context.failures.append(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")
    return _OUTCOMES.get(status, Outcome.FAILED)


def _blame_options(options: Mapping[str, Any]) -> None:
    """Raise if the options fail on a trivial program too, with HiGHS's own reason."""
    trial, log = new_highs({**options, "output_flag": True, "log_to_console": False}), []
    trial.cbLogging.subscribe(lambda event: log.append(event.message))
    trial.addVar(0, 1)
    if trial.run() == highspy.HighsStatus.kError:
        errors = [line.removeprefix("ERROR:") for line in log if line.startswith("ERROR")]
        reason = " ".join(" ".join(errors).split()) or "it gives no reason"
        raise OptionError(
            f"HiGHS cannot run with {dict(options)!r}: {reason}. Correct subsolver_options."
        )


def cost_factor(cost: Floats, *, for_smallest: bool = False) -> float:
    """What to multiply costs by. The dual tolerance is absolute, so small ones are scaled up.

    The smallest may be an unlikely scenario's, and lie below even the tightest tolerance.
    """
    sizes = np.abs(cost)
    largest = sizes.max(initial=0) or 1.0
    factor = np.clip(largest, 1, _LARGEST_LIMIT) / largest
    if for_smallest and sizes.any():
        factor = max(factor, min(1e-2 / sizes[sizes > 0].min(), 1e6 / largest))
    return float(2.0 ** np.ceil(np.log2(factor)))


def add_rows(
    highs: Any, matrix: Matrix, lower: Floats, upper: Floats, box: tuple[Floats, Floats]
) -> Floats:
    """Append rows, and return the factor by which each was multiplied.

    An entry that HiGHS would drop has its row relaxed by as much as it could contribute within
    `box`, so that no feasible point is cut off.
    """
    sizes = np.abs(matrix.data)
    factors = np.ones(matrix.shape[0])
    forced = np.maximum(np.maximum(lower, -upper), 0)  # the size that a row's activity must reach
    is_huge = sizes.max(initial=0) > _LARGEST_ENTRY or forced.max(initial=0) > _LARGEST_LIMIT
    if is_huge or sizes.min(initial=1) < 2**-4:
        factors = _row_factors(matrix, sizes, lower, upper, forced)
        rows = entry_rows(matrix)
        matrix = with_entries(matrix, matrix.data * factors[rows])
        lower, upper = lower * factors, upper * factors
        lost = np.flatnonzero((np.abs(matrix.data) <= _SMALLEST_ENTRY) & (sizes > 0))
        if len(lost):
            ends = matrix.data[lost] * np.array([side[matrix.indices[lost]] for side in box])
            ends[np.isinf(ends)] = 0  # nothing can make up for these; the check of the bound does
            lower = lower - np.bincount(rows[lost], ends.max(axis=0), len(lower))
            upper = upper - np.bincount(rows[lost], ends.min(axis=0), len(upper))
    entries = (matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    require(highs.addRows(len(lower), lower, upper, *entries), "the rows")
    return factors


def _row_factors(
    matrix: Matrix, sizes: Floats, lower: Floats, upper: Floats, forced: Floats
) -> Floats:
    """HiGHS's tolerances are absolute, so a row of small entries is scaled up.

    Scaling down loosens a row, and is done only where HiGHS would refuse it.
    """
    largest = reduce_rows(np.maximum, matrix, sizes, 1)
    smallest = reduce_rows(np.minimum, matrix, np.where(sizes > 0, sizes, np.inf), 1)
    largest[largest == 0] = 1
    # Entries below the roundoff of their row are noise, and not worth rescuing.
    rescue = np.where(smallest > 1e-14 * largest, 1e-10 / smallest, 1)
    wanted = np.maximum(np.where(largest < 2**-4, 1 / largest, 1), rescue)
    limit = np.maximum(
        *(np.abs(np.nan_to_num(side, posinf=0, neginf=0)) for side in (lower, upper))
    )
    raised = np.clip(wanted, 1, np.maximum(1e15 / (1 + limit), 1))
    most = np.minimum(_LARGEST_ENTRY / largest, _LARGEST_LIMIT / (1 + forced))
    factors: Floats = np.exp2(np.floor(np.log2(np.minimum(raised, most))))
    return factors
