"""Dense models with only ten to thirty rows for each variable. Their rounds are the dearest."""

import numpy as np
import pyomo.environ as pyo


def maximin_portfolio(periods: int = 3000, assets: int = 150, seed: int = 0) -> pyo.ConcreteModel:
    """The hedged portfolio whose worst period is best. It has bounds and an equation."""
    rng = np.random.default_rng(seed)
    market = rng.standard_normal((periods, 3)) @ rng.normal(0.3, 0.5, (3, assets))
    own = rng.standard_normal((periods, assets)) * rng.uniform(0.5, 2, assets)
    gain = (rng.uniform(0, 0.3, assets) + market + own).tolist()
    m = pyo.ConcreteModel()
    m.share = pyo.Var(range(assets), bounds=(-0.02, 0.05))
    m.worst = pyo.Var()
    m.objective = pyo.Objective(expr=m.worst, sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.period = pyo.Constraint(
        range(periods),
        rule=lambda m, t: sum(g * m.share[j] for j, g in enumerate(gain[t])) >= m.worst,
    )
    return m


def robust_diet(needs: int = 3000, foods: int = 200, seed: int = 0) -> pyo.ConcreteModel:
    """The cheapest mix that meets every need. All entries are positive, and units differ."""
    rng = np.random.default_rng(seed)
    portion = rng.lognormal(0, 1, foods)
    content = (rng.exponential(1, (needs, foods)) * portion).tolist()
    price, need = (portion * rng.uniform(0.97, 1.03, foods)).tolist(), rng.uniform(95, 105, needs)
    m = pyo.ConcreteModel()
    m.amount = pyo.Var(range(foods), domain=pyo.NonNegativeReals)
    m.objective = pyo.Objective(expr=sum(p * m.amount[j] for j, p in enumerate(price)))
    m.enough = pyo.Constraint(
        range(needs),
        rule=lambda m, i: sum(c * m.amount[j] for j, c in enumerate(content[i])) >= float(need[i]),
    )
    return m
