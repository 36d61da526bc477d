"""Small models with known answers or known troubles."""

import itertools

import numpy as np
import pyomo.environ as pyo


def market_split():
    """Cornuéjols and Dawande's small integer program, which defeats branch and bound."""
    shares = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), domain=pyo.Binary)
    m.miss = pyo.Var(range(6), bounds=(0, None))
    m.split = pyo.Constraint(
        range(6),
        rule=lambda m, i: (
            sum(a * m.x[j] for j, a in enumerate(shares[i])) + m.miss[i] == sum(shares[i]) // 2
        ),
    )
    m.objective = pyo.Objective(expr=sum(m.miss.values()))
    return m


def travelling_salesman(distance):
    """With every subtour row written out."""
    cities = range(len(distance))
    m = pyo.ConcreteModel()
    m.use = pyo.Var(list(itertools.combinations(cities, 2)), domain=pyo.Binary)
    m.objective = pyo.Objective(expr=sum(float(distance[pair]) * m.use[pair] for pair in m.use))
    m.degree = pyo.Constraint(cities, rule=lambda m, c: sum(m.use[p] for p in m.use if c in p) == 2)
    m.subtour = pyo.ConstraintList()
    for size in range(3, len(cities) - 2):
        for part in itertools.combinations(cities, size):
            m.subtour.add(sum(m.use[pair] for pair in itertools.combinations(part, 2)) <= size - 1)
    return m


def rosen_suzuki():
    """The optimum is -44 at (0, 1, 2, -1), with the multipliers 1, 0 and 2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4))
    a, b, c, d = m.x.values()
    m.objective = pyo.Objective(expr=a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d)
    m.limit = pyo.ConstraintList()
    m.limit.add(a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8)
    m.limit.add(a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10)
    m.limit.add(2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5)
    return m
