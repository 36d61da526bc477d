"""Programs with infinitely or astronomically many rows, of which a grid or a sample is written."""

import numpy as np
import pyomo.environ as pyo


def filter_design(points: int = 10_000, taps: int = 40) -> pyo.ConcreteModel:
    """The linear-phase low-pass filter with the least ripple on a grid of frequencies."""
    grid = [w for w in np.linspace(0, np.pi, points).tolist() if not 0.6 < w < 0.75]
    waves = np.cos(np.outer(grid, range(taps))).tolist()
    m = pyo.ConcreteModel()
    m.tap, m.ripple = pyo.Var(range(taps)), pyo.Var()
    m.objective = pyo.Objective(expr=m.ripple)
    m.band = pyo.ConstraintList()
    for frequency, wave in zip(grid, waves, strict=True):
        miss = sum(a * m.tap[k] for k, a in enumerate(wave)) - (1 if frequency < 0.7 else 0)
        m.band.add(miss <= m.ripple)
        m.band.add(-miss <= m.ripple)
    return m


def sampled_plan(samples: int = 2000, resources: int = 15, products: int = 60) -> pyo.ConcreteModel:
    """The best production plan that fits every sample of uncertain usage. A Block is a sample."""
    rng = np.random.default_rng(0)
    usual = rng.random((resources, products)) * (rng.random((resources, products)) < 0.4)
    usage = (usual * rng.lognormal(0, 0.2, (samples, resources, products))).tolist()
    price = (usual.sum(axis=0) * rng.uniform(0.9, 1.1, products)).tolist()
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(products), domain=pyo.NonNegativeReals)
    m.objective = pyo.Objective(
        expr=sum(p * m.make[j] for j, p in enumerate(price)), sense=pyo.maximize
    )

    @m.Block(range(samples))
    def sample(b, s):
        b.fits = pyo.Constraint(
            range(resources),
            rule=lambda b, r: sum(a * m.make[j] for j, a in enumerate(usage[s][r]) if a) <= 100,
        )

    return m


def value_function(states: int = 1000, actions: int = 40, features: int = 20) -> pyo.ConcreteModel:
    """Approximate dynamic programming: the least smooth function above Bellman's operator."""
    rng = np.random.default_rng(0)
    basis = np.cos(np.outer(np.linspace(0, np.pi, states), range(features)))
    moves = np.arange(states)[:, None, None] + rng.integers(-20, 21, (states, actions, 4))
    drop = (basis[:, None] - 0.95 * basis[moves.clip(0, states - 1)].mean(axis=2)).tolist()
    reward = (np.sin(np.arange(states) / 90)[:, None] + rng.random((states, actions))).tolist()
    m = pyo.ConcreteModel()
    m.weight = pyo.Var(range(features))
    m.objective = pyo.Objective(
        expr=sum(a * m.weight[k] for k, a in enumerate(basis.mean(axis=0).tolist()))
    )
    m.bellman = pyo.Constraint(
        range(states),
        range(actions),
        rule=lambda m, s, a: sum(d * m.weight[k] for k, d in enumerate(drop[s][a])) >= reward[s][a],
    )
    return m
