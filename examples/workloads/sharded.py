"""Models in shards. Each builder returns the model and its `build_shard` function."""

import functools

import numpy as np
import pyomo.environ as pyo


def sharded_minimax(points: int = 25_000, terms: int = 10):
    """A worst-case linear fit. Each shard has this many points, and so twice as many rows."""
    m = pyo.ConcreteModel()
    m.coefficient = pyo.Var(range(terms))
    m.error = pyo.Var()
    m.objective = pyo.Objective(expr=m.error)
    return m, functools.partial(_add_points, points=points)


def _add_points(m, key, points):
    rng, terms = np.random.default_rng(key), len(m.coefficient)
    basis = rng.standard_normal((points, terms))
    target = (basis @ np.arange(terms) + rng.standard_normal(points)).tolist()
    basis, unknowns = basis.tolist(), list(m.coefficient.values())
    b = pyo.Block()
    m.add_component(f"part{key}", b)
    b.fit = pyo.Expression(
        range(points), rule=lambda b, i: sum(a * x for a, x in zip(basis[i], unknowns, strict=True))
    )
    b.above = pyo.Constraint(range(points), rule=lambda b, i: b.fit[i] - target[i] <= m.error)
    b.below = pyo.Constraint(range(points), rule=lambda b, i: target[i] - b.fit[i] <= m.error)


def sharded_cvar(shards: int, scenarios: int = 10_000, assets: int = 10):
    """The portfolio with the least mean loss in its worst 5% of `shards * scenarios` scenarios."""
    m = pyo.ConcreteModel()
    m.weight = pyo.Var(range(assets), bounds=(0, 1))
    m.threshold = pyo.Var()
    m.budget = pyo.Constraint(expr=sum(m.weight.values()) == 1)
    m.objective = pyo.Objective(expr=m.threshold)
    share = 1 / (0.05 * shards * scenarios)
    return m, functools.partial(_add_scenarios, scenarios=scenarios, share=share)


def _add_scenarios(m, key, scenarios, share):
    spread = np.linspace(1, 3, len(m.weight))
    gain = (
        spread / 10 + spread * np.random.default_rng(key).standard_t(5, (scenarios, len(spread)))
    ).tolist()
    b = pyo.Block()
    m.add_component(f"part{key}", b)
    b.excess = pyo.Var(range(scenarios), domain=pyo.NonNegativeReals)
    b.tail = pyo.Constraint(
        range(scenarios),
        rule=lambda b, s: (
            b.excess[s] >= -sum(g * m.weight[j] for j, g in enumerate(gain[s])) - m.threshold
        ),
    )
    m.objective.expr += share * sum(b.excess.values())
