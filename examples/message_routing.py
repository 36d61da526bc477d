"""Route messages for the least total delay, and check the answer against Ipopt on the whole model.

A line of capacity c that carries x delays its messages by x / (c - x) in all: Kleinrock's formula.
The model has one flow for each sender. conagg finds those networks without a hint.
"""

import importlib.util

import pyomo.environ as pyo

import pyomo_conagg  # noqa: F401
from workloads.generated_blocks import message_routing

model = message_routing(nodes=20, chords=30)
report = pyo.SolverFactory("conagg").solve(model).report
print(f"Delay {report.objective:.6f}, and no routing has less than {report.bound:.6f}.")
print(f"The largest subproblem had {report.peak_rows} of the {report.rows} rows.")
busiest = max(model.arcs, key=lambda arc: model.traffic[arc].value / model.traffic[arc].ub)
print(f"The fullest line is {busiest}, with {model.traffic[busiest].value:.2f} messages a second.")

if importlib.util.find_spec("cyipopt") is None:
    print("Ipopt is not installed, so the check is skipped.")
else:
    whole = message_routing(nodes=20, chords=30)
    everything = [whole.conserve, whole.total]
    pyo.SolverFactory("conagg").solve(whole, keep=everything, subsolver="ipopt")
    print(f"Ipopt on the whole model finds {pyo.value(whole.objective):.6f}.")
    assert abs(pyo.value(whole.objective) / report.objective - 1) < 1e-6
