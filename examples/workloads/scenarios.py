"""Many copies of one small block, each with variables of its own, tied to a few shared ones."""

import numpy as np
import pyomo.environ as pyo


def cvar_portfolio(scenarios: int = 50_000, assets: int = 30, seed: int = 0) -> pyo.ConcreteModel:
    """The long-only portfolio with the least mean loss over its worst 5% of scenarios."""
    rng = np.random.default_rng(seed)
    market = rng.standard_t(5, (scenarios, 3)) @ rng.normal(0.004, 0.004, (3, assets))
    gain = (rng.normal(5e-4, 3e-4, assets) + market + rng.normal(0, 0.01, market.shape)).tolist()
    m = pyo.ConcreteModel()
    m.weight = pyo.Var(range(assets), bounds=(0, 1))
    m.threshold = pyo.Var()
    m.excess = pyo.Var(range(scenarios), domain=pyo.NonNegativeReals)
    m.objective = pyo.Objective(
        expr=100 * (m.threshold + sum(m.excess.values()) / (0.05 * scenarios))
    )
    m.budget = pyo.Constraint(expr=sum(m.weight.values()) == 1)
    m.tail = pyo.Constraint(
        range(scenarios),
        rule=lambda m, s: (
            m.excess[s] >= -sum(g * m.weight[j] for j, g in enumerate(gain[s])) - m.threshold
        ),
    )
    return m


def median_regression(points: int = 30_000, terms: int = 10, seed: int = 0) -> pyo.ConcreteModel:
    """Least absolute deviations: one equation and two slacks for each point."""
    rng = np.random.default_rng(seed)
    basis = np.c_[np.ones(points), rng.standard_normal((points, terms - 1))]
    target = (basis @ rng.standard_normal(terms) + rng.standard_t(2, points)).tolist()
    basis = basis.tolist()
    m = pyo.ConcreteModel()
    m.coefficient = pyo.Var(range(terms))
    m.over = pyo.Var(range(points), domain=pyo.NonNegativeReals)
    m.under = pyo.Var(range(points), domain=pyo.NonNegativeReals)
    m.objective = pyo.Objective(expr=sum(m.over[i] + m.under[i] for i in range(points)))
    m.fit = pyo.Constraint(
        range(points),
        rule=lambda m, i: (
            sum(a * m.coefficient[j] for j, a in enumerate(basis[i]))
            == target[i] + m.over[i] - m.under[i]
        ),
    )
    return m


def two_stage_capacity(scenarios: int = 10_000, seed: int = 0) -> pyo.ConcreteModel:
    """Build four kinds of plant now, then serve three bands of random demand in each scenario."""
    rng = np.random.default_rng(seed)
    demand = rng.uniform(0, 4, (scenarios, 3)).tolist()
    building, running, hours = [10, 7, 16, 6], [4.0, 4.5, 3.2, 5.5], [10, 6, 1]
    plants, bands = range(4), range(3)
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(plants, domain=pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=sum(building[p] * m.capacity[p] for p in plants) <= 120)

    @m.Block(range(scenarios))
    def scenario(b, s):
        b.run = pyo.Var(plants, bands, domain=pyo.NonNegativeReals)
        b.unserved = pyo.Var(bands, domain=pyo.NonNegativeReals)
        b.limit = pyo.Constraint(
            plants, rule=lambda b, p: sum(b.run[p, d] for d in bands) <= m.capacity[p]
        )
        b.serve = pyo.Constraint(
            bands,
            rule=lambda b, d: sum(b.run[p, d] for p in plants) + b.unserved[d] >= demand[s][d],
        )
        b.cost = pyo.Expression(
            expr=sum(running[p] * hours[d] * b.run[p, d] for p in plants for d in bands)
            + sum(20 * hours[d] * b.unserved[d] for d in bands)
        )

    m.objective = pyo.Objective(
        expr=sum(building[p] * m.capacity[p] for p in plants)
        + sum(b.cost for b in m.scenario.values()) / scenarios
    )
    return m
