"""The reductions that every model gets before its structure is looked for."""

from collections.abc import Callable, Sequence

from ..problem.problem import Problem
from ..settings import Settings
from .absolute_values import without_absolute_values
from .big_m import tighten_big_m
from .copied_variables import without_copies
from .defined_costs import without_defined_costs
from .dependent_equations import without_dependent_equations
from .equilibration import equilibrate
from .reduction import Chain, Reduction
from .row_bounds import bounds_for_convexity

Reduce = Callable[[Problem, Settings], Reduction | Chain | None]

REDUCTIONS: tuple[Reduce, ...] = (
    equilibrate,  # must be the first, as the final check uses its problem
    without_copies,
    without_defined_costs,
    without_absolute_values,
    tighten_big_m,
    bounds_for_convexity,
    without_dependent_equations,
)
"""In the order in which they are tried. Each returns None where it does not apply.

With the option `shards`, the problem lacks the shards' rows, which may have any of its variables.
"""


def presolve(problem: Problem, settings: Settings, steps: Sequence[Reduce] = REDUCTIONS) -> Chain:
    chain = Chain(problem)
    if problem.ordered_sets:  # the others may replace a variable that a set restricts
        steps = (equilibrate, bounds_for_convexity)
    for reduce in steps:
        chain = chain.then(reduce(chain.problem, settings))
    return chain
