"""A second opinion on an infeasibility that an external subsolver reports without a certificate."""

from dataclasses import replace

from ..problem.claims import Infeasible, Iterate
from .catalogue import method_named
from .task import Task


def second_witness(task: Task) -> Infeasible | None:
    """The claim that the rows cannot hold, reached in another way. None if they can.

    HiGHS judges a linear problem. Any other goes back to the same solver without its objective.
    """
    problem, context = task.problem.without_objective(), task.context
    settings = replace(
        context.settings, method="adaptive", step=None, variant=None, optimal_value=None
    )
    if problem.is_linear and not problem.ordered_sets:
        settings = replace(settings, subsolver="highs", subsolver_options=None)
        context = replace(context, external=None)
    plan = task.plan.keeping_all(problem.rows)
    alone = replace(task, problem=problem, plan=plan, context=replace(context, settings=settings))
    for claim in method_named("adaptive")(
        replace(alone, context=replace(alone.context, note=lambda _: None))
    ):
        if isinstance(claim, Infeasible):
            return claim
        if isinstance(claim, Iterate) and claim.violation <= settings.feasibility_tol:
            context.failures.append("The subsolver says infeasible, but there is a feasible point.")
            break
    return None
