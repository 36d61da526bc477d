"""The portfolio with the best mean return whose loss in the worst 5% of cases is limited.

Each scenario has a slack of its own, so no row can be left out. conagg finds that the scenarios
are copies of one block, and works with a few hundred means of them.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_conagg  # noqa: F401

SCENARIOS, ASSETS, WORST_SHARE, MOST_LOSS = 10_000, 8, 0.05, 3.0
risk = np.linspace(1, 5, ASSETS)
gain = risk / 5 + risk * np.random.default_rng(0).standard_t(5, (SCENARIOS, ASSETS))
mean_gain, gain = gain.mean(axis=0).tolist(), gain.tolist()

m = pyo.ConcreteModel()
m.weight = pyo.Var(range(ASSETS), bounds=(0, 1))
m.threshold = pyo.Var()
m.excess = pyo.Var(range(SCENARIOS), domain=pyo.NonNegativeReals)
m.budget = pyo.Constraint(expr=sum(m.weight.values()) == 1)
m.tail = pyo.Constraint(
    range(SCENARIOS),
    rule=lambda m, s: m.excess[s] >= -sum(gain[s][j] * m.weight[j] for j in m.weight) - m.threshold,
)
m.cvar = pyo.Constraint(
    expr=m.threshold + sum(m.excess.values()) / (WORST_SHARE * SCENARIOS) <= MOST_LOSS
)
m.gain = pyo.Objective(expr=sum(mean_gain[j] * m.weight[j] for j in m.weight), sense=pyo.maximize)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

pyo.assert_optimal_termination(pyo.SolverFactory("conagg").solve(m, tee=True))
print("\nWeights:", ", ".join(f"{weight.value:.3f}" for weight in m.weight.values()))
print(f"Mean gain {m.gain():.4f}%. Each further point of CVaR would add {m.dual[m.cvar]:.4f}%.")
print(f"{sum(excess.value > 0 for excess in m.excess.values())} scenarios are in the tail.")
