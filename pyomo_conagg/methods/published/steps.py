"""The option `step`, as a function of the iteration k = 1, 2, ..."""

import math
import numbers
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...errors import OptionError
from ...problem.arrays import Floats
from ...settings import PUBLISHED_MAX_ITER, STEP_RULES, Settings

Rule: TypeAlias = Callable[[int], float]


def harmonic(k: int) -> float:
    return 1 / (k + 1)


def square_root(k: int) -> float:
    return 1 / math.sqrt(k + 1)


def logarithmic(switch: int) -> Rule:
    """Davidson's rule: steps that hardly fall until `switch`, and harmonic ones from there."""
    return lambda k: 1 / math.log(k + 1) if k <= switch else 1 / (k - switch + 1)


def step_rule(settings: Settings) -> Rule:
    """The user's function, or the rule that is named, or the method's own."""
    if callable(settings.step):
        return checked(settings.step)
    name = settings.step or STEP_RULES[settings.method][0]
    if name == "logarithmic":
        return logarithmic((settings.max_iter or PUBLISHED_MAX_ITER) // 2)
    if name == "square_root":
        return square_root
    return (lambda k: 1 / k) if settings.as_published else harmonic


def is_rescaled(settings: Settings) -> bool:
    """Whether steps are fitted to the model's units. The papers' and the user's own are not."""
    return not callable(settings.step) and not settings.as_published


def averaging_rule(settings: Settings) -> Rule:
    """A step beyond 1 would leave the bounds, and is cut to 1."""
    rule = step_rule(settings)
    return lambda k: min(1.0, rule(k))


def checked(rule: Rule, below: float = math.inf, name: str = "step") -> Rule:
    """A user's rule, which must give steps above 0."""

    def step(k: int) -> float:
        size = rule(k)
        if not isinstance(size, numbers.Real) or not 0 < float(size) < below:
            wanted = "a finite number above 0" if below == math.inf else f"between 0 and {below}"
            raise OptionError(
                f"The function '{name}' gave {size!r} at k = {k}. It must be {wanted}."
            )
        return float(size)

    return step


class GradientScale:
    """The step along a typical gradient that crosses the region, learnt as the gradients come."""

    def __init__(self, diameter: float) -> None:
        self._diameter = diameter or 1.0
        self._typical, self._seen = 0.0, 0

    def after(self, gradient: Floats) -> float:
        # Later gradients weigh more: the start may be a minimum, or far up a steep slope.
        self._seen += 1
        self._typical += (float(np.linalg.norm(gradient)) - self._typical) * 3 / (self._seen + 2)
        return self._diameter / self._typical if self._typical > 1e-100 else 1.0


class LateWeights:
    """Shares for a running average with the weights `step * k^2`, which soon forget the start."""

    def __init__(self) -> None:
        self._total = 0.0

    def share(self, k: int, step: float) -> float:
        self._total += step * k * k
        return step * k * k / self._total
