"""Constraint aggregation by hand: one Pyomo constraint, rewritten for another solver each time.

This is the loop that `method="averaging"` runs.
"""

import math

import pyomo.environ as pyo

model = pyo.ConcreteModel()
model.x = pyo.Var(["east", "north"], bounds=(-2, 2))
model.gain = pyo.Objective(expr=3 * model.x["east"] + 4 * model.x["north"], sense=pyo.maximize)
model.wall = pyo.Constraint(
    range(100), rule=lambda m, i: math.cos(i) * m.x["east"] + math.sin(i) * m.x["north"] <= 1
)
solver = pyo.SolverFactory("highs")
solver.solve(model)
print(f"With all {len(model.wall)} rows, the optimum is {model.gain():.4f}.")

# The solver never sees the rows again. It starts with none, and then has their weighted sum.
model.wall.deactivate()
solver.solve(model)
point = model.x.extract_values()
model.aggregate = pyo.Constraint(expr=model.x["east"] <= 2)

print(f"{'k':>4}{'objective':>11}{'residual':>10}{'bound':>9}")
bound = math.inf
for k in range(1, 101):
    violated = [(row, -row.uslack()) for row in model.wall.values() if row.uslack() < 0]
    model.aggregate.set_value(sum(by * (row.body - row.upper) for row, by in violated) <= 0)
    solver.solve(model)
    bound = min(bound, model.gain())  # the sum is a relaxation of the rows

    point = {j: point[j] + (model.x[j].value - point[j]) / (k + 1) for j in point}
    model.x.set_values(point)
    if k in (1, 2, 5, 10, 20, 50, 100):
        residual = math.hypot(*(min(row.uslack(), 0) for row in model.wall.values()))
        print(f"{k:4}{model.gain():11.4f}{residual:10.4f}{bound:9.4f}")
