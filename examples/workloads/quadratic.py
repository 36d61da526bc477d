"""Convex quadratic programs with many rows."""

import itertools

import numpy as np
import pyomo.environ as pyo


def frontier(
    points: int = 150, inputs: int = 2, tau: float | None = None, noise: float = 0.7, seed: int = 0
) -> pyo.ConcreteModel:
    """Fit a rising concave production function, with a row for each pair of points.

    The loss is the sum of squares or, with `tau`, that of the expectile. These are the models that
    pyStoNED calls CNLS and CER.
    """
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 10, (points, inputs))
    y = (3 + np.prod(x ** (0.8 / inputs), axis=1) + rng.normal(0, noise, points)).tolist()
    x = x.tolist()
    m = pyo.ConcreteModel()
    m.intercept = pyo.Var(range(points))
    m.slope = pyo.Var(range(points), range(inputs), domain=pyo.NonNegativeReals)

    def plane(i, at):
        return m.intercept[i] + sum(a * m.slope[i, j] for j, a in enumerate(x[at]))

    pairs = list(itertools.permutations(range(points), 2))
    m.concave = pyo.Constraint(pairs, rule=lambda m, i, h: plane(i, i) <= plane(h, i))
    if tau is None:
        m.error = pyo.Var(range(points))
        errors, loss = m.error, sum(e**2 for e in m.error.values())
    else:
        m.over, m.under = (pyo.Var(range(points), domain=pyo.NonNegativeReals) for _ in range(2))
        errors = [m.over[i] - m.under[i] for i in range(points)]
        loss = sum(tau * m.over[i] ** 2 + (1 - tau) * m.under[i] ** 2 for i in range(points))
    m.fit = pyo.Constraint(range(points), rule=lambda m, i: y[i] == plane(i, i) + errors[i])
    m.objective = pyo.Objective(expr=loss)
    return m


def nearest_metric(points: int = 50, seed: int = 0) -> pyo.ConcreteModel:
    """The distances nearest to noisy measurements that satisfy every triangle inequality."""
    rng = np.random.default_rng(seed)
    places = rng.random((points, 3))
    true = np.linalg.norm(places[:, None] - places, axis=2)
    measured = (true * rng.lognormal(0, 0.1, true.shape)).tolist()
    m = pyo.ConcreteModel()
    m.d = pyo.Var(list(itertools.combinations(range(points), 2)), domain=pyo.NonNegativeReals)

    def d(i, j):
        return m.d[min(i, j), max(i, j)]

    detours = [(i, j, k) for i, j in m.d for k in range(points) if k not in (i, j)]
    m.triangle = pyo.Constraint(detours, rule=lambda m, i, j, k: d(i, j) <= d(i, k) + d(k, j))
    m.objective = pyo.Objective(expr=sum((m.d[i, j] - measured[i][j]) ** 2 for i, j in m.d))
    return m


def widest_margin(samples: int = 20_000, features: int = 30, seed: int = 0) -> pyo.ConcreteModel:
    """The plane that separates two classes by the widest margin."""
    rng = np.random.default_rng(seed)
    x, normal = rng.normal(size=(samples, features)), rng.normal(size=features)
    labels = np.sign(x @ normal)
    x = (x + 0.05 * np.outer(labels, normal)).tolist()
    m = pyo.ConcreteModel()
    m.weight, m.shift = pyo.Var(range(features)), pyo.Var()

    @m.Constraint(range(samples))
    def apart(m, i):
        score = sum(a * m.weight[j] for j, a in enumerate(x[i])) + m.shift
        return score >= 1 if labels[i] > 0 else score <= -1

    m.objective = pyo.Objective(expr=sum(w**2 for w in m.weight.values()))
    return m
