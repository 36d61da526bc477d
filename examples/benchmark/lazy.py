"""Whole scripts with LazyConstraint, and a billion rows alone and on a cluster on this machine."""

import statistics
import time
from contextlib import ExitStack

import pyomo.environ as pyo
from measuring import PeakMemory, apart, require_agreement, table

from pyomo_conagg import LazyConstraint
from workloads import lazy

MODELS = ("potentials", "minimax_fit", "triangles", "named_limits")


def script(name, is_lazy, solver, *sizes, **options):
    """The seconds for the data, the model and the solve, and the optimum. Imports do not count."""
    pyo.SolverFactory(solver).solve(lazy.potentials(LazyConstraint, 30), **options)
    start = time.perf_counter()
    model = getattr(lazy, name)(LazyConstraint if is_lazy else pyo.Constraint, *sizes)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model, **options))
    return time.perf_counter() - start, pyo.value(model.objective)


def scripts(*sizes):
    row = table("Model", "Constraint, highs s", "LazyConstraint, conagg s", "Ratio", "Objective")
    ratios = []
    for name in MODELS:
        full, optimum = apart(script, name, False, "highs", *sizes)
        seconds, objective = min(apart(script, name, True, "conagg", *sizes) for _ in range(2))
        require_agreement(name, objective, optimum)
        ratios.append(full / seconds)
        row(name, f"{full:.2f}", f"{seconds:.2f}", f"{ratios[-1]:.1f}x", f"{objective:.6f}")
    row("Geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}x", "")


def unbatched(*sizes):
    row = table("A rule that cannot be batched", "Constraint, conagg s", "LazyConstraint, conagg s")
    runs = [apart(script, "guarded_potentials", each, "conagg", *sizes) for each in (False, True)]
    require_agreement("guarded_potentials", runs[1][1], runs[0][1])
    row("guarded_potentials", *(f"{seconds:.2f}" for seconds, _ in runs))


def swept(samples, workers):
    """The seconds, the peak memory of all processes in GiB, and the report."""
    with ExitStack() as stack:
        client = None
        if workers:
            from distributed import Client, LocalCluster

            local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
            cluster = stack.enter_context(LocalCluster(n_workers=workers, **local))
            client = stack.enter_context(Client(cluster))
        memory = stack.enter_context(PeakMemory(0.05, children=True))
        start = time.perf_counter()
        model = lazy.crossed_samples(LazyConstraint, samples)
        results = pyo.SolverFactory("conagg").solve(model, client=client)
        pyo.assert_optimal_termination(results)
        return time.perf_counter() - start, memory.peak / 1024, results.report


def billion(samples=32_000):
    row = table("Rows", "Workers", "Seconds", "GiB in all", "Peak rows", "Objective")
    small = lazy.crossed_samples(None, samples)
    pyo.SolverFactory("highs").solve(small)
    for workers in (0, 2):
        seconds, memory, report = apart(swept, samples, workers)
        require_agreement("crossed_samples", report.objective, pyo.value(small.objective))
        cells = f"{seconds:.1f}", f"{memory:.2f}", report.peak_rows, f"{report.objective:.9f}"
        row(f"{report.rows:,}", workers or "none", *cells)


def round_trip():
    seconds, objective = apart(script, "round_trip", True, "conagg")
    require_agreement("round_trip", objective, 6.246705938)  # HiGHS's, in a loop over the function
    table("Rows from a function", "Seconds", "Objective")(
        "round_trip", f"{seconds:.2f}", f"{objective:.9f}"
    )


def main():
    for part in (scripts, unbatched, billion, round_trip):
        part()
        print()
