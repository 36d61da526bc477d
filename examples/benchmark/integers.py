"""Integer programs with many rows, with SCIP and without it, beside HiGHS on the full model."""

import importlib.util
import statistics
import sys
import time

import pyomo.environ as pyo
from measuring import apart, build, require_agreement, table

import workloads

_GAP = 1e-7  # conagg's default, which HiGHS is given too
_SECONDS = 8


def main():
    to_the_optimum(["coverage()", "sampled_knapsack()", "secure_commitment()", "ranking(50)"])
    print()
    stopped_early(["scattered_cover()", "sampled_knapsack(3000, 150)", "scattered_packing()"])


def to_the_optimum(calls):
    installs = _installs()
    row = table(
        "Workload", "highs s", *(f"{each}{unit}" for each in installs for unit in (" s", ": ratio"))
    )
    ratios = {install: [] for install in installs}
    for call in calls:
        full, optimum, _ = apart(timed, call, "highs", options={"mip_rel_gap": _GAP})
        cells = []
        for install, has_scip in installs.items():
            seconds, objective, _ = apart(timed, call, "conagg", has_scip)
            require_agreement(call, objective, optimum)
            ratios[install].append(full / seconds)
            cells += [f"{seconds:.2f}", f"{full / seconds:.1f}x"]
        row(f"`{call}`", f"{full:.2f}", *cells)
    means = (f"{statistics.geometric_mean(each):.1f}x" for each in ratios.values())
    row("Geometric mean", "", *(cell for mean in means for cell in ("", mean)))


def stopped_early(calls):
    """The incumbents at one time limit. A positive share is worse than the full solve's."""
    installs = _installs()
    row = table(
        f"After {_SECONDS} s",
        "highs",
        *(f"{each}{unit}" for each in installs for unit in ("", ": worse by")),
    )
    for call in calls:
        _, full, sense = apart(timed, call, "highs", timelimit=_SECONDS)
        cells = []
        for has_scip in installs.values():
            _, ours, _ = apart(timed, call, "conagg", has_scip, timelimit=_SECONDS)
            cells += [f"{ours:g}", f"{sense * (ours - full) / abs(full):+.1%}"]
        row(f"`{call}`", f"{full:g}", *cells)


def timed(call, solver, has_scip=False, **options):
    """The seconds of one solve, the objective of its point, which is checked, and its sense."""
    if not has_scip:
        sys.modules["pyscipopt"] = None
    pyo.SolverFactory(solver).solve(workloads.sampled_knapsack(600, 6))  # imports do not count
    model = build(call)
    start = time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, **options)
    seconds = time.perf_counter() - start
    if "timelimit" not in options:
        pyo.assert_optimal_termination(results)
    for row in model.component_data_objects(pyo.Constraint):
        if row.slack() < -1e-5:
            raise SystemExit(f"{call}: the point of {solver} violates {row.name}")
    return seconds, model.objective(), int(model.objective.sense)


def _installs():
    has_scip = importlib.util.find_spec("pyscipopt") is not None
    return {"Plain": False} | ({"With SCIP": True} if has_scip else {})
