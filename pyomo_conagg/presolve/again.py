"""Keeps the units of the last solve while the numbers stay near those that they were found for."""

import numpy as np

from .. import tuning
from ..problem.arrays import Floats, have_one_pattern
from ..problem.problem import Problem
from ..problem.units import Units
from ..settings import Settings
from .equilibration import Equilibration, equilibrate
from .reduction import Reduction


class Equilibrator:
    """Stands in for `equilibrate`. Any units are exact, and unchanged ones keep the plan valid."""

    def __init__(self) -> None:
        self._last: tuple[Problem, Units | None] | None = None

    def __call__(self, problem: Problem, settings: Settings) -> Reduction | None:
        if settings.method != "adaptive" or not problem.is_linear:
            return equilibrate(problem, settings)
        if self._last and _is_near(problem, self._last[0]):
            units = self._last[1]
            return Equilibration(problem, units.applied(problem), units) if units else None
        step = equilibrate(problem, settings)
        self._last = problem, step.units if isinstance(step, Equilibration) else None
        return step


def _is_near(new: Problem, old: Problem) -> bool:
    if not have_one_pattern(new.matrix, old.matrix) or (new.integer != old.integer).any():
        return False
    names = ("cost", "row_lower", "row_upper", "lower", "upper")
    pairs = [(getattr(new, name), getattr(old, name)) for name in names]
    return all(_are_near(*pair) for pair in [(new.matrix.data, old.matrix.data), *pairs])


def _are_near(new: Floats, old: Floats) -> bool:
    """Each is within a factor of its old size, but for a few that stay near the others' sizes."""
    is_changed = new != old
    if not is_changed.any():
        return True
    after, before, factor = np.abs(new[is_changed]), np.abs(old[is_changed]), tuning.NEAR_FACTOR
    far = after[(after > factor * before) | (before > factor * after)]
    return len(far) <= tuning.FAR_SHARE * len(new) and _are_among(far, np.abs(old))


def _are_among(sizes: Floats, others: Floats) -> bool:
    if not len(sizes):
        return True
    sizes, others = (each[(each > 0) & (each < np.inf)] for each in (sizes, others))
    if not len(sizes) or not len(others):
        return not len(sizes)
    reach = tuning.NEAR_FACTOR**2
    return bool(others.min() <= reach * sizes.min() and sizes.max() <= reach * others.max())
