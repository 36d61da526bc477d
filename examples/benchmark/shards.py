"""A minimax fit of ten million rows, on a Dask cluster on this machine. It takes some minutes."""

import itertools
import pickle
import time

import numpy as np
import psutil
import pyomo.environ as pyo
from distributed import Client, LocalCluster
from measuring import PeakMemory, table

import pyomo_conagg  # noqa: F401
from workloads import sharded_cvar, sharded_minimax


def cluster(workers):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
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
    """The most bytes of any iteration over four shards: conagg's own, and all on the wire.

    The latter include Dask's heartbeats, which go by the clock.
    """
    row = table("Model", "Rows in a shard", "Peak rows", "conagg's kB", "Loopback kB")
    with cluster(2) as running, Client(running) as client:
        for name, rows in itertools.product(("minimax", "CVaR"), (2000, 20_000, 200_000)):
            built = sharded_cvar(4, rows) if name == "CVaR" else sharded_minimax(rows // 2)
            counted, counts = Counted(client), []

            def note(record, counted=counted, counts=counts):
                counts.append((counted.bytes, loopback_bytes()))

            report = solve(counted, built, 4, callback=note)
            moved = np.diff(counts, axis=0).max(axis=0)
            row(name, f"{rows:,}", report.peak_rows, *(f"{each / 1000:.0f}" for each in moved))


class Counted:
    """A client that adds up the sizes of what is sent to the workers and fetched from them."""

    def __init__(self, client):
        self._client, self.bytes = client, 0

    def __getattr__(self, name):
        return getattr(self._client, name)

    def submit(self, function, *arguments, **keywords):
        self.bytes += sum(len(each) for each in arguments if isinstance(each, bytes))
        return self._client.submit(function, *arguments, **keywords)

    async def gather(self, futures):  # conagg calls it on the client's event loop
        results = await self._client.gather(futures)
        self.bytes += len(pickle.dumps(results))
        return results


def loopback_bytes():
    counters = psutil.net_io_counters(pernic=True)
    return sum(each.bytes_sent for name, each in counters.items() if name.startswith("lo"))


def main():
    traffic()
    print()
    sizes()
