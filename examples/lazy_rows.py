"""A hundred million rows that are never built, and rows that a function finds."""

import math

import numpy as np
import pyomo.environ as pyo

from pyomo_conagg import LazyConstraint

# Making and packing must fit in 100 hours, for each pair of a sample of the one and of the other.
samples, products = range(10_000), range(6)
making, packing = np.random.default_rng(0).lognormal(0, 0.3, (2, len(samples), len(products)))

model = pyo.ConcreteModel()
model.make = pyo.Var(products, bounds=(0, None))
model.objective = pyo.Objective(expr=sum(model.make.values()), sense=pyo.maximize)


def hours(m, i, j):
    return sum((making[i, k] + packing[j, k]) * m.make[k] for k in products) <= 100


def within_reach(m):
    """The first two products must lie in a disc. Outside it, this gives the nearest tangent."""
    x, y = m.make[0], m.make[1]
    distance = math.hypot(x.value, y.value)
    if distance > 5:
        yield (x.value * x + y.value * y) / distance <= 5


model.hours = LazyConstraint(samples, samples, rule=hours)

if __name__ == "__main__":
    solver = pyo.SolverFactory("conagg")
    print(solver.solve(model).report, end="\n\n")

    model.hours.deactivate()
    model.few_hours = LazyConstraint(range(300), range(300), rule=hours)
    model.reach = LazyConstraint(separate=within_reach)
    print(solver.solve(model).report)
