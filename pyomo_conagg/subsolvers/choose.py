"""Picks the subsolver that the options and the problem call for."""

from ..context import Context
from ..problem.arrays import Ints
from ..problem.problem import Problem
from .base import Subsolver
from .general import General


def make_subsolver(problem: Problem, kept: Ints, context: Context) -> Subsolver:
    """A general subsolver: it takes any objective and any aggregates that the problem can have."""
    if context.foreign:
        subsolver: Subsolver = context.foreign(problem, kept, context)
        return subsolver
    return General(problem, kept, context)
