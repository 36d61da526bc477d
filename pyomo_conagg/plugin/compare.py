"""`pyomo_conagg.compare`: conagg beside the solve of the full model."""

import gc
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Suffix, Var
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.staleflag import StaleFlagManager

from ..errors import OptionError
from ..methods.catalogue import method_named
from ..problem.check import max_violation
from ..reading.model import Reading
from ..reporting.comparison import Comparison, Run
from ..reporting.progress import Progress
from ..settings import Settings
from .explain import read_whole
from .full_solve import find_rival, solve_in_full
from .options import Call, gather
from .pipeline import solving

# Two correct solvers stop at different points within their own tolerances.
_SAME_OBJECTIVE = 1e-6


def compare(
    model: Any, methods: str | Iterable[str] | None = None, against: Any = None, **options: Any
) -> Comparison:
    """Solve a model with conagg and then whole, and set the answers and the times side by side.

    `methods` names conagg's methods; the default is the option `method`. `against` is "highs",
    "ipopt", or any Pyomo solver or its name; the default is HiGHS, or Ipopt for a nonlinear model.
    The other options are those of `solve`, and `time_limit` holds for each solve. All solves start
    from the model's present values, which are put back afterwards.
    """
    call = gather(options)
    calls = [replace(call, settings=each) for each in _settings_for(methods, call.settings)]
    reading = read_whole(model, call)
    name, rival = find_rival(against, reading.problem)
    if rival is None:
        importlib.import_module("cyipopt")  # imports are no part of the race
    notes: list[str] = []
    runs = []
    for each in calls:
        method_named(each.settings.method)
        with _left_as_found(reading):
            runs.append(_solve(model, each, f"conagg {each.settings.method}", notes))
    with _left_as_found(reading):
        if rival is None:
            full = _solve(model, _whole_by_ipopt(model, call), f"full {name}", [])
        else:
            full = _solve_with(rival, f"full {name}", reading, call, notes)
    size = max(1.0, abs(full.objective or 0.0))
    tolerance = max(_SAME_OBJECTIVE, 2 * call.settings.allowed_gap(size) / size)
    return Comparison.of(runs, full, tolerance, notes)


def _settings_for(methods: Any, settings: Settings) -> list[Settings]:
    if methods is None:
        return [settings]
    names = list(methods) if isinstance(methods, Iterable) else []
    if not names:
        raise OptionError(f"'methods' takes a method's name or a list of them, not {methods!r}.")
    names = [methods] if isinstance(methods, str) else names
    return [replace(settings, method=name) for name in names]


def _whole_by_ipopt(model: Any, call: Call) -> Call:
    """What was said of the model and of the accuracy carries over. How to aggregate does not."""
    shared = ("rel_gap", "abs_gap", "feasibility_tol", "time_limit", "assume_convex")
    given = {name: getattr(call.settings, name) for name in shared}
    return Call(Settings(keep=[model], subsolver="ipopt", **given), tee=call.tee)


def _solve(model: Any, call: Call, name: str, notes: list[str]) -> Run:
    """One solve by conagg, timed up to the loaded values."""
    gc.collect()
    with solving(model, call) as run:
        if run.answer.solution.point is not None:
            run.answer.load_values()
        report = run.report()
    if run.clock.interrupted:
        raise KeyboardInterrupt
    notes += [note for note in report.notes if note not in notes]
    return Run(
        name,
        report.status,
        report.objective,
        report.max_violation,
        report.peak_rows,
        sum(report.seconds.values()),
        report.seconds.structure + report.seconds.solving,
    )


def _solve_with(rival: Any, name: str, reading: Reading, call: Call, notes: list[str]) -> Run:
    """One solve by a Pyomo solver. Its point is measured as conagg's is."""
    problem = reading.problem
    gc.collect()
    with Progress(call.streams()) as progress:
        progress.write(f"Solving all {problem.rows:,} rows: {name}")
        progress.show("Waiting for the full solve")
        ending = solve_in_full(rival, reading.model, call.settings)
    if ending.message:
        notes.append(f"The full solve failed: {ending.message}")
    objective = violation = None
    if ending.is_loaded:
        # A solver may leave out a variable that nothing depends on.
        values = np.array([each.value for each in reading.variables], dtype=float)
        point = np.where(np.isnan(values), problem.initial_point(), values)
        violation = max_violation(problem, point)
        if reading.objective is not None:
            objective = problem.sense * problem.objective(point) + 0.0
    times = ending.seconds, ending.solver_seconds
    return Run(name, ending.status, objective, violation, problem.rows, *times)


@contextmanager
def _left_as_found(reading: Reading) -> Iterator[None]:
    """Put back whatever a solver may load into a model, however the solve ends."""
    model = reading.model
    variables = [*model.component_data_objects(Var), *reading.variables]
    states = [(each._value, each._fixed, each.stale) for each in variables]
    suffixes = [(each, list(each.items())) for each in model.component_objects(Suffix)]
    solutions = getattr(model, "solutions", None)
    if isinstance(solutions, ModelSolutions):
        model.solutions = ModelSolutions(model)
    try:
        yield
    finally:
        if isinstance(solutions, ModelSolutions):
            model.solutions = solutions
        for suffix, entries in suffixes:
            suffix.clear()
            suffix.update(entries)
        StaleFlagManager.mark_all_as_stale()
        for variable, state in zip(variables, states, strict=True):
            variable._value, variable._fixed, variable.stale = state
        StaleFlagManager.mark_all_as_stale(delayed=True)
