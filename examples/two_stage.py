"""Stock three depots now, then ship to four towns once the demand is known.

The scenarios have unequal probabilities, and some of the stock spoils in each. Only the shipping
block has to be the same for conagg to merge them.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_conagg  # noqa: F401

SCENARIOS, DEPOTS, TOWNS = 2000, range(3), range(4)
FREIGHT = [[1, 2, 4, 5], [3, 1, 2, 4], [5, 4, 2, 1]]
PRICE, SHORTAGE = 3, 12
rng = np.random.default_rng(0)
probability = rng.dirichlet(np.full(SCENARIOS, 5)).tolist()
demand = rng.gamma(6, 5, (SCENARIOS, len(TOWNS))).tolist()
fresh = rng.uniform(0.85, 1, (SCENARIOS, len(DEPOTS))).tolist()

m = pyo.ConcreteModel()
m.stock = pyo.Var(DEPOTS, domain=pyo.NonNegativeReals)


@m.Block(range(SCENARIOS))
def scenario(b, s):
    b.ship = pyo.Var(DEPOTS, TOWNS, domain=pyo.NonNegativeReals)
    b.short = pyo.Var(TOWNS, domain=pyo.NonNegativeReals)
    b.supply = pyo.Constraint(
        DEPOTS, rule=lambda b, d: sum(b.ship[d, t] for t in TOWNS) <= fresh[s][d] * m.stock[d]
    )
    b.serve = pyo.Constraint(
        TOWNS, rule=lambda b, t: sum(b.ship[d, t] for d in DEPOTS) + b.short[t] == demand[s][t]
    )
    freight = sum(FREIGHT[d][t] * b.ship[d, t] for d, t in b.ship)
    b.cost = pyo.Expression(expr=freight + SHORTAGE * sum(b.short.values()))


m.cost = pyo.Objective(
    expr=PRICE * sum(m.stock.values())
    + sum(probability[s] * m.scenario[s].cost for s in m.scenario)
)

pyo.assert_optimal_termination(pyo.SolverFactory("conagg").solve(m, tee=True))
print("\nStock:", ", ".join(f"{stock.value:.1f}" for stock in m.stock.values()))
short = [s for s, b in m.scenario.items() if any(each.value > 1e-9 for each in b.short.values())]
print(f"Expected cost {m.cost():.2f}. Some town goes short with probability", end=" ")
print(f"{sum(probability[s] for s in short):.2f}.")
