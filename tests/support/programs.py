"""Small linear programs from arrays, as Pyomo models and as solved by HiGHS."""

from typing import NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import optimize, sparse

# By default, branch and bound returns points that gain from violating a row by 1e-6.
_EXACT = {
    "output_flag": False,
    "presolve": "off",
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
}


class Program(NamedTuple):
    cost: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    sense: int = 1

    def model(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(
            range(len(self.cost)),
            bounds=lambda m, j: (self.lower[j], self.upper[j]),
            domain=lambda m, j: pyo.Integers if self.integer[j] else pyo.Reals,
        )
        m.objective = pyo.Objective(expr=self._sum(m, self.sense * self.cost), sense=self.sense)
        m.row = pyo.ConstraintList()
        for row, lower, upper in zip(self.matrix, self.row_lower, self.row_upper, strict=True):
            body = self._sum(m, row)
            m.row.add(body == upper if lower == upper else (lower, body, upper))
        return m

    def truth(self):
        """The status and the optimum. Feasibility is settled first, so neither is ambiguous."""
        if self._optimum(0 * self.cost) is None:
            return "infeasible", None
        if self._replace(integer=0 * self.integer)._optimum(self.cost) is None:
            return "unbounded", None
        return "optimal", self.sense * self._optimum(self.cost)

    def scaled(self, rows, columns):
        """The same program in other units."""
        return self._replace(
            cost=self.cost * columns,
            matrix=rows[:, None] * self.matrix * columns,
            row_lower=self.row_lower * rows,
            row_upper=self.row_upper * rows,
            lower=self.lower / columns,
            upper=self.upper / columns,
        )

    def with_slacks(self, factors):
        """The same program with each row as `body - factor * slack == 0`."""
        zeros, ends = 0 * factors, np.array([self.row_lower, self.row_upper]) / factors
        return self._replace(
            cost=np.append(self.cost, zeros),
            matrix=np.hstack([self.matrix, -np.diag(factors)]),
            row_lower=zeros,
            row_upper=zeros,
            lower=np.append(self.lower, np.where(factors > 0, *ends)),
            upper=np.append(self.upper, np.where(factors < 0, *ends)),
            integer=np.append(self.integer, zeros > 0),
        )

    def with_kinks(self, terms):
        """The program with the absolute value of each affine term added to its cost."""
        count, slopes = len(terms), terms[:, :-1]
        below = np.zeros((len(self.matrix), count))
        return self._replace(
            cost=np.append(self.cost, np.ones(count)),
            matrix=np.block(
                [[self.matrix, below], [-slopes, np.eye(count)], [slopes, np.eye(count)]]
            ),
            row_lower=np.concatenate([self.row_lower, terms[:, -1], -terms[:, -1]]),
            row_upper=np.append(self.row_upper, np.full(2 * count, np.inf)),
            lower=np.append(self.lower, np.zeros(count)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.append(self.integer, np.zeros(count, dtype=bool)),
        )

    def least_squares(self, terms):
        """The least cost with the squares of affine terms added, by Lawson and Hanson's method."""
        slopes, constants = terms[:, :-1], terms[:, -1]
        inverse = np.linalg.inv(np.linalg.cholesky(slopes.T @ slopes)).T
        centre = -inverse @ inverse.T @ (slopes.T @ constants + self.cost / 2)
        normals, limits = self._inequalities()
        system = np.vstack([(normals @ inverse).T, limits - normals @ centre - 1e-11])
        target = np.eye(len(system))[-1]
        rest = system @ optimize.nnls(system, target)[0] - target if len(limits) else -target
        point = centre - inverse @ rest[:-1] / rest[-1]
        return self.cost @ point + np.square(slopes @ point + constants).sum()

    def violation(self, point):
        """The most by which a point misses a limit, a bound or a whole number."""
        normals, limits = self._inequalities()
        fractions = np.abs(point - point.round())[self.integer]
        return np.append(limits - normals @ point, fractions).max(initial=0)

    def _inequalities(self):
        """The rows and the bounds, as `normals @ x >= limits`."""
        both = np.vstack([self.matrix, np.eye(len(self.cost))])
        limits = np.concatenate([self.row_lower, self.lower, -self.row_upper, -self.upper])
        return np.vstack([both, -both])[np.isfinite(limits)], limits[np.isfinite(limits)]

    def _optimum(self, cost):
        highs, rows, columns = highspy.Highs(), sparse.csr_array(self.matrix), np.arange(len(cost))
        for name, value in _EXACT.items():
            highs.setOptionValue(name, value)
        highs.addVars(len(cost), self.lower, self.upper)
        highs.changeColsCost(len(cost), columns, cost)
        highs.changeColsIntegrality(len(cost), columns, self.integer.astype(np.uint8))
        entries = (rows.nnz, rows.indptr, rows.indices, rows.data)
        highs.addRows(rows.shape[0], self.row_lower, self.row_upper, *entries)
        highs.run()
        is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue() if is_optimal else None

    @staticmethod
    def _sum(m, factors):
        terms = [float(a) * m.x[j] for j, a in enumerate(factors) if a]
        return sum(terms) if terms else 0 * m.x[0]


def limits_around(rng, levels, spread, sides):
    """Limits near some levels: none, lower, upper, both or equal, with these chances."""
    kind = rng.choice(5, len(levels), p=sides)
    lower = levels - rng.choice(spread, len(levels))
    upper = np.maximum(lower, levels + rng.choice(spread, len(levels)))
    lower, upper = (np.where(kind == 4, levels, side) for side in (lower, upper))
    return np.where(np.isin(kind, (0, 2)), -np.inf, lower), np.where(kind < 2, np.inf, upper)


def random_program(rng, integers=False):
    """Whole numbers make ties and degenerate vertices common."""
    columns, rows = rng.integers(1, 8), rng.integers(1, 30)
    matrix = rng.integers(-4, 5, (rows, columns)) * (
        rng.random((rows, columns)) < rng.uniform(0.3, 1)
    )
    matrix[rng.integers(rows)] = matrix[rng.integers(rows)]
    point = rng.integers(-3, 4, columns) + 0.5 * integers * rng.integers(0, 2, columns)
    spread = [[0], [0, 1, 5], [1, 2, 9], [-1, 0, 3, 4, 5, 6]][rng.integers(4)]
    row_sides = [[0.05, 0.4, 0.4, 0.1, 0.05], [0, 0, 1, 0, 0], [0.7, 0.1, 0.1, 0.05, 0.05]]
    integer = integers & (rng.random(columns) < 0.7)
    lower, upper = limits_around(rng, point, [0, 1, 4], [0.4, 0.25, 0.1, 0.2, 0.05])
    return Program(
        rng.integers(-5, 6, columns).astype(float),
        matrix.astype(float),
        *limits_around(rng, matrix @ point, spread, row_sides[rng.integers(3)]),
        np.where(integer, np.maximum(np.floor(lower), -20), lower),
        np.where(integer, np.minimum(np.ceil(upper), 20), upper),
        integer,
        int(rng.choice([1, -1])),
    )
