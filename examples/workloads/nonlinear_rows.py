"""Convex programs with many nonlinear inequalities of one shape."""

import numpy as np
import pyomo.environ as pyo


def enclosing_ball(points: int = 20_000, dimensions: int = 10, seed: int = 0) -> pyo.ConcreteModel:
    """The smallest ball around a cloud of points."""
    cloud = np.random.default_rng(seed).standard_normal((points, dimensions)).tolist()
    m = pyo.ConcreteModel()
    m.centre = pyo.Var(range(dimensions), initialize=0)
    m.radius_squared = pyo.Var(domain=pyo.NonNegativeReals, initialize=1)
    m.objective = pyo.Objective(expr=m.radius_squared)
    m.inside = pyo.Constraint(
        range(points),
        rule=lambda m, i: (
            sum((m.centre[j] - p) ** 2 for j, p in enumerate(cloud[i])) <= m.radius_squared
        ),
    )
    return m


def softmax_limits(rows: int = 20_000, variables: int = 30, seed: int = 0) -> pyo.ConcreteModel:
    """A geometric program in convex form: each row bounds a log-sum-exp of three affine terms."""
    rng = np.random.default_rng(seed)
    pick = rng.integers(0, variables, (rows, 3, 2)).tolist()
    slope = rng.standard_normal((rows, 3, 2)).tolist()
    offset = rng.uniform(-4, -1.5, (rows, 3)).tolist()
    gain = rng.standard_normal(variables).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(variables), bounds=(-5, 5), initialize=0)
    m.objective = pyo.Objective(
        expr=sum(g * m.x[j] for j, g in enumerate(gain)), sense=pyo.maximize
    )

    @m.Constraint(range(rows))
    def limit(m, i):
        terms = (
            offset[i][t] + sum(a * m.x[j] for a, j in zip(slope[i][t], pick[i][t], strict=True))
            for t in range(3)
        )
        return pyo.log(sum(pyo.exp(term) for term in terms)) <= 0

    return m
