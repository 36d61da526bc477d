"""The regularized constraint aggregation method: a proximal step on the aggregate.

Davidson, "Proximal point mappings and constraint aggregation principle". The point is x and the
step tau. Without an objective each iteration is a projection, as in section 4.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...problem.arrays import Floats
from ...subsolvers.base import Objective, Outcome
from ..task import Task
from .aggregation import Aggregation
from .run import Progress, published
from .steps import GradientScale, LateWeights, Rule, is_rescaled, step_rule
from .subproblem import BoxTooSmall, NoSolution, Subproblem


class Aggregated(Protocol):
    """A point and the aggregates there: an `Aggregation`, or the default's averaging start."""

    point: Floats

    def objective(self) -> Objective: ...

    def relaxed_point(self, objective: Objective) -> Floats: ...

    def move(self, point: Floats, share: float) -> None: ...


@published
def iterate(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    aggregation = Aggregation(subproblem)
    if aggregation.seeks_feasibility:
        yield from _project(aggregation, subproblem)
        return
    settings = task.context.settings
    rule, scale = step_rule(settings), GradientScale(subproblem.region.diameter)

    def step(k: int) -> float:
        if not is_rescaled(settings):
            return rule(k)
        return rule(k) * scale.after(aggregation.objective(linearized=True).cost)

    yield aggregation.progress()
    for _ in proximal_steps(aggregation, step, weight=rule):
        yield aggregation.progress()


def proximal_steps(aggregation: Aggregated, step: Rule, weight: Rule) -> Iterator[int]:
    """The iteration (3), which yields its number. In averages it counts `weight(k) * k^2`."""
    weights = LateWeights()
    for k in itertools.count(1):
        proximal = replace(aggregation.objective(), proximal=1 / step(k), centre=aggregation.point)
        aggregation.move(aggregation.relaxed_point(proximal), weights.share(k, weight(k)))
        yield k


def _project(aggregation: Aggregation, subproblem: Subproblem) -> Iterator[Progress]:
    """By (14), the squared moves add up to more than the squared diameter only if infeasible."""
    region, travelled = subproblem.region, 0.0
    allowed = np.inf if region.is_open else 1.01 * region.diameter**2
    for k in itertools.count(1):
        yield aggregation.progress()
        if aggregation.has_arrived:
            return
        point = aggregation.point
        proximal = replace(aggregation.objective(), proximal=1.0, centre=point)
        aggregation.move(aggregation.relaxed_point(proximal), 1 / k)
        travelled += float(np.sum((aggregation.point - point) ** 2))
        if travelled > allowed:
            if region.is_artificial:
                raise BoxTooSmall
            weights = aggregation.rows.multipliers()
            raise NoSolution(Outcome.INFEASIBLE, weights, aggregation.point, is_certain=True)
