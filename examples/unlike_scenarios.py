"""Size five plants now, then run them in scenarios that each have their own prices and losses.

No two scenarios are copies, so conagg cannot merge them. It solves them apart, as parts.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_conagg

SCENARIOS, PLANTS, TOWNS = 1000, range(5), range(8)
BUILDING, SHORTAGE = 2, 15
rng = np.random.default_rng(0)
demand = rng.gamma(6, 5, (SCENARIOS, len(TOWNS))).tolist()
price = rng.uniform(1, 5, (SCENARIOS, len(PLANTS))).tolist()
arrives = rng.uniform(0.7, 1, (SCENARIOS, len(PLANTS), len(TOWNS))).tolist()

m = pyo.ConcreteModel()
m.size = pyo.Var(PLANTS, domain=pyo.NonNegativeReals)


@m.Block(range(SCENARIOS))
def scenario(b, s):
    b.send = pyo.Var(PLANTS, TOWNS, domain=pyo.NonNegativeReals)
    b.short = pyo.Var(TOWNS, domain=pyo.NonNegativeReals)
    b.room = pyo.Constraint(PLANTS, rule=lambda b, p: sum(b.send[p, t] for t in TOWNS) <= m.size[p])
    b.serve = pyo.Constraint(
        TOWNS,
        rule=lambda b, t: (
            sum(arrives[s][p][t] * b.send[p, t] for p in PLANTS) + b.short[t] == demand[s][t]
        ),
    )
    running = sum(price[s][p] * b.send[p, t] for p, t in b.send)
    b.cost = pyo.Expression(expr=running + SHORTAGE * sum(b.short.values()))


m.cost = pyo.Objective(
    expr=BUILDING * sum(m.size.values()) + sum(b.cost for b in m.scenario.values()) / SCENARIOS
)

print(pyomo_conagg.explain(m), end="\n\n")
pyo.assert_optimal_termination(pyo.SolverFactory("conagg").solve(m, tee=True))
print("\nSizes:", ", ".join(f"{size.value:.1f}" for size in m.size.values()))
print(f"Expected cost {m.cost():.2f}.")
