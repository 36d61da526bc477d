"""Rosen and Suzuki's convex test problem, with four variables and three quadratic rows."""

import pyomo.environ as pyo


def rosen_suzuki_functions(x):
    """The objective, and the three rows. The optimum -44 is at (0, 1, 2, -1)."""
    a, b, c, d = x
    return (
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d - 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d - 10,
        2 * a**2 + b**2 + c**2 + 2 * a - b - d - 5,
    )


def rosen_suzuki() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-5, 5))
    objective, *rows = rosen_suzuki_functions(list(m.x.values()))
    m.objective = pyo.Objective(expr=objective)
    m.row = pyo.Constraint(range(3), rule=lambda m, i: rows[i] <= 0)
    return m
