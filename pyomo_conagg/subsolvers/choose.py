"""Picks the subsolver that the options and the problem call for."""

from ..context import Context
from ..problem.arrays import Ints
from ..problem.problem import Problem
from . import with_scip
from .base import LazyRows, Subsolver
from .general import General


def make_subsolver(
    problem: Problem, kept: Ints, context: Context, lazy: LazyRows | None = None
) -> Subsolver:
    """A general subsolver: it takes any objective and any aggregates that the problem can have.

    One that can will ask for `lazy` rows during its branch and bound.
    """
    if context.external:
        subsolver: Subsolver = context.external(problem, kept, context)
        return subsolver
    if problem.is_discrete and _suits_scip(problem, context, lazy):
        return with_scip.WithScip(problem, kept, context, lazy)
    return General(problem, kept, context)


def _suits_scip(problem: Problem, context: Context, lazy: LazyRows | None) -> bool:
    """HiGHS is as fast on a whole linear model, and `subsolver_options` are meant for it."""
    settings = context.settings
    if settings.subsolver != "auto":
        return settings.subsolver == "scip"
    needs_it = not problem.is_linear or bool(problem.ordered_sets)
    return with_scip.is_installed() and (needs_it or bool(lazy and not settings.subsolver_options))
