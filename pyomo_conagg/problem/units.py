"""The units in which a problem's numbers are near 1, so that absolute tolerances make sense."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Ints, Matrix, entry_rows, ones_like, reduce_rows, with_entries
from .functions import Functions
from .magnitudes import HEADROOM, column_magnitudes, curve_magnitudes, switches, telling_limits
from .problem import Problem
from .screening import has_plain_curves, has_plain_linear_part, is_large

# All of these are powers of two. What is within them is left in the units that the user chose.
_PLAIN_VARIABLES = (-4, 10)
_PLAIN_SUMS = (-3, 7)
_PLAIN_COSTS = (-20, 13)  # the small ones, which may be probabilities

_SPREAD = 10  # the terms of a sum differ by this much in ordinary models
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

    def for_rows_of(self, problem: Problem) -> "Units":
        """For other rows on the same variables. No row's unit depends on any other row."""
        exponents = np.log2(self.columns)
        return replace(self, rows=np.exp2(_row_exponents(problem, exponents, exponents)))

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
    sizes: Floats = np.zeros(problem.columns)
    exponents = np.zeros(problem.columns)
    sizes[: len(first)] = exponents[: len(first)] = first
    rows: Floats = np.zeros(problem.rows)
    has_plain_rows = not first.any() and has_plain_linear_part(problem)
    if not has_plain_rows or not has_plain_curves(problem):
        is_spared = has_plain_rows and is_large(problem)
        if len(first) < problem.columns:
            sizes = _curve_sizes(problem, first) if is_spared else column_magnitudes(problem, first)
            if not is_spared or not np.array_equal(sizes, np.clip(sizes, *_PLAIN_VARIABLES)):
                exponents[len(first) :] = _shared(problem, sizes)[len(first) :]
        if not is_spared or exponents.any() or problem.nonlinear_rows:
            rows = _row_exponents(problem, exponents, sizes)
    objective = _objective_exponent(problem, exponents, sizes)
    return Units(np.exp2(exponents), np.exp2(rows), 2.0**objective)


def _curve_sizes(problem: Problem, first: Floats) -> Floats:
    """From the nonlinear terms alone, where the linear rows vouch for their variables' units."""
    rows = np.flatnonzero(~problem.is_linear_row)
    is_used = problem.is_in_curve | (np.arange(problem.columns) < len(first))
    is_used[problem.matrix[rows].indices] = True
    columns, sizes = np.flatnonzero(is_used), np.zeros(problem.columns)
    curved = problem.part(rows, columns)
    sizes[columns] = column_magnitudes(curved, first)
    is_vouched = problem.is_linear_row @ ones_like(problem.matrix) > 0
    return np.where(is_vouched, np.clip(sizes, *_PLAIN_VARIABLES), sizes)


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
    if switches(problem).any():
        # An integer's coefficient may be a big-M, so of those only the smallest can count.
        is_switch = switches(problem)[matrix.indices]
        is_mixed = reduce_rows(np.logical_or, matrix, ~is_switch, False)
        smallest = reduce_rows(np.minimum, matrix, np.where(logs > -np.inf, logs, np.inf), 0)
        logs[is_switch & (is_mixed[rows] | (logs > smallest[rows] + _SPREAD))] = -np.inf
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
    logs = logs[logs > -np.inf]
    if not len(logs):
        return 0.0
    # The small costs set the unit, because the large ones may be penalties that are never paid.
    smallest, small, largest = logs.min(), np.quantile(logs, 0.25, method="lower"), logs.max()
    if smallest > _PLAIN_COSTS[1]:
        return float(np.round(min(small, smallest + _ALIKE)))
    if largest < _PLAIN_SUMS[0] or small < _PLAIN_COSTS[0]:
        return float(np.round(min(max(small, largest - _NOISE), 0)))
    return 0.0


def _sum_exponents(owners: Ints, logs: Floats, count: int) -> Floats:
    """For each sum, the geometric mean of its terms, or zero where no change is called for."""
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, owners, logs)
    counts = logs > largest[owners] - _NOISE
    totals, terms = (
        np.bincount(owners, np.where(counts, logs, 0), count),
        np.bincount(owners, counts, count),
    )
    means = totals / np.maximum(terms, 1)
    raised = np.where(largest < _PLAIN_SUMS[0], np.maximum(means, largest - _SPREAD), 0)
    exponents: Floats = np.where(means > _PLAIN_SUMS[1], means, raised).round()
    return np.where(terms > 0, exponents, 0)
