"""Decides whether a model is convex: proven, disproven, or neither."""

from collections.abc import Callable

import numpy as np

from .arrays import Bools, Ints
from .curvature import analyse
from .functions import Convexity, Functions
from .problem import Problem

_CHORDS = 24


def judge_convexity(problem: Problem) -> Convexity:
    """The verdict within the problem's bounds."""
    yes, no = np.ones(1, dtype=bool), np.zeros(1, dtype=bool)
    parts: list[tuple[Functions | None, Bools, Bools, Callable[[int], str]]] = [
        (problem.nonlinear_objective, yes, no, lambda _: f"Objective '{problem.objective_name}'"),
        (
            problem.nonlinear_rows,
            np.isfinite(problem.row_upper),
            np.isfinite(problem.row_lower),
            lambda row: f"Constraint '{problem.row_name(row)}'",
        ),
    ]
    verdict = Convexity()
    for functions, needs_convex, needs_concave, label in parts:
        if functions is None:
            continue
        facts = analyse(functions, problem.lower, problem.upper)
        rows = np.flatnonzero((needs_convex & ~facts.convex) | (needs_concave & ~facts.concave))
        if not len(rows):
            continue
        bent = rows[_bend_wrongly(problem, functions, rows, needs_convex, needs_concave)]
        if len(bent) and not verdict.disproven:
            verdict = Convexity(False, True, f"{label(int(bent[0]))} is not convex")
        elif verdict.proven:
            verdict = Convexity(False, False, f"{label(int(rows[0]))} could not be proven convex")
    return verdict


def _bend_wrongly(
    problem: Problem, functions: Functions, rows: Ints, needs_convex: Bools, needs_concave: Bools
) -> Bools:
    """Which rows lie on the wrong side of one of a few chords within the bounds."""
    functions, centre = functions.take(rows), problem.initial_point()
    random = np.random.default_rng(0)
    found = np.zeros(len(rows), dtype=bool)
    for reach in np.resize([1.0, 10.0, 0.1], _CHORDS):
        radius = reach * np.maximum(1, np.abs(centre))
        box = np.maximum(centre - radius, problem.lower), np.minimum(centre + radius, problem.upper)
        first, last = box[0] + random.random((2, problem.columns)) * (box[1] - box[0])
        values = np.array([functions.values(x) for x in (first, (first + last) / 2, last)])
        with np.errstate(all="ignore"):
            bulge = values[1] - (values[0] + values[2]) / 2
            noise = 1e-8 * (1 + np.abs(values).sum(axis=0))
            found |= (needs_convex[rows] & (bulge > noise)) | (
                needs_concave[rows] & (bulge < -noise)
            )
    return found
