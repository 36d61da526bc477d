"""Three of the published methods as plain functions, for convex problems that are not Pyomo models.

Each minimises. A function is a callable that takes a numpy vector and returns its value and a
subgradient there. The solver's methods of the same names run the same code.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .clock import Clock
from .errors import ModelError, OptionError
from .methods.published.oracles.ballstep import Ballstep, ballstep_steps
from .methods.published.oracles.cut import Cut
from .methods.published.oracles.outer import Tangents, outer_steps
from .methods.published.oracles.radial import LineSearch, radial_steps
from .methods.published.steps import averaging_rule, step_rule
from .methods.published.subproblem import NoSolution, on_a_box
from .problem.arrays import Floats
from .settings import PUBLISHED_MAX_ITER, Settings
from .subsolvers.base import Aggregates, Outcome
from .subsolvers.box import least

__all__ = ["Result", "ballstep", "outer_approximation", "radial_search"]

_Function: TypeAlias = Callable[[Floats], Sequence[Any]]
_Step: TypeAlias = str | Callable[[int], float] | None
_Bounds: TypeAlias = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True, eq=False)
class Result:
    """`history` has the value at the start and after each iteration.

    `bound` is a lower bound on the minimum, or -inf. If the function returns a third item, such as
    the maximiser y of f(x) = max L(x, y), then `recovered` is the method's average of those.
    """

    point: Floats
    value: float
    history: list[float]
    bound: float = -math.inf
    violation: float = 0.0
    recovered: Floats | None = None


def radial_search(
    function: _Function,
    centre: ArrayLike,
    *,
    nonnegative: bool = False,
    step: _Step = None,
    max_iter: int = PUBLISHED_MAX_ITER,
    sigma: float = 1e-3,
) -> Result:
    """Minimise along rays from `centre`, over all points or, if `nonnegative`, those above it.

    The result is the best of the rays' points and their average. With a function that returns its
    maximiser as well, `point` and `recovered` approach a saddle point. A subgradient is
    level enough if its slope along the ray is within `sigma` times the averaged one's length.
    """
    rule = averaging_rule(
        Settings("radial", step=step, max_iter=max_iter, parameters={"sigma": sigma})
    )
    origin = _vector(centre, "centre")

    def oracle(move: Floats) -> Cut:
        value, slope, witness = _evaluate(function, origin + move)
        return Cut.tangent(move, value, slope, witness)

    best, average = (0 * origin,) * 2
    recovered = oracle(best)
    history = [recovered.intercept]
    rays = radial_steps(
        LineSearch(oracle, recovered, sigma), recovered, np.full(len(origin), nonnegative), rule
    )
    for ray in itertools.islice(rays, int(max_iter)):
        value = oracle(ray.point).at(ray.point)
        best = ray.point if value < history[-1] else best
        history.append(min(value, history[-1]))
        average, recovered = ray.average_point, ray.average_cut
    if (value := oracle(average).at(average)) < history[-1]:
        best, history[-1] = average, value
    return Result(origin + best, history[-1], history, recovered=_or_none(recovered.witness))


def outer_approximation(
    objective: _Function | Sequence[_Function] | ArrayLike,
    start: ArrayLike,
    constraints: Sequence[_Function] = (),
    *,
    bounds: _Bounds = (-math.inf, math.inf),
    worst_only: bool = False,
    step: _Step = None,
    max_iter: int = PUBLISHED_MAX_ITER,
) -> Result:
    """Minimise a function, or a vector of costs, where every constraint is at most zero.

    Of a list of functions the largest is minimised, with a cut from each. The result is the last
    iterate, which in general is slightly infeasible. One that stays in place is optimal, and ends
    the run.
    """
    rule = step_rule(Settings("outer_approximation", step=step, max_iter=max_iter))
    point, box = _start_and_box(start, bounds)
    pieces = _functions_in(objective)
    cost = 0 * point if pieces else _vector(objective, "objective", len(point))

    def tangents_of(functions: Sequence[_Function], at: Floats) -> tuple[Floats, Floats]:
        found = [_evaluate(function, at) for function in functions]
        slopes = np.reshape([each[1] for each in found], (len(found), len(at)))
        return np.array([each[0] for each in found]), slopes

    def linearize(at: Floats) -> Tangents:
        (values, slopes), (heights, rows) = tangents_of(pieces, at), tangents_of(constraints, at)
        used = np.argsort(-heights)[: 1 if worst_only else None]
        upper, none = (rows @ at - heights)[used], sparse.csr_array((len(used), 0))
        cuts = Aggregates(sparse.csr_array(rows[used]), upper, none, np.zeros(len(used), bool))
        measures = np.array([max(values, default=cost @ at), heights.max(initial=0)])
        return Tangents(values - slopes @ at, slopes, cuts, measures, is_maximum=bool(pieces))

    tangents = linearize(point)
    history = [float(tangents.witness[0])]
    diameter = None if callable(step) else _size(point, box)
    moves = outer_steps(on_a_box(*box, Clock()), cost, linearize, (point, tangents), rule, diameter)
    try:
        for move in itertools.islice(moves, int(max_iter)):
            point, tangents = move.point, move.tangents
            history.append(float(tangents.witness[0]))
    except NoSolution as failure:
        if failure.outcome is Outcome.INFEASIBLE:
            raise ModelError("No point within the bounds satisfies the constraints.") from None
        raise ModelError("A subproblem could not be solved. Scale the functions.") from None
    return Result(point, history[-1], history, violation=float(tangents.witness[1]))


def ballstep(
    function: _Function,
    start: ArrayLike,
    *,
    bounds: _Bounds = (-math.inf, math.inf),
    radius: float | None = None,
    strategy: str = "aggregate",
    lower_bound: float = -math.inf,
    tolerance: float = 1e-6,
    max_iter: int = PUBLISHED_MAX_ITER,
    level_gap: float | None = None,
    beta: float = 0.5,
    cuts: int = 1,
    step: Callable[[int], float] | None = None,
    as_published: bool = False,
) -> Result:
    """Minimise within bounds. `radius` is a generous guess at the distance to a minimum.

    It stops once the value is within `tolerance * (1 + abs(value))` of the bound. Without finite
    bounds it stops once the level gap is that small, which is a good sign but no proof.
    """
    parameters = {"radius": radius, "level_gap": level_gap, "beta": beta, "cuts": cuts}
    options: dict[str, Any] = {"variant": strategy, "step": step, "max_iter": max_iter}
    settings = Settings("ballstep", parameters=parameters, as_published=as_published, **options)
    point, box = _start_and_box(start, bounds)
    rules = Ballstep.of(settings, _size(point, box))
    if not tolerance >= 0:
        raise OptionError("'tolerance' must be 0 or more.")

    def oracle(at: Floats) -> Cut:
        return Cut.tangent(at, *_evaluate(function, at))

    recovered, bound, refuted = oracle(point), lower_bound, None
    history = [recovered.at(point)]
    balls = ballstep_steps(oracle, point, box, rules, floor=lambda: lower_bound)
    for ball in itertools.islice(balls, int(max_iter)):
        point, refuted = ball.record, ball.refuted or refuted
        recovered = refuted or ball.aggregate
        history.append(ball.value)
        bound = max(
            bound, *(c.intercept + least(c.slope, *box) for c in (recovered, ball.aggregate))
        )
        gap = (
            ball.value - bound
            if np.isfinite(box).all()
            else min(ball.value - bound, ball.level_gap)
        )
        if gap <= tolerance * (1 + abs(ball.value)):
            break
    return Result(point, history[-1], history, bound, recovered=_or_none(recovered.witness))


def _evaluate(function: _Function, point: Floats) -> tuple[float, Floats, Floats]:
    answer = function(point.copy())
    try:
        value, slope, *witness = answer
        found = (
            float(value),
            np.array(slope, dtype=float),
            np.array(witness[0] if witness else (), dtype=float),
        )
    except (TypeError, ValueError):
        raise ModelError(
            f"A function must return its value and a subgradient, not {answer!r}."
        ) from None
    if found[1].shape != point.shape or not np.isfinite([found[0], *found[1]]).all():
        raise ModelError(
            f"At {point} a function returned {value!r} and {slope!r}. "
            f"It must return a finite value and a finite subgradient of length {len(point)}."
        )
    return found


def _functions_in(objective: Any) -> list[_Function]:
    """None if the objective is a vector of costs."""
    given = list(objective) if isinstance(objective, list | tuple) else [objective]
    return given if all(map(callable, given)) else []


def _vector(values: Any, name: str, length: int | None = None) -> Floats:
    vector = np.array(values, dtype=float, ndmin=1)
    if vector.shape != (length or vector.size or 1,) or not np.isfinite(vector).all():
        raise OptionError(f"'{name}' must be a vector with a finite number for each variable.")
    return vector


def _start_and_box(start: ArrayLike, bounds: _Bounds) -> tuple[Floats, tuple[Floats, Floats]]:
    point = _vector(start, "start")
    try:
        lower, upper = (np.broadcast_to(np.array(side, float), point.shape) for side in bounds)
        if (lower <= upper).all():
            return np.clip(point, lower, upper), (lower, upper)
    except (TypeError, ValueError):
        pass
    raise OptionError(
        "'bounds' must be (lower, upper) with lower <= upper: numbers, or vectors as long as "
        "'start'. Write math.inf for a missing bound."
    )


def _size(start: Floats, box: tuple[Floats, Floats]) -> float:
    """The box's diameter. Where it is open, the start is the only hint of a scale."""
    widths = box[1] - box[0]
    return float(np.linalg.norm(np.where(np.isinf(widths), 10 * (1 + abs(start)), widths))) or 1.0


def _or_none(witness: Floats) -> Floats | None:
    return witness if witness.size else None
