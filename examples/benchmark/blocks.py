"""Blocks tied by linking rows: traffic networks, multicommodity flows and block-angular programs.

The comparison with AequilibraE is skipped unless it can be imported. To keep it out of your
environment, run `pip install --target FOLDER aequilibrae` and add FOLDER to PYTHONPATH.
"""

import gc
import importlib.util
import logging
import os
import resource
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import pyomo_conagg  # noqa: F401

sys.path.insert(0, str(Path(__file__).parents[1]))
from workloads import multicommodity_flow, traffic_assignment
from workloads.generated_blocks import grid_flow, message_routing, shared_resources
from workloads.readers import DATA, tntp_network

# The objective at the best flows that Transportation Networks for Research publishes.
BEST_KNOWN = {
    "SiouxFalls": 4231335.287,
    "Anaheim": 1286032.171,
    "Barcelona": 1265654.922,
    "Winnipeg": 827911.495,
    "ChicagoSketch": None,  # its published flows are for costs with tolls and distances
}
GAP = 1e-6
MOST_FRANK_WOLFE_ITERATIONS = 2000


def timed(work, *arguments, **keywords):
    gc.collect()
    start = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - start


def solve(model, **options):
    return timed(pyo.SolverFactory("conagg").solve, model, **options)


def engine_seconds(report):
    return report.seconds["structure"] + report.seconds["solving"]


def traffic():
    print("| Network | Flows | Build s | Solve s | Ratio | Engine s | Gap | Error | Violation |")
    print("| --- " * 9 + "|")
    engines = {}
    for name, best in BEST_KNOWN.items():
        model, built = timed(traffic_assignment, name)
        results, solved = solve(model)
        report, objective = results.report, pyo.value(model.objective)
        engines[name] = engine_seconds(report)
        error = f"{abs(objective / best - 1):.0e}" if best else "-"
        print(
            f"| {name} | {len(model.flow):,} | {built:.2f} | {solved:.2f} | {solved / built:.2f} "
            f"| {engines[name]:.2f} | {1 - report.bound / objective:.0e} | {error} "
            f"| {report.max_violation:.0e} |",
            flush=True,
        )
        del model, results, report
    unit = 2**30 if sys.platform == "darwin" else 2**20
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.1f} GiB\n")
    return engines


def beside_frank_wolfe(engines):
    """AequilibraE divides its gap by the total travel time. That exceeds the objective, so its
    1e-6 is looser than conagg's, and conagg's times are those to its default gap of 1e-7."""
    if importlib.util.find_spec("aequilibrae") is None:
        print("AequilibraE is not installed, so that comparison is skipped.\n")
        return
    print("| Network | conagg's engine s | AequilibraE s | Its iterations | Its gap | Ratio |")
    print("| --- " * 6 + "|")
    for name, ours in engines.items():
        assignment = frank_wolfe(name)
        _, seconds = timed(assignment.execute)
        reached = assignment.assignment
        print(
            f"| {name} | {ours:.2f} | {seconds:.2f} | {reached.iter} | {reached.rgap:.1e} "
            f"| {seconds / ours:.1f} |",
            flush=True,
        )
    print()


def frank_wolfe(name):
    """AequilibraE's bi-conjugate Frank-Wolfe on a network, on all cores, ready to run."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.getLogger("aequilibrae").setLevel(logging.CRITICAL)
    links, first_thru_node, trips = tntp_network(name, DATA / "tntp")
    zones = np.arange(1, max(first_thru_node - 1, *trips, *map(max, trips.values())) + 1)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(1, len(links) + 1),
            "a_node": links[:, 0].astype(int),
            "b_node": links[:, 1].astype(int),
            "direction": 1,
            "capacity": links[:, 2],
            # It accepts no time of zero, and no power below 1, which has b = 0 here anyway.
            "time": np.maximum(links[:, 4], 1e-9),
            "b": links[:, 5],
            "power": np.maximum(links[:, 6], 1),
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(first_thru_node > 1)

    demand = AequilibraeMatrix()
    demand.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    demand.index[:] = zones
    demand.matrices[:] = 0
    for origin, wanted in trips.items():
        demand.matrices[origin - 1, np.array(list(wanted)) - 1, 0] = list(wanted.values())
    demand.computational_view(["trips"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, demand)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = MOST_FRANK_WOLFE_ITERATIONS, GAP
    return assignment


def beside_full_solves(has_data):
    """Linear models go whole to `SolverFactory("highs")`, and the others to Ipopt."""
    builders = {
        "Anaheim, linear": multicommodity_flow if has_data else None,
        "grid, 40 sources": grid_flow,
        "grid, 30 sources, congested": partial(grid_flow, 12, 30, 40, 30),
        "larger grid, congested": partial(grid_flow, 15, 30, 60, 40),
        "largest grid, congested": partial(grid_flow, 18, 20, 60, 20),
        "grid, 4 sources": partial(grid_flow, 20, 4, 100, 20),
        "100 plants": partial(shared_resources, 100),
        "1,000 plants": partial(shared_resources, 1000),
        "message routing": message_routing,
    }
    print("| Model | Method | conagg s | Full solve s | Ratio | Difference |")
    print("| --- " * 6 + "|")
    for name, build in builders.items():
        if build is None:
            continue
        ours, full = build(), build()
        results, seconds = solve(ours)
        if build is message_routing:
            _, whole = solve(full, keep=[full.conserve, full.total], subsolver="ipopt")
        else:
            _, whole = timed(pyo.SolverFactory("highs").solve, full)
        difference = abs(pyo.value(ours.objective) / pyo.value(full.objective) - 1)
        print(
            f"| {name} | {results.report.method} | {seconds:.2f} | {whole:.2f} "
            f"| {whole / seconds:.1f} | {difference:.0e} |",
            flush=True,
        )
    print()


def main():
    has_data = (DATA / "tntp").exists()
    beside_full_solves(has_data)
    if has_data:
        beside_frank_wolfe(traffic())
    else:
        print("CONAGG_DATA does not name a folder with tntp/, so the road networks are skipped.")


if __name__ == "__main__":
    main()
