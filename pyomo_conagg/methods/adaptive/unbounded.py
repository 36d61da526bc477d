"""What follows from an unbounded relaxation, which by itself says nothing of the model."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...problem.arrays import Floats
from ...problem.claims import Candidate, Claim, Iterate, Unbounded
from ...settings import Settings
from ...structure.plan import Plan
from ..task import Task

FinalClaims = Callable[[Task], Iterator[Claim]]


def recession_claims(
    task: Task, solve: FinalClaims, is_integer: bool
) -> Iterator[Claim | Candidate]:
    """Look for a ray of the whole model, and claim what follows if there is one.

    Each `Candidate` is a best direction. If the model has no ray, the rows that carry its
    multipliers are enough to bound the relaxation.
    """
    settings = replace(task.context.settings, warmstart=False, feasibility_tol=1e-10)
    if not task.problem.is_linear:  # these options were meant for Ipopt
        settings = replace(settings, subsolver_options=None)
    directions = Task(
        task.problem.recession(),
        replace(task.plan, linearised=None),
        replace(task.context, settings=settings),
        remote=task.remote and task.remote.recession(),
    )
    for claim in solve(directions):
        if isinstance(claim, Iterate):
            if claim.objective < 0:
                yield from _along(task, solve, claim.candidate().point)
            yield claim.candidate()
            if claim.objective >= 0:
                break
    if is_integer:  # branch and bound says "unbounded" of some infeasible models
        yield from _along(task, solve, None)


def linear_rays(task: Task, solve: FinalClaims) -> Iterator[Claim]:
    """What follows for a nonlinear model if it has a ray along which it is linear."""
    problem, curve = task.problem, task.problem.nonlinear_objective
    if curve and curve.is_quadratic:
        # A quadratic is linear along the null space of its Hessian.
        origin, count = np.zeros(problem.columns), problem.columns
        flat = replace(problem, cost=problem.gradient(origin), nonlinear_objective=None).recession()
        flat = replace(
            flat,
            matrix=sparse.vstack([flat.matrix, curve.hessian(origin, np.ones(1))], format="csr"),
            row_lower=np.pad(flat.row_lower, (0, count)),
            row_upper=np.pad(flat.row_upper, (0, count)),
            row_shift=np.pad(flat.row_shift, (0, count)),
        )
        context = replace(task.context, settings=Settings())
        for claim in itertools.islice(solve(Task(flat, Plan.keeping_all(flat.rows), context)), 1):
            if isinstance(claim, Iterate) and claim.objective < 0:
                yield from _along(task, solve, claim.candidate().point)
    elif problem.cost.any():
        yield from (c for c in recession_claims(task, solve, False) if not isinstance(c, Candidate))


def rays_through(near: Floats, far: Floats, rows: int) -> Iterator[Unbounded]:
    """Guesses at the ray of a nonlinear model, from its optima in a box and in a larger one."""
    ray = (far - near) / (np.abs(far - near).max() or 1)
    for digits in (2, 6, 12):
        yield Unbounded(near, ray.round(digits), rows)


def _along(task: Task, solve: FinalClaims, ray: Floats | None) -> Iterator[Claim]:
    """A model with a ray is unbounded if it has any feasible point."""
    for claim in solve(replace(task, problem=task.problem.without_objective())):
        if not isinstance(claim, Iterate):
            yield claim
        elif claim.violation <= task.context.settings.feasibility_tol:
            if ray is not None:
                point = claim.candidate().point
                yield Unbounded(point, np.where(np.abs(ray) > 1e-12, ray, 0), claim.rows)
                yield Unbounded(point, ray, claim.rows)
            return
