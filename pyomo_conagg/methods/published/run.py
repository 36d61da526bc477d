"""What surrounds every published method: the models it refuses, its box, and its bad endings."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial, wraps
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ... import tuning
from ...errors import ModelError, OptionError
from ...problem.arrays import Floats
from ...problem.check import proves_infeasible
from ...problem.claims import Candidate, Claim, Infeasible, Iterate, Unbounded
from ...problem.problem import Problem
from ...subsolvers.base import Outcome
from ..task import Method, Task
from .region import Region
from .rows import weighted_sums
from .subproblem import BoxTooSmall, NoSolution, Subproblem


class Progress(NamedTuple):
    """A method's point. `bound` is the best that it knows, and `proven` that of its multipliers."""

    point: Floats
    residual: float
    violation: float
    bound: float
    proven: float
    multipliers: Callable[[], Floats | None]


def published(method: Callable[[Task, Subproblem], Iterator[Progress]]) -> Method:
    """Make a `Method` of an iteration on a bounded set. It starts again whenever the box grows."""

    @wraps(method)
    def iterate(task: Task) -> Iterator[Claim]:
        _refuse_what_is_not_convex(task)
        region = Region(task)
        last_stop = region.centre
        while True:
            subproblem = Subproblem(task, region)
            try:
                point = yield from _run_in_box(method(task, subproblem), subproblem)
                if not region.is_near_a_face(point):
                    return
                yield Unbounded(point, point - last_stop)
                last_stop = point
            except BoxTooSmall:
                pass
            except NoSolution as failure:
                if failure.outcome is Outcome.INFEASIBLE:
                    yield from _infeasible(task, region, failure, subproblem.rows)
                elif region.close():
                    continue
                task.context.note("The subsolver could not solve a subproblem.")
                return
            if not region.grow():
                return

    return iterate


def has_objective(problem: Problem) -> bool:
    return bool(problem.cost.any() or problem.nonlinear_objective)


def _run_in_box(run: Iterator[Progress], subproblem: Subproblem) -> Generator[Claim, None, Floats]:
    """Pass the iterates on until the method ends or the box confines it. Returns the last point."""
    task, region, next_test = subproblem.task, subproblem.region, tuning.FIRST_FEASIBILITY_TEST
    for k, progress in enumerate(run):
        yield _claim(task, progress, subproblem.rows)
        if region.is_too_small(progress.point, progress.residual):
            break
        if k == next_test:
            next_test += next_test // 2
            if progress.violation > task.context.settings.feasibility_tol:
                _test_feasibility(subproblem, progress)
    return progress.point


def _test_feasibility(subproblem: Subproblem, progress: Progress) -> None:
    """In an infeasible model the multipliers turn towards the weights of a proof. Raise if so."""
    problem, plan = subproblem.task.problem, subproblem.task.plan
    multipliers = progress.multipliers() if len(plan.complicating) else None
    if multipliers is None:
        return
    weights = sparse.csr_array((multipliers * plan.is_complicating)[None])
    aggregate = weighted_sums(problem, weights)
    if weights.nnz and np.isfinite(aggregate.upper).all():
        subproblem.require_feasible(aggregate, progress.point)


def _refuse_what_is_not_convex(task: Task) -> None:
    problem, name = task.problem, task.context.settings.method
    if problem.integer.any():
        variable = problem.column_name(int(np.argmax(problem.integer)))
        raise ModelError(
            f"Variable '{variable}' is an integer, but method '{name}' averages or projects its "
            "iterates, which makes them fractional. Use method='adaptive', or relax the integers."
        )
    if problem.convexity.disproven:
        raise ModelError(
            f"{problem.convexity.where}, and method '{name}' converges only on a convex model. "
            "Use method='adaptive', which finds a local optimum."
        )


def _claim(task: Task, progress: Progress, rows: int) -> Iterate:
    problem = task.problem
    objective = problem.objective(progress.point)
    if not has_objective(problem):
        zeros = partial(np.zeros, problem.rows)
        progress = progress._replace(bound=objective, proven=objective, multipliers=zeros)
    return Iterate(
        lambda: Candidate(progress.point, progress.multipliers()),
        objective,
        progress.bound,
        progress.residual,
        progress.violation,
        rows,
        # An optimum is reported with duals that are optimal too.
        provisional=not objective - progress.proven <= task.context.settings.allowed_gap(objective),
    )


def _infeasible(task: Task, region: Region, failure: NoSolution, rows: int) -> Iterator[Claim]:
    if task.context.settings.optimal_value is not None:
        raise OptionError(
            "No feasible point is as good as the option 'optimal_value' says. "
            "Correct it, or leave it out to learn whether the model is feasible at all."
        )
    point = None if failure.point is None else failure.point[: task.problem.columns]
    claim = Infeasible(failure.weights, point, rows)
    yield claim
    # The final check knows only the user's bounds.
    tightened = replace(task.problem, lower=region.implied[0], upper=region.implied[1])
    if failure.is_certain or proves_infeasible(tightened, claim):
        yield Infeasible(rows=rows)
