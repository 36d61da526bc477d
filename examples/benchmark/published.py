"""The published methods: their accuracy, the cost of an iteration, and ballstep on roads."""

import itertools
import time
import timeit

import numpy as np
import pyomo.environ as pyo

from pyomo_conagg.reading.model import read
from pyomo_conagg.settings import METHODS
from workloads import potentials, traffic_assignment
from workloads.readers import DATA
from workloads.rosen_suzuki import rosen_suzuki

PUBLISHED = [method for method in METHODS if method != "adaptive"]
GAPS = (1e-2, 10**-2.5, 1e-3)
PAPER = {"Barcelona": (140, 320, 910), "Winnipeg": (56, 116, 220)}


def main() -> None:
    iteration_costs()
    small_iterations()
    road_networks()
    accuracy()


def iteration_costs() -> None:
    """The products are timed between the iterations, so that both meet the same machine."""
    model = potentials()
    matrix = read(model).problem.matrix
    transposed, point, weights = matrix.T, np.ones(matrix.shape[1]), np.ones(matrix.shape[0])
    print("\nOne iteration on potentials(), beside A @ x and A.T @ w (medians of 300)")
    print(f"{'method':20}{'iteration ms':>14}{'products ms':>13}{'ratio':>7}")
    for method in PUBLISHED:
        products: list[float] = []

        def time_products(record, products=products):
            products.append(timeit.timeit(lambda: (matrix @ point, transposed @ weights), number=1))

        history = _solve(model, method=method, max_iter=300, callback=time_products).history
        own = np.median(np.diff([record.seconds for record in history]) - products[:-1])
        both = np.median(products)
        print(f"{method:20}{1e3 * own:14.2f}{1e3 * both:13.2f}{own / both:7.1f}")


def road_networks() -> None:
    print("\nIterations of ballstep to each gap, with the paper's in brackets")
    if not (DATA / "tntp").exists():
        print("Skipped: CONAGG_DATA does not name a folder with the road networks.")
        return
    print(f"{'network':12}{'settings':10}{'1e-2':>12}{'10^-2.5':>12}{'1e-3':>12}{'solving s':>11}")
    ways = {"conagg's": {}, "paper's": {"as_published": True, "parameters": {"radius": 100}}}
    for (network, theirs), way in itertools.product(PAPER.items(), ways):
        model = traffic_assignment(network)
        report = _solve(model, method="ballstep", rel_gap=GAPS[-1], max_iter=2000, **ways[way])
        feasible = [record for record in report.history if record.residual <= 1e-6]
        cells = ""
        for gap, paper in zip(GAPS, theirs, strict=True):
            close = (r.iteration for r in feasible if r.objective - r.bound <= gap * r.objective)
            cells += f"{next(close, '-')} ({paper})".rjust(12)
        print(f"{network:12}{way:10}{cells}{report.seconds.solving:11.1f}")


def small_iterations() -> None:
    print("\nCPU milliseconds for an iteration on Rosen-Suzuki (the mean of up to 200)")
    for method in PUBLISHED:
        times: list[float] = []

        def note_time(record, times=times):
            times.append(time.process_time())

        _solve(rosen_suzuki(), method=method, max_iter=200, callback=note_time)
        print(f"{method:20}{1e3 * (times[-1] - times[1]) / (len(times) - 2):8.2f}")


def accuracy() -> None:
    def is_close(record):
        return abs(record.objective + 44) <= 0.002 * 44 and record.residual <= 0.05

    print("\nRosen-Suzuki (optimum -44), default settings")
    print("Each run ends within 0.2% and a residual of 0.05, or after 5000 iterations")
    print(f"{'method':20}{'iterations':>11}{'objective':>11}{'bound':>10}{'violation':>11}{'s':>7}")
    for method in PUBLISHED:
        model = rosen_suzuki()
        report = _solve(model, method=method, max_iter=5000, callback=is_close)
        violation = max(0, *(-row.uslack() for row in model.row.values()))
        print(
            f"{method:20}{report.iterations:11}{report.objective:11.4f}{report.bound:10.4f}"
            f"{violation:11.1e}{report.seconds.solving:7.1f}"
        )


def _solve(model, **options):
    return pyo.SolverFactory("conagg").solve(model, **options).report


if __name__ == "__main__":
    main()
