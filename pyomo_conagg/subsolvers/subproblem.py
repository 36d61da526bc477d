"""The subproblem that a subsolver holds, stated as a `Problem` of its own."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..problem.arrays import Floats, Ints
from ..problem.functions import Functions
from ..problem.problem import Problem
from .base import Aggregates, Objective


def subproblem(
    problem: Problem, kept: Ints, held: Aggregates, objective: Objective, box: tuple[Floats, Floats]
) -> Problem:
    """The kept rows and then the aggregates, under this objective and without integers."""
    curves = None
    if problem.nonlinear_rows:
        picks = (np.ones(len(kept)), kept, np.arange(len(kept) + 1))
        weights = [sparse.csr_array(picks, shape=(len(kept), problem.rows)), curve_weights(held)]
        curves = problem.nonlinear_rows.combine(sparse.vstack(weights, format="csr"))
    return Problem(
        cost=objective.cost,
        offset=objective.offset,
        matrix=sparse.vstack([problem.matrix[kept], held.matrix], format="csr"),
        row_lower=np.concatenate([problem.row_lower[kept], np.full(len(held), -np.inf)]),
        row_upper=np.concatenate([problem.row_upper[kept], held.upper]),
        row_shift=np.concatenate([problem.row_shift[kept], -held.upper]),
        lower=box[0],
        upper=box[1],
        integer=np.zeros(problem.columns, dtype=bool),
        start=problem.start,
        nonlinear_objective=nonlinear_part(problem, objective),
        nonlinear_rows=curves if curves and len(curves.rows) else None,
        convexity=problem.convexity,
    )


def curve_weights(aggregates: Aggregates) -> sparse.csr_array:
    """The weight that each aggregate puts on each nonlinear term of the problem's rows."""
    return sparse.diags_array(aggregates.curved.astype(float), format="csr") @ aggregates.weights


def nonlinear_part(problem: Problem, objective: Objective) -> Functions | None:
    """All the nonlinear terms of an objective, as one function."""
    parts: list[tuple[float, Functions]] = []
    if objective.curved and problem.nonlinear_objective:
        parts.append((1.0, problem.nonlinear_objective))
    if objective.prices is not None and problem.nonlinear_rows:
        prices = sparse.csr_array(objective.prices[None])
        parts.append((1.0, problem.nonlinear_rows.combine(prices)))
    if objective.proximal and objective.centre is not None:
        parts.append((objective.proximal / 2, Functions.squared_distance(objective.centre)))
    parts = [(factor, part) for factor, part in parts if len(part.rows)]
    if len(parts) < 2:
        return next((replace(part, top=factor * part.top) for factor, part in parts), None)
    factors, functions = zip(*parts, strict=True)
    return Functions.stack(functions).combine(sparse.csr_array([factors]))
