"""Convex quadratic programs on the plain install, beside whole solves by each subsolver."""

import importlib.util
import json
import sys
import time

import pyomo.environ as pyo
from measuring import apart, build, require_agreement, table

import workloads
from pyomo_conagg.command.matrix_file import read_matrix
from workloads.readers import DATA

_PATIENCE = 40.0


def main():
    calls = [f"frontier({n}{tau})" for tau in ("", ", tau=0.7") for n in (50, 150, 300)]
    beside_whole([*calls, "nearest_metric()", "widest_margin()"])
    print()
    beside_highs("frontier(100, inputs=3, noise=0.5)")
    if (DATA / "qp").is_dir():
        print()
        print(apart(maros_meszaros))


def beside_whole(calls):
    """Each whole solve is stopped once it can no longer be the fastest."""
    rivals = ["piqp", *["ipopt"] * bool(importlib.util.find_spec("cyipopt")), "highs"]
    row = table(
        "Workload", "conagg s", "Method", *(f"Whole by {each} s" for each in rivals), "Ratio"
    )
    for call in calls:
        seconds, objective, method = apart(timed, call, "conagg")
        times = []
        for rival in rivals:
            limit = min((each for each, _ in times), default=None)
            theirs, value, _ = apart(timed, call, "conagg", subsolver=rival, time_limit=limit)
            if value is not None:
                require_agreement(call, objective, value)
            times.append((limit if value is None else theirs, value is not None))
        cells = (f"{each:.2f}" if has_ended else f"over {each:.2f}" for each, has_ended in times)
        row(f"`{call}`", f"{seconds:.2f}", method, *cells, f"{min(times)[0] / seconds:.2f}x")


def beside_highs(call):
    seconds, objective, _ = apart(timed, call, "conagg")
    theirs, value, _ = apart(timed, call, "highs", timelimit=_PATIENCE)
    if value is not None:
        require_agreement(call, objective, value)
    over = "over " * (value is None)
    row = table("Workload", "conagg s", "highs s", "Ratio")
    row(f"`{call}`", f"{seconds:.2f}", f"{over}{theirs:.1f}", f"{over}{theirs / seconds:.0f}x")


def timed(call, solver, **options):
    """The seconds, the optimum if it was reached, and the method. A `subsolver` gets all rows."""
    if "subsolver" not in options:
        sys.modules["cyipopt"] = None
    warm = {name: value for name, value in options.items() if name == "subsolver"}
    pyo.SolverFactory(solver).solve(workloads.nearest_metric(4), **warm)  # imports do not count
    model = build(call)
    options |= {"keep": model} if warm else {}
    start = time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, load_solutions=False, **options)
    seconds = time.perf_counter() - start
    if not pyo.check_optimal_termination(results):
        return seconds, None, ""
    model.solutions.load_from(results)
    return seconds, model.objective(), results.report.method if solver == "conagg" else ""


def maros_meszaros():
    sys.modules["cyipopt"] = None
    times = {}
    for name, optimum in json.loads((DATA / "qp" / "optima.json").read_text()).items():
        model = read_matrix(DATA / "qp" / f"{name}.qps.gz", 100).model
        start = time.perf_counter()
        results = pyo.SolverFactory("conagg").solve(model)
        times[name] = time.perf_counter() - start
        pyo.assert_optimal_termination(results)
        require_agreement(name, results.report.objective, optimum)
    slowest = max(times, key=times.get)
    return (
        f"All {len(times)} programs of Maros and Mészáros reach their published optima, in "
        f"{sum(times.values()):.1f} s. The slowest is {slowest}, with {times[slowest]:.2f} s."
    )
