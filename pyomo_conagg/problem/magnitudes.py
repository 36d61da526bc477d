"""Estimates how large each variable is, in a way that does not depend on the model's units.

A model is made of sums: the rows, the objective, and the inputs of nonlinear operations. In natural
units the terms of a sum are of about one size. In logarithms that is a linear equation for each
term, `log |coefficient| + log |variable| = log |sum|`, and their least-squares solution is the
scaling of Curtis and Reid. Here limits and bounds take part, which fixes the overall size, and
terms that do not fit lose weight, so that a big-M or a speck of roundoff has little say.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints, Matrix, entry_rows, reduce_rows, with_entries
from .layer import Layer
from .problem import Problem

# The weights of the terms that say less than a coefficient or a limit does.
_COST = 0.1  # may be a probability, or a penalty
_BOUND = 0.01  # may stand for infinity
_BESIDE_CONTINUOUS = 1e-4  # an integer's coefficient may be a big-M

_MISFIT = 3.0  # in powers of two; a term that is further off loses weight
_PASSES = 4
_STEPS = (20, 150)  # of the least-squares solver: the more terms, the fewer
_WORK = 5e6  # terms times steps
_ROWS_PER_COLUMN = 30  # a sample of this many tells a variable's size as well as all of them

HEADROOM = 20.0
"""No limit or bound is made larger than 2 to this power, or roundoff would swamp tolerances."""

# How the size of an operation's value grows with that of each input. A power has its exponent.
# Any other operation, such as exp, takes an input of about 1.
_DEGREES = {
    "square": (2,),
    "product": (1, 1),
    "quotient": (1, -1),
    "abs": (1,),
    "max": (0.5, 0.5),
    "if": (0, 0.5, 0.5),
    "log": (0,),
}


@dataclass(frozen=True, eq=False)
class _Terms:
    """The equations `logs + forms @ sizes = 0`. The sizes are the variables', then the sums'."""

    forms: Matrix
    logs: Floats
    weights: Floats


def switches(problem: Problem) -> Bools:
    """The variables whose coefficients may be big-Ms: integers, and those that their bounds fix."""
    return problem.integer | (problem.lower == problem.upper)


def column_magnitudes(problem: Problem, first: Floats) -> Floats:
    """The base-2 logarithm of each variable's likely size. It is zero for an integer.

    `first` has those of any first variables, which are not to be estimated.
    """
    known = np.where(problem.integer, 0.0, np.nan)
    known[: len(first)] = first
    problem = _sampled(problem)
    limits, is_forced = telling_limits(problem)
    bounds = _bound_sizes(problem)
    terms = _all_terms(problem, limits, bounds)

    sizes = np.zeros(terms.forms.shape[1])
    sizes[: problem.columns] = np.nan_to_num(known)
    is_free = np.ones(len(sizes))
    is_free[: problem.columns] = np.isnan(known)
    logs, weights = terms.logs.copy(), terms.weights
    forced = np.flatnonzero(is_forced[limits > 0])  # the limits are the first terms
    pressing = forced[:0]
    for _ in range(_PASSES):
        step = is_free * _least_squares(terms.forms, logs + terms.forms @ sizes, weights, is_free)
        sizes += step
        misfits = logs + terms.forms @ sizes
        weights = terms.weights / np.maximum(1, np.abs(misfits) / _MISFIT) ** 1.5
        # A row is as large as a limit that it must reach, however many others disagree.
        pressing = np.union1d(pressing, forced[misfits[forced] > HEADROOM])
        logs[pressing], weights[pressing] = terms.logs[pressing] - HEADROOM, problem.rows
        if np.abs(misfits).max(initial=0) < 2 * _MISFIT or np.abs(step).max() < 1:
            break

    with np.errstate(divide="ignore"):
        least = np.minimum(np.log2(bounds) - HEADROOM, 0)
        reach = np.log2(np.maximum(np.abs(problem.lower), np.abs(problem.upper)))
    found = np.clip(sizes[: problem.columns], least, np.where(reach > -np.inf, reach, np.inf))
    return np.where(np.isnan(known), found, known)


def curve_magnitudes(problem: Problem, columns: Floats) -> tuple[Ints, Floats]:
    """For each nonlinear term, its row and the logarithm of its size. The objective comes last."""
    curves = problem.all_curves()
    if curves is None:
        return np.zeros(0, dtype=int), np.zeros(0)
    nodes: Floats = np.zeros(0)
    with np.errstate(divide="ignore"):
        for layer in reversed(curves.layers):
            inputs = np.log2(np.abs(layer.constant))
            for matrix, sizes in ((layer.on_variables, columns), (layer.on_below, nodes)):
                terms = np.log2(np.abs(matrix.data)) + sizes[matrix.indices]
                inputs = np.maximum(inputs, reduce_rows(np.maximum, matrix, terms, -np.inf))
            degrees = np.nan_to_num(_degrees(layer))
            nodes = layer.by_input(degrees) @ np.where(np.isfinite(inputs), inputs, 0)
        return entry_rows(curves.top), np.log2(np.abs(curves.top.data)) + nodes[curves.top.indices]


def telling_limits(problem: Problem) -> tuple[Floats, Bools]:
    """The size of each row's limit, or zero, and whether the row cannot hold with all terms zero.

    The limit of `x + M * z <= 1 + M` is 1: the least that is left beside the integers' terms.
    """
    lower, upper = problem.row_lower, problem.row_upper
    shifts: list[Floats | float] = [0.0]
    if (is_switch := switches(problem)).any():
        matrix = problem.matrix
        is_switch &= np.isfinite(problem.upper - problem.lower)
        ends = [
            np.where(is_switch, end, 0)[matrix.indices] for end in (problem.lower, problem.upper)
        ]
        terms = np.sort(matrix.data * ends, axis=0)
        shifts += [with_entries(matrix, each) @ np.ones(problem.columns) for each in terms]
    left = [np.min([np.abs(side - shift) for shift in shifts], axis=0) for side in (lower, upper)]
    for sizes, side in zip(left, (lower, upper), strict=True):
        sizes[np.isinf(side) | (sizes <= 1e-14 * np.abs(side))] = 0
    is_forced = (lower > 0) | (upper < 0)
    return np.where(is_forced, np.where(lower > 0, *left), np.maximum(*left)), is_forced


def _bound_sizes(problem: Problem) -> Floats:
    sides = np.abs([problem.lower, problem.upper])
    sizes: Floats = np.where(np.isfinite(sides), sides, 0).max(axis=0)
    return sizes


def _sampled(problem: Problem) -> Problem:
    """Enough of the rows for each variable, in a model that has far more."""
    pattern = problem.pattern
    if problem.rows <= 10 * _ROWS_PER_COLUMN:
        return problem
    counts = np.bincount(pattern.indices, minlength=problem.columns).astype(np.float32)
    rarest = reduce_rows(np.minimum, pattern, counts[pattern.indices], np.inf)
    is_drawn = rarest * np.random.default_rng(0).random(problem.rows) <= _ROWS_PER_COLUMN
    if is_drawn.mean() > 0.5:
        return problem
    return problem.part(np.flatnonzero(is_drawn), np.arange(problem.columns))


def _all_terms(problem: Problem, limits: Floats, bounds: Floats) -> _Terms:
    curves = problem.all_curves()
    layers = curves.layers if curves else ()
    counts = [problem.columns, problem.rows, 1, *(len(layer.constant) for layer in layers)]
    _, rows_from, objective_at, *inputs_from, width = np.cumsum([0, *counts])

    def picking(places: Ints) -> Matrix:
        entries = (np.ones(len(places)), places, np.arange(len(places) + 1))
        return sparse.csr_array(entries, shape=(len(places), width))

    def constants(values: Floats, first: int, weight: float = 1.0) -> _Terms:
        at = np.flatnonzero(values)
        return _Terms(-picking(first + at), np.log2(np.abs(values[at])), np.full(len(at), weight))

    def products(matrix: Matrix, factors: Matrix, first: int, weights: Floats | float) -> _Terms:
        at = np.flatnonzero(matrix.data)
        forms = factors[matrix.indices[at]] - picking(first + entry_rows(matrix)[at])
        weights = np.broadcast_to(weights, matrix.nnz)
        return _Terms(forms, np.log2(np.abs(matrix.data[at])), weights[at])

    matrix, variables = problem.matrix, picking(np.arange(problem.columns))
    is_switch = switches(problem)[matrix.indices]
    is_mixed = reduce_rows(np.logical_or, matrix, ~is_switch, False)[entry_rows(matrix)]
    parts = [
        constants(limits, rows_from),
        constants(bounds, 0, _BOUND),
        products(
            matrix, variables, rows_from, np.where(is_switch & is_mixed, _BESIDE_CONTINUOUS, 1)
        ),
        products(sparse.csr_array(problem.cost[None]), variables, objective_at, _COST),
    ]
    if curves:
        above, above_from = curves.top, rows_from
        weights: Floats | float = np.where(entry_rows(above) < problem.rows, 1, _COST)
        for layer, first in zip(layers, inputs_from, strict=True):
            degrees, inputs = _degrees(layer), first + np.arange(len(layer.constant))
            nodes = layer.by_input(np.nan_to_num(degrees)) @ picking(inputs)
            parts += [
                products(above, nodes, above_from, weights),
                products(layer.on_variables, variables, first, 1.0),
                constants(layer.constant, first),
                constants(np.isnan(degrees).astype(float), first),
            ]
            above, above_from, weights = layer.on_below, first, 1.0
    return _Terms(
        sparse.vstack([part.forms for part in parts], format="csr"),
        np.concatenate([part.logs for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def _degrees(layer: Layer) -> Floats:
    """For each input. It is NaN where the operation takes an input of about 1."""
    degrees = np.full(len(layer.constant), np.nan)
    for batch in layer.batches:
        known = (batch.exponents,) if batch.operation == "power" else _DEGREES.get(batch.operation)
        for inputs, degree in zip(batch.inputs, known or (), strict=False):
            degrees[inputs] = degree
    return degrees


def _least_squares(forms: Matrix, misfits: Floats, weights: Floats, is_free: Floats) -> Floats:
    """The change of the free sizes that fits best. Sizes that nothing decides stay as they are."""
    from scipy.sparse.linalg import lsqr

    roots = np.sqrt(weights)
    entries = forms.data * roots[entry_rows(forms)]
    norms = np.sqrt(np.bincount(forms.indices, entries**2, forms.shape[1]))
    scales = is_free / np.where(norms > 0, norms, 1)
    balanced = with_entries(forms, entries * scales[forms.indices])
    most = int(np.clip(_WORK / (1 + len(misfits)), *_STEPS))
    step: Floats = lsqr(balanced, -roots * misfits, atol=1e-5, btol=1e-5, iter_lim=most)[0]
    return step * scales
