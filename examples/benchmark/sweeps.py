"""Ten solves of one changing model by one solver object, beside the same with `highs`."""

import gc
import logging
import statistics
import time
from importlib.util import find_spec

import psutil
import pyomo.environ as pyo
from measuring import apart, require_agreement, table
from pyomo.opt import OptSolver

from workloads import sweeps
from workloads.readers import DATA

HAS_DATA = (DATA / "pglib").is_dir()


def main():
    calls = ["frontier()", *["derating()", "emergency_ratings()"] * HAS_DATA, "tariff()"]
    ratios = beside_highs([*calls, "leverage()"], study)
    print(f"\nGeometric mean of the later solves: {statistics.geometric_mean(ratios):.1f}x\n")
    beside_highs(["ten_rows()"], study, rounds=50)
    if find_spec("egret"):
        print()
        beside_highs(["ring_grid(80)", "ring_grid(200)"], lazy_scopf)
    print(f"\nMemory added by 1,000 more solves of `frontier(600)`: {apart(growth):.1f} MB")


def beside_highs(calls, run, **more):
    row = table(
        *("Study", "First, conagg ms", "First, highs ms"),
        *("Later, conagg ms", "Later, highs ms", "Ratio"),
    )
    ratios = []
    for call in calls:
        ours, theirs = (apart(run, call, name, **more) for name in ("conagg", "highs"))
        for objectives in zip(ours[1], theirs[1], strict=True):
            require_agreement(call, *objectives)
        firsts = [seconds[0] for seconds, _ in (ours, theirs)]
        laters = [statistics.mean(seconds[1:]) for seconds, _ in (ours, theirs)]
        ratios.append(laters[1] / laters[0])
        row(f"`{call}`", *(f"{1000 * each:,.1f}" for each in firsts + laters), f"{ratios[-1]:.1f}x")
    return ratios


class Timed(OptSolver):
    """Times each solve. It is also the adapter without which Egret refuses `highs`."""

    def __init__(self, name):
        super().__init__(type=name)
        for small in (sweeps.frontier(600), sweeps.tariff(30)):  # imports are not part of the race
            pyo.SolverFactory(name).solve(small[0])
        self.solver, self.seconds = pyo.SolverFactory(name), []

    def solve(self, model, **keywords):
        start = time.perf_counter()
        results = self.solver.solve(model, **keywords)
        self.seconds.append(time.perf_counter() - start)
        pyo.assert_optimal_termination(results)
        return results


def study(call, name, rounds=1):
    (model, change), solver, objectives = eval(call, vars(sweeps)), Timed(name), []
    gc.collect()
    solver.solve(model)
    for k in list(range(10)) * rounds:
        change(k)
        solver.solve(model)
        objectives.append(pyo.value(model.objective))
    return solver.seconds, objectives


def lazy_scopf(call, name):
    """Egret adds the violated limits, and solves again until there are none."""
    from egret.models.scopf import solve_scopf

    logging.disable(logging.WARNING)
    grid, solver = eval(call, vars(sweeps)), Timed(name)
    solved = solve_scopf(grid, solver, solver_tee=False)
    return solver.seconds, [solved.data["system"]["total_cost"]]


def growth():
    (model, change), solver = sweeps.frontier(600), pyo.SolverFactory("conagg")
    process, sizes = psutil.Process(), []
    for k in range(1200):
        change(k % 10)
        solver.solve(model)
        sizes.append(process.memory_info().rss / 2**20)
    return min(sizes[1100:]) - min(sizes[100:200])  # the allocator holds some in between
