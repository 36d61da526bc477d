"""The cheapest feed that meets every need. The model is abstract: its data are in blend.dat."""

import pyomo.environ as pyo

model = pyo.AbstractModel()
model.grains = pyo.Set()
model.nutrients = pyo.Set()
model.price = pyo.Param(model.grains)
model.need = pyo.Param(model.nutrients)
model.content = pyo.Param(model.nutrients, model.grains)
model.amount = pyo.Var(model.grains, domain=pyo.NonNegativeReals)
model.cost = pyo.Objective(rule=lambda m: sum(m.price[g] * m.amount[g] for g in m.grains))
model.enough = pyo.Constraint(
    model.nutrients,
    rule=lambda m, n: sum(m.content[n, g] * m.amount[g] for g in m.grains) >= m.need[n],
)
