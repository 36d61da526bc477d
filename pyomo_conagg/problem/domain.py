"""Finds a point at which nonlinear functions and their derivatives are defined."""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats
from .functions import Functions
from .layer import Layer

_LIMITS = {
    "log": (0, np.inf),
    "asin": (-1, 1),
    "acos": (-1, 1),
    "atanh": (-1, 1),
    "acosh": (1, np.inf),
    "exp": (-np.inf, 30),  # defined beyond, but too steep for a solver to start from
    "sinh": (-30, 30),
    "cosh": (-30, 30),
}


def is_defined(functions: Functions, point: Floats) -> bool:
    """Whether the values and the first two derivatives are finite."""
    here = functions.at(point)
    if not np.isfinite(here.values).all() or not np.isfinite(here.jacobian.data).all():
        return False
    return bool(np.isfinite(here.hessian(np.ones(len(here.values))).data).all())


def inside_domain(
    functions: Functions, guesses: Sequence[Floats], lower: Floats, upper: Floats
) -> Floats | None:
    """The first guess that is in the domain, or else a point near the last, within the bounds."""
    for guess in guesses:
        if is_defined(functions, guess):
            return guess
    from scipy import optimize  # slow to import, and most solves never come here

    # A nudge gets off the poles, such as that of 1 / x at zero.
    room = np.minimum(upper - lower, np.maximum(1, np.abs(guesses[-1])))
    nudge = np.random.default_rng(0).uniform(0.01, 0.02, len(room)) * room
    point = np.where(guesses[-1] + nudge < upper, guesses[-1] + nudge, guesses[-1] - nudge)
    inner = optimize.Bounds(
        np.minimum(lower + 1e-6 * room, point), np.maximum(upper - 1e-6 * room, point)
    )
    limits = [_input_limits(layer) for layer in functions.layers]
    for margin in (0.5, 1e-2, 1e-4, 1e-7):
        for _ in functions.layers:  # an input can be mended only once those below it are defined
            arguments = (functions, limits, margin)
            options = {"ftol": 0, "gtol": 0, "maxiter": 200}
            point = optimize.minimize(
                _shortfall, point, arguments, "L-BFGS-B", True, bounds=inner, options=options
            ).x
            if is_defined(functions, point):
                return point
    return None


def _input_limits(layer: Layer) -> Floats:
    limits = np.full((len(layer.constant), 2), [-np.inf, np.inf])
    for batch in layer.batches:
        if batch.operation in _LIMITS:
            limits[batch.inputs[0]] = _LIMITS[batch.operation]
        elif batch.operation == "power":
            limits[batch.inputs[0][batch.exponents % 1 != 0], 0] = 0
    return limits.T


def _shortfall(
    point: Floats, functions: Functions, limits: list[Floats], margin: float
) -> tuple[float, Floats]:
    """The sum of the squares by which inputs miss their limits and a margin, and its gradient."""
    here, total, gradient = functions.at(point), 0.0, np.zeros(len(point))
    for inputs, jacobian, (low, high) in zip(
        here.inputs, here.input_jacobians, limits, strict=True
    ):
        known = np.flatnonzero(np.abs(inputs) < 1e100)
        miss = inputs[known] - np.clip(inputs, low + margin, high - margin)[known]
        total += float(miss @ miss) / margin**2
        gradient += np.nan_to_num(2 * miss[miss != 0] @ jacobian[known[miss != 0]]) / margin**2
    return total, np.clip(gradient, -1e100, 1e100)
