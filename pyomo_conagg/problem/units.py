"""The units in which a problem's numbers are near 1, so that absolute tolerances make sense."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Matrix, entry_rows, reduce_rows, with_entries
from .functions import Functions
from .magnitudes import HEADROOM, column_magnitudes, curve_magnitudes, telling_limits
from .problem import Problem

# All of these are powers of two. What is within them is left in the units that the user chose.
_PLAIN_NUMBERS = 10  # coefficients this close to 1 need no closer look
_PLAIN_VARIABLES = (-4, 10)
_PLAIN_SUMS = (-3, 7)

_FEW_SPECKS = 0.01  # random data has some numbers that are small by chance
_NOISE = 43  # a term this far below the largest of its sum is roundoff
_ALIKE = 4  # variables this close in size share a unit
_COPIES = 8  # and so do those this close, if their coefficients are the same


@dataclass(frozen=True, eq=False)
class Units:
    """A variable, a row or the objective is its unit times the equilibrated one.

    Each is a power of two, so a change of units is exact. An integer's unit is 1.
    """

    columns: Floats
    rows: Floats
    objective: float

    @classmethod
    def of(cls, problem: Problem) -> "Units | None":
        """None for a problem whose own units will do."""
        units = _estimated(problem, np.zeros(0))
        return None if units.are_ones else units

    @classmethod
    def ones(cls, problem: Problem) -> "Units":
        return cls(np.ones(problem.columns), np.ones(problem.rows), 1.0)

    @property
    def are_ones(self) -> bool:
        return bool((self.columns == 1).all() and (self.rows == 1).all() and self.objective == 1)

    @property
    def inverse(self) -> "Units":
        return Units(1 / self.columns, 1 / self.rows, 1 / self.objective)

    def extended_to(self, problem: Problem) -> "Units | None":
        """For other rows, whose first variables and whose objective have these units."""
        units = replace(_estimated(problem, np.log2(self.columns)), objective=self.objective)
        return None if units.are_ones else units

    def applied(self, problem: Problem) -> Problem:
        """The equilibrated problem."""
        columns, rows, objective = self.columns, self.rows, np.array([self.objective])
        curve, curves = problem.nonlinear_objective, problem.nonlinear_rows
        return replace(
            problem,
            cost=problem.cost * columns / self.objective,
            offset=problem.offset / self.objective,
            matrix=_rescaled(problem.matrix, rows, columns),
            row_lower=problem.row_lower / rows,
            row_upper=problem.row_upper / rows,
            row_shift=problem.row_shift / rows,
            lower=problem.lower / columns,
            upper=problem.upper / columns,
            start=None if problem.start is None else problem.start / columns,
            nonlinear_objective=curve and _rescaled_curves(curve, objective, columns),
            nonlinear_rows=curves and _rescaled_curves(curves, rows, columns),
        )


def _estimated(problem: Problem, first: Floats) -> Units:
    """`first` has the exponents of any first variables, whose units are decided."""
    sizes, exponents = np.zeros((2, problem.columns))
    rows = np.zeros(problem.rows)
    if first.any() or not _is_plain(problem):
        sizes[: len(first)] = exponents[: len(first)] = first
        if len(first) < problem.columns:
            sizes = column_magnitudes(problem, first)
            exponents[len(first) :] = _shared(problem, sizes)[len(first) :]
        rows = _row_exponents(problem, exponents, sizes)
    objective = _objective_exponent(problem, exponents, sizes)
    return Units(np.exp2(exponents), np.exp2(rows), 2.0**objective)


def _rescaled(matrix: Matrix, rows: Floats | None, columns: Floats | None) -> Matrix:
    entries = matrix.data
    if columns is not None and (columns != 1).any():
        entries = entries * columns[matrix.indices]
    if rows is not None and (rows != 1).any():
        entries = entries / np.repeat(rows, np.diff(matrix.indptr))
    return matrix if entries is matrix.data else with_entries(matrix, entries)


def _rescaled_curves(curves: Functions, rows: Floats, columns: Floats) -> Functions:
    layers = (
        replace(layer, on_variables=_rescaled(layer.on_variables, None, columns))
        for layer in curves.layers
    )
    return Functions(_rescaled(curves.top, rows, None), tuple(layers))


def _is_plain(problem: Problem) -> bool:
    """A quick look, which spares a well-scaled model the estimate of its magnitudes."""
    small, large = 2.0**-_PLAIN_NUMBERS, 2.0**_PLAIN_NUMBERS

    def is_moderate(values: Floats, most: float) -> bool:
        sizes = np.abs(values)
        specks = np.count_nonzero(sizes < small) - np.count_nonzero(sizes == 0)
        is_huge = np.count_nonzero(sizes > most) > np.count_nonzero(sizes == np.inf)
        return not is_huge and specks <= _FEW_SPECKS * np.count_nonzero(
            (sizes > 0) & (sizes <= most)
        )

    coefficients = [problem.matrix.data]
    limits = [problem.row_lower, problem.row_upper, problem.lower, problem.upper]
    for curves in filter(None, (problem.nonlinear_objective, problem.nonlinear_rows)):
        coefficients.append(curves.top.data)
        for layer in curves.layers:
            coefficients += [layer.on_variables.data, layer.on_below.data]
            limits.append(layer.constant)
    if not all(is_moderate(each, large) for each in coefficients):
        return False
    if not all(is_moderate(each, 2.0**HEADROOM) for each in limits):
        return False
    # The few small coefficients must not be all that some row or variable has.
    sizes = with_entries(problem.matrix, np.abs(problem.matrix.data))
    sums = (sizes @ np.ones(problem.columns), np.ones(problem.rows) @ sizes)
    return not any(((each > 0) & (each < small)).any() for each in sums)


def _shared(problem: Problem, sizes: Floats) -> Floats:
    """Whole exponents near these sizes, and as few different ones as will do.

    Detection looks for equal coefficients, in the copies of a scenario or the arcs of a network.
    So variables that are alike must get the same unit.
    """
    matrix = problem.matrix
    marks = np.bincount(matrix.indices, np.sqrt(np.abs(matrix.data)), problem.columns)
    kinds = np.unique(marks.astype(np.float32), return_inverse=True)[1]
    means = (np.bincount(kinds, sizes) / np.bincount(kinds))[kinds]
    sizes = np.where(np.abs(sizes - means) <= _COPIES, means, sizes)

    lowest = int(sizes.min(initial=0).round())
    places = sizes.round().astype(int) - lowest
    counts = np.bincount(places[~problem.integer], minlength=places.max(initial=0) + 1)
    centres = np.zeros(len(counts))
    while counts.any():
        densest = np.convolve(counts, [1, 2, 3, 2, 1])[2:-2] * (counts > 0)
        centre = int(densest.argmax())
        near = slice(max(centre - _ALIKE, 0), centre + _ALIKE + 1)
        centres[near] = np.where(counts[near] > 0, centre + lowest, centres[near])
        counts[near] = 0
    centres[(centres >= _PLAIN_VARIABLES[0]) & (centres <= _PLAIN_VARIABLES[1])] = 0
    return np.where(problem.integer, 0, centres[places])


def _row_exponents(problem: Problem, exponents: Floats, sizes: Floats) -> Floats:
    matrix, rows = problem.matrix, entry_rows(problem.matrix)
    with np.errstate(divide="ignore"):
        logs = np.log2(np.abs(matrix.data)) + exponents[matrix.indices]
        least = np.minimum(np.log2(telling_limits(problem)[0]) - HEADROOM, 0)
    if problem.integer.any():
        # An integer's coefficient may be a big-M, so of those only the smallest can count.
        is_integer = problem.integer[matrix.indices]
        is_mixed = reduce_rows(np.logical_or, matrix, ~is_integer, False)
        smallest = reduce_rows(np.minimum, matrix, np.where(logs > -np.inf, logs, np.inf), 0)
        logs[is_integer & (is_mixed[rows] | (logs > smallest[rows] + _PLAIN_NUMBERS))] = -np.inf
    if problem.nonlinear_rows:
        owners, curved = curve_magnitudes(problem.without_objective(), np.maximum(exponents, sizes))
        rows, logs = np.append(rows, owners), np.append(logs, curved)
    return np.maximum(_sum_exponents(rows, logs, problem.rows), np.ceil(least))


def _objective_exponent(problem: Problem, exponents: Floats, sizes: Floats) -> float:
    costly = np.flatnonzero(problem.cost)
    logs = np.log2(np.abs(problem.cost[costly])) + exponents[costly]
    if problem.nonlinear_objective:
        alone = replace(problem, nonlinear_rows=None)
        logs = np.append(logs, curve_magnitudes(alone, np.maximum(exponents, sizes))[1])
    return float(_sum_exponents(np.zeros(len(logs), dtype=int), logs, 1)[0])


def _sum_exponents(owners: np.ndarray, logs: Floats, count: int) -> Floats:
    """For each sum, the geometric mean of its terms, or zero where no change is called for."""
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, owners, logs)
    counts = logs > largest[owners] - _NOISE
    totals, terms = (
        np.bincount(owners, np.where(counts, logs, 0), count),
        np.bincount(owners, counts, count),
    )
    means = totals / np.maximum(terms, 1)
    raised = np.where(largest < _PLAIN_SUMS[0], np.maximum(means, largest - _PLAIN_NUMBERS), 0)
    exponents: Floats = np.where(means > _PLAIN_SUMS[1], means, raised).round()
    return np.where(terms > 0, exponents, 0)
