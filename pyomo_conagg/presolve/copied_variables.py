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
    """Column j of `original` has become column `places[j]`. The `ties` are a spanning forest of
    the equations between copies, and any others get no multiplier."""

    places: Ints
    ties: Ints

    def origins(self) -> Ints:
        return np.unique(self.places, return_index=True)[1]

    def marked(self, is_marked: Bools) -> Bools:
        return np.bincount(self.places, is_marked) > 0

    def point(self, point: Floats) -> Floats:
        return point[self.places]

    def ray(self, ray: Floats) -> Floats:
        return ray[self.places]

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        return self._priced(self.original, multipliers, point)

    def certificate(self, weights: Floats, point: Floats) -> Floats:
        return self._priced(self.original.without_objective(), weights, point)

    def _priced(self, original: Problem, multipliers: Floats, point: Floats) -> Floats:
        """The ties pass all the copies' reduced costs on to one, whose bound is the tightest."""
        slopes = reduced_costs(original, self.point(point), multipliers)
        is_pressed_down = np.bincount(self.places, slopes)[self.places] > 0
        room = np.where(is_pressed_down, -original.lower, original.upper)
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
    merged = _merged(problem, places)
    if (merged.lower > merged.upper).any():  # the subsolver proves that with the ties
        return None
    is_copy = np.bincount(places) > 1
    smaller = without_rows(merged, np.append(rows, _repeated(merged, is_copy)))
    return CopiedVariables(problem, smaller, places, rows[_forest(ends, problem.columns)])


def _ties(problem: Problem) -> tuple[Ints, Ints]:
    """The rows that equate two variables, and the table of the lower and the higher columns."""
    matrix = problem.matrix
    is_pair = (np.diff(matrix.indptr) == 2) & problem.is_linear_row
    rows = np.flatnonzero(is_pair & (problem.row_lower == 0) & (problem.row_upper == 0))
    places = matrix.indptr[rows] + np.arange(2)[:, None]
    (first, second), ends = matrix.data[places], np.sort(matrix.indices[places], axis=0)
    is_tie = (first == -second) & (first != 0) & np.equal(*problem.integer[ends])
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


def _merged(problem: Problem, places: Ints) -> Problem:
    """The copies' coefficients add up, and their tightest bounds hold."""
    starts = np.arange(problem.columns + 1, dtype=np.int32)
    merging = sparse.csr_array((np.ones(problem.columns), places, starts))
    members = merging.T.tocsr()
    firsts = members.indices[members.indptr[:-1]]
    objective, rows = problem.nonlinear_objective, problem.nonlinear_rows
    return replace(
        problem,
        cost=problem.cost @ merging,
        matrix=(problem.matrix @ merging).sorted_indices(),
        lower=reduce_rows(np.maximum, members, problem.lower[members.indices], -np.inf),
        upper=reduce_rows(np.minimum, members, problem.upper[members.indices], np.inf),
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
