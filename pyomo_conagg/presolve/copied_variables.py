"""Variables that equations such as `x[s] == x[0]` make copies of one another.

An extensive form gives every scenario its own first stage, and ties them together like that. With
one variable for all copies, it is in many rows, and detection sees that it is shared.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .. import tuning
from ..problem.arrays import Bools, Floats, Ints, Matrix, distinct_rows, ones_like, reduce_rows
from ..problem.check import reduced_costs
from ..problem.functions import Functions
from ..problem.problem import Problem
from ..settings import Settings
from .reduction import Reduction, without_rows


@dataclass(frozen=True, eq=False)
class CopiedVariables(Reduction):
    """Column j of `original` is `factors[j]` times column `places[j]`, as copies may be in units
    of their own. The `ties` are a spanning forest of their equations; others get no multiplier."""

    places: Ints
    factors: Floats
    ties: Ints

    def origins(self) -> Ints:
        return np.unique(self.places, return_index=True)[1]

    def marked(self, is_marked: Bools) -> Bools:
        return np.bincount(self.places, is_marked) > 0

    def point(self, point: Floats) -> Floats:
        return self.factors * point[self.places]

    def ray(self, ray: Floats) -> Floats:
        return self.point(ray)

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        return self._priced(self.original, multipliers, point)

    def certificate(self, weights: Floats, point: Floats) -> Floats:
        return self._priced(self.original.without_objective(), weights, point)

    def _priced(self, original: Problem, multipliers: Floats, point: Floats) -> Floats:
        """The ties pass all the copies' reduced costs on to one, whose bound is the tightest."""
        slopes = reduced_costs(original, self.point(point), multipliers)
        is_pressed_down = np.bincount(self.places, self.factors * slopes)[self.places] > 0
        room = np.where(is_pressed_down, -original.lower, original.upper) / self.factors
        copies = np.flatnonzero(np.bincount(self.places)[self.places] > 1)
        copies = copies[np.lexsort((room[copies], self.places[copies]))]
        others = copies[1:][np.diff(self.places[copies]) == 0]
        multipliers = multipliers.copy()
        forest = original.matrix[self.ties][:, others]
        multipliers[self.ties] = sparse.linalg.spsolve(forest.T, -slopes[others])
        return multipliers


def without_copies(problem: Problem, settings: Settings) -> CopiedVariables | None:
    """Only large sets of copies are merged. Rows that the user calls complicating must stay."""
    is_wanted = settings.method == "adaptive" and settings.complicating is None
    if not is_wanted or settings.shards is not None or problem.rows < tuning.FEWEST_TIES:
        return None
    rows, ends = _ties(problem)
    if len(rows) < tuning.FEWEST_TIES:
        return None
    sizes = np.bincount(labels := _components(ends, problem.columns))
    is_large = sizes[labels[ends[0]]] >= tuning.FEWEST_PARTS
    rows, ends = rows[is_large], ends[:, is_large]
    if len(rows) < tuning.FEWEST_TIES:
        return None
    places = _components(ends, problem.columns)
    ties = rows[_forest(ends, problem.columns)]
    factors = _factors(problem.matrix[ties], places)
    merged = _merged(problem, places, factors)
    if (merged.lower > merged.upper).any():  # the subsolver proves that with the ties
        return None
    cancelled = rows[np.diff(merged.matrix.indptr)[rows] == 0]
    repeated = _repeated(merged, np.bincount(places) > 1)
    smaller = without_rows(merged, np.append(cancelled, repeated))
    return CopiedVariables(problem, smaller, places, factors, ties)


def _ties(problem: Problem) -> tuple[Ints, Ints]:
    """The rows that equate two variables, and the table of the lower and the higher columns."""
    matrix = problem.matrix
    is_pair = (np.diff(matrix.indptr) == 2) & problem.is_linear_row
    rows = np.flatnonzero(is_pair & (problem.row_lower == 0) & (problem.row_upper == 0))
    places = matrix.indptr[rows] + np.arange(2)[:, None]
    (first, second), ends = matrix.data[places], np.sort(matrix.indices[places], axis=0)
    is_tie = (np.frexp(first)[0] == np.frexp(-second)[0]) & (first != 0)  # up to a power of two
    is_tie &= np.equal(*problem.integer[ends]) & ((first == -second) | ~problem.integer[ends[0]])
    return rows[is_tie], ends[:, is_tie]


def _components(ends: Ints, columns: int) -> Ints:
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (columns, columns))
    labels: Ints = sparse.csgraph.connected_components(graph, directed=False)[1]
    return labels


def _forest(ends: Ints, columns: int) -> Ints:
    """Some of the edges, which join the same columns without a cycle."""
    edges = np.unique(ends[0] * np.int64(columns) + ends[1], return_index=True)[1]
    graph = sparse.csr_array((edges + 1.0, tuple(ends[:, edges])), (columns, columns))
    numbers: Floats = sparse.csgraph.minimum_spanning_tree(graph).data
    return numbers.astype(int) - 1


def _factors(ties: Matrix, places: Ints) -> Floats:
    """The solution of a forest of ties in which the first of each set of copies is 1."""
    factors = np.ones(len(places))
    if (ties @ factors).any():
        is_first = np.zeros(len(places), dtype=bool)
        is_first[np.unique(places, return_index=True)[1]] = True
        solved = sparse.linalg.spsolve(ties[:, ~is_first], -(ties @ is_first))
        factors[~is_first] = np.exp2(np.log2(solved).round())
    return factors


def _merged(problem: Problem, places: Ints, factors: Floats) -> Problem:
    """The copies' coefficients add up, and their tightest bounds hold."""
    starts = np.arange(problem.columns + 1, dtype=np.int32)
    merging = sparse.csr_array((factors, places, starts))
    members = merging.T.tocsr()
    firsts = members.indices[members.indptr[:-1]]
    objective, rows = problem.nonlinear_objective, problem.nonlinear_rows
    return replace(
        problem,
        cost=problem.cost @ merging,
        matrix=(problem.matrix @ merging).sorted_indices(),
        lower=reduce_rows(np.maximum, members, (problem.lower / factors)[members.indices], -np.inf),
        upper=reduce_rows(np.minimum, members, (problem.upper / factors)[members.indices], np.inf),
        integer=problem.integer[firsts],
        start=None if problem.start is None else problem.start[firsts],
        nonlinear_objective=objective and _over(objective, merging),
        nonlinear_rows=rows and _over(rows, merging),
        column_name=lambda column: problem.column_name(int(firsts[column])),
    )


def _over(functions: Functions, merging: Matrix) -> Functions:
    layers = (replace(each, on_variables=each.on_variables @ merging) for each in functions.layers)
    return replace(functions, layers=tuple(layers))


def _repeated(problem: Problem, is_copy: Bools) -> Ints:
    """The rows on copies alone that say the same as an earlier one."""
    matrix, lengths = problem.matrix, np.diff(problem.matrix.indptr)
    is_on_copies = (lengths > 0) & (ones_like(matrix) @ is_copy == lengths)
    rows = np.flatnonzero(is_on_copies & problem.is_linear_row)
    if not len(rows):
        return rows
    # A random projection brings equal rows together, and the comparison then vouches for them.
    own = matrix[rows]
    marks = own @ np.random.default_rng(0).uniform(1, 2, problem.columns)
    kinds = distinct_rows(
        np.column_stack([marks, problem.row_lower[rows], problem.row_upper[rows]])
    )[1]
    firsts = np.unique(kinds, return_index=True)[1][kinds]
    is_same = np.diff((own - own[firsts]).indptr) == 0
    repeated: Ints = rows[is_same & (firsts != np.arange(len(rows)))]
    return repeated
