"""Solve a generated model with conagg and with HiGHS on the full model, and print both."""

import numpy as np
import pyomo.environ as pyo

import pyomo_conagg

# The plane that is nearest, in the worst case, to 6,000 noisy measurements.
points, terms = range(6_000), range(20)
rng = np.random.default_rng(0)
basis = rng.standard_normal((len(points), len(terms)))
measured = (basis.sum(axis=1) + rng.uniform(-1, 1, len(points))).tolist()
basis = basis.tolist()

model = pyo.ConcreteModel()
model.slope = pyo.Var(terms)
model.error = pyo.Var()
model.miss = pyo.Expression(
    points, rule=lambda m, i: sum(basis[i][j] * m.slope[j] for j in terms) - measured[i]
)
model.above = pyo.Constraint(points, rule=lambda m, i: m.miss[i] <= m.error)
model.below = pyo.Constraint(points, rule=lambda m, i: -m.miss[i] <= m.error)
model.objective = pyo.Objective(expr=model.error)

# Under this guard, the file also serves the command: conagg solve examples/quickstart.py
if __name__ == "__main__":
    print(pyomo_conagg.explain(model), end="\n\n")
    print(pyomo_conagg.compare(model), end="\n\n")

    results = pyo.SolverFactory("conagg").solve(model)
    pyo.assert_optimal_termination(results)
    print(f"The worst miss is {model.error.value:.4f}.")
