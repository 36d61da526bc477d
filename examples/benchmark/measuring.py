"""Times one solve in a process of its own, so that no run inherits another's memory."""

import contextlib
import gc
import logging
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import highspy
import numpy as np
import psutil
import pyomo.environ as pyo

import pyomo_conagg  # noqa: F401
import workloads
from pyomo_conagg.reading.model import read


class Run(NamedTuple):
    building: float
    seconds: float  # the whole `solve` call
    megabytes: float  # what it added, at its peak
    objective: float | None  # None at a time limit
    engine: float = 0.0  # conagg's detection, solving and final check
    rows: int = 0
    peak_rows: int = 0
    method: str = ""
    nonzeros: int = 0
    reading: float = 0.0


class PeakMemory:
    """Samples the resident memory of this process and its children, in a `with` block."""

    def __init__(self, interval=0.005, children=False):
        self._interval, self._children, self._done = interval, children, threading.Event()

    def __enter__(self):
        self.before = self.peak = self._now()
        self._thread = threading.Thread(target=self._watch)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    def _watch(self):
        while not self._done.wait(self._interval):
            self.peak = max(self.peak, self._now())

    def _now(self):
        me = psutil.Process()
        family = [me, *(me.children(recursive=True) if self._children else ())]
        return sum(each.memory_info().rss for each in family) / 2**20


def apart(function, *arguments, **keywords):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments, **keywords).result()


def build(call):
    return eval(call, vars(workloads))


def solve(call, solver, whole=False, **options):
    """Build the model that a call like "potentials(200)" names, and time one solve of it."""
    pyo.SolverFactory(solver).solve(workloads.potentials(30))  # imports are not part of the race
    if solver == "conagg":
        pyo.SolverFactory(solver).solve(workloads.enclosing_ball(10))
    start = time.perf_counter()
    logging.disable(logging.WARNING)
    with contextlib.redirect_stdout(None):  # some libraries chatter
        model = build(call)
    building = time.perf_counter() - start
    for name in ("dual", "rc"):  # oemof sets these to None, on which Pyomo's `highs` fails
        if getattr(model, name, "absent") is None:
            delattr(model, name)
    options |= {"keep": model} if whole else {}
    gc.collect()
    with PeakMemory(0.02) as memory:
        start = time.perf_counter()
        results = pyo.SolverFactory(solver).solve(model, **options)
        seconds = time.perf_counter() - start
    if "timelimit" in options and not pyo.check_optimal_termination(results):
        return Run(building, seconds, memory.peak - memory.before, None)
    pyo.assert_optimal_termination(results)
    if not options.get("load_solutions", True):
        model.solutions.load_from(results)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    run = Run(building, seconds, memory.peak - memory.before, pyo.value(objective))
    if solver != "conagg":
        return run
    report = results.report
    return run._replace(
        engine=report.seconds.structure + report.seconds.solving,
        rows=report.rows,
        peak_rows=report.peak_rows,
        method=report.method,
        nonzeros=results.problem.number_of_nonzeros,
        reading=report.seconds.reading,
    )


def highs_alone(call):
    """The better time of HiGHS's interior point and simplex on the model as arrays."""
    problem, best = read(build(call)).problem, np.inf
    matrix = problem.matrix
    for solver in ("ipm", "simplex"):
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "solver": solver, "time_limit": best}.items():
            highs.setOptionValue(name, value)
        highs.addVars(problem.columns, problem.lower, problem.upper)
        highs.changeColsCost(problem.columns, np.arange(problem.columns), problem.cost)
        entries = (matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        highs.addRows(problem.rows, problem.row_lower, problem.row_upper, *entries)
        start = time.perf_counter()
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            best = min(best, time.perf_counter() - start)
    return best


def require_agreement(call, ours, theirs):
    if abs(ours - theirs) > 1e-6 * max(1, abs(theirs)):
        raise SystemExit(f"{call}: conagg found {ours}, and the full solve {theirs}")


def table(*headings):
    """Start a Markdown table, and return the function that prints a row of it."""

    def row(*cells):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    row(*headings)
    row(*["---"] * len(headings))
    return row
