"""The units of a sharded model, from its core and a sample of each shard's rows."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..methods.pieces import Pieces
from ..presolve.equilibration import Equilibration
from ..problem.functions import Functions
from ..problem.problem import Problem
from ..problem.units import Units
from .shard import Shard

_SAMPLED_ROWS = 1000
_SAMPLED_SHARDS = 20


def equilibrated_core(core: Problem, pieces: Pieces) -> Equilibration | None:
    """None if the shared variables, the objective and the core's rows can keep their units."""
    is_sampled = np.arange(pieces.count) % -(-pieces.count // _SAMPLED_SHARDS) == 0
    counts = is_sampled * (_SAMPLED_ROWS // is_sampled.sum())
    joined = core
    for sample in filter(None, pieces.map(_sample, [(core.columns, int(n)) for n in counts])):
        joined = _joined(joined, sample, core.columns)
    found = Units.of(joined)
    if found is None:
        return None
    units = Units(found.columns[: core.columns], found.rows[: core.rows], found.objective)
    return None if units.are_ones else Equilibration(core, units.applied(core), units)


def _sample(shard: Shard, _: None, shared: int, count: int) -> tuple[None, Problem | None]:
    problem = shard.problem
    if not count or not problem.rows:
        return None, None
    rows = np.sort(np.random.default_rng(0).choice(problem.rows, min(count, problem.rows), False))
    return None, problem.part(rows, np.union1d(np.arange(shared), problem.matrix[rows].indices))


def _joined(problem: Problem, sample: Problem, shared: int) -> Problem:
    """The problem with a sample's own variables, and then its rows."""
    own, none = slice(shared, None), sparse.csr_array((problem.rows, sample.columns - shared))
    wider = problem.with_columns(sample.lower[own], sample.upper[own], sample.cost[own], none)
    between = sparse.csr_array((sample.rows, problem.columns - shared))
    matrix = sparse.hstack([sample.matrix[:, :shared], between, sample.matrix[:, own]], "csr")
    joined = wider.with_rows(matrix, sample.row_lower, sample.row_upper)
    if sample.nonlinear_rows is None:
        return joined
    curves = sample.nonlinear_rows.widened(joined.columns)
    if wider.nonlinear_rows:
        return replace(joined, nonlinear_rows=Functions.stack([wider.nonlinear_rows, curves]))
    below = sparse.eye_array(joined.rows, sample.rows, k=-problem.rows, format="csr")
    return replace(joined, nonlinear_rows=curves.combine(below))
