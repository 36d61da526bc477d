"""A minimax fit of ten million rows, on a Dask cluster on this machine. It takes some minutes."""

import itertools
import statistics
import time

import psutil
import pyomo.environ as pyo
from distributed import Client, LocalCluster
from measuring import PeakMemory, table

import pyomo_conagg  # noqa: F401
from workloads import sharded_cvar, sharded_minimax


def cluster(workers):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


def solve(client, built, shards, **options):
    model, build_shard = built
    results = pyo.SolverFactory("conagg").solve(
        model, shards=range(shards), build_shard=build_shard, client=client, **options
    )
    pyo.assert_optimal_termination(results)
    return results.report


def sizes():
    row = table(
        "Rows",
        "Workers",
        "Seconds",
        "Building s",
        "Iterations",
        "Peak rows",
        "GiB in all",
        "Objective",
    )
    for shards, workers in [(20, 1), (20, 2), (200, 2)]:
        with cluster(workers) as running, Client(running) as client:
            solve(client, sharded_minimax(100), 8)  # imports are not part of the race
            with PeakMemory(0.5, children=True) as memory:
                start = time.perf_counter()
                report = solve(client, sharded_minimax(), shards)
                seconds = time.perf_counter() - start
        row(
            *(f"{report.rows:,}", workers, f"{seconds:.1f}", f"{report.seconds.reading:.1f}"),
            *(
                report.iterations,
                report.peak_rows,
                f"{memory.peak / 1024:.2f}",
                f"{report.objective:.8f}",
            ),
        )


def traffic():
    """What crosses the loopback interface in an iteration, Dask's own messages included."""
    row = table("Model", "Rows in a shard", "Median kB in an iteration")
    with cluster(2) as running, Client(running) as client:
        for rows in (1000, 10_000, 100_000):
            for name, built in [
                ("minimax", sharded_minimax(rows // 2)),
                ("CVaR", sharded_cvar(4, rows)),
            ]:
                counts = []
                solve(client, built, 4, callback=lambda _, c=counts: c.append(loopback_bytes()))
                moved = statistics.median(b - a for a, b in itertools.pairwise(counts))
                row(name, f"{rows:,}", f"{moved / 1000:.0f}")


def loopback_bytes():
    counters = psutil.net_io_counters(pernic=True)
    return sum(each.bytes_sent for name, each in counters.items() if name.startswith("lo"))


def main():
    traffic()
    print()
    sizes()
