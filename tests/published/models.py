"""Small models whose answers are known, or that HiGHS solves whole."""

import numpy as np
import pyomo.environ as pyo

AGGREGATING = ("averaging", "regularized", "projection", "linearized")
ALL_METHODS = (*AGGREGATING, "radial", "outer_approximation", "ballstep")


def linear_model(cost, matrix, lower, upper, bounds=(-1, 1), sense=pyo.minimize):
    """A limit of None is missing."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(cost)), bounds=bounds)

    def dot(entries):
        return sum(float(entry) * m.x[j] for j, entry in enumerate(entries) if entry)

    if any(cost):
        m.objective = pyo.Objective(expr=dot(cost), sense=sense)
    m.row = pyo.Constraint(
        range(len(matrix)), rule=lambda m, i: (lower[i], dot(matrix[i]), upper[i])
    )
    return m


def random_program(seed, rows=30, columns=5, mixed=False):
    """A feasible program on [-1, 1]^n and its arrays. `mixed` adds every other kind of row."""
    rng = np.random.default_rng(seed)
    cost, matrix = rng.standard_normal(columns), rng.standard_normal((rows, columns))
    inside = matrix @ rng.uniform(-0.5, 0.5, columns)
    lower, upper = [None] * rows, (inside + rng.uniform(0.1, 1, rows)).tolist()
    if mixed:
        lower[0] = upper[0] = float(inside[0])
        lower[1], lower[2], upper[2] = float(inside[1] - 0.1), float(inside[2] - 0.1), None
    sense = pyo.maximize if mixed and seed % 2 else pyo.minimize
    return linear_model(cost, matrix, lower, upper, sense=sense), cost, matrix, upper


def corner(bounds=(0, 10)):
    """Maximise 3x + 2y. The optimum 13 is at (3, 2), where the first two rows have dual 1."""
    rows = [[1, 1], [2, 1], [1, 3]]
    return linear_model([3, 2], rows, [None] * 3, [5, 8, 15], bounds, pyo.maximize)


def values(variable):
    return np.array([each.value for each in variable.values()])
