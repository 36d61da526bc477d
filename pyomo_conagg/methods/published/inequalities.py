"""Radial search for a solution of linear inequalities, by minimising the worst violation.

Ermoliev and Ruszczyński (1995), section 3. Along a ray the worst violation is least where a falling
row meets a rising one, and those two rows give the subgradient. No subproblem is solved.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ...errors import OptionError
from ...problem.arrays import Floats, row_norms
from ..task import Task
from .oracles.cut import Cut
from .oracles.radial import level_mixture, radial_steps
from .run import Progress, has_objective
from .sides import Sides
from .steps import averaging_rule, is_rescaled
from .subproblem import Subproblem


def wants_two_rows(task: Task) -> bool:
    """Whether the option `variant` asks for this rule or, without it, the model suits it."""
    problem, settings = task.problem, task.context.settings
    is_system = problem.is_linear and not has_objective(problem)
    is_system &= bool((problem.row_lower < problem.row_upper).all())
    if settings.variant == "two_row" and not is_system:
        raise OptionError(
            "The variant 'two_row' solves linear inequalities, with no objective and no equation. "
            "Leave the option 'variant' out."
        )
    if settings.variant is None:
        return is_system and settings.subsolver == "auto" and not len(task.plan.kept)
    return settings.variant == "two_row"


def solve_inequalities(task: Task, subproblem: Subproblem) -> Iterator[Progress]:
    problem, settings = task.problem, task.context.settings
    sides, centre = Sides(problem, np.arange(problem.rows)), subproblem.region.centre
    system = _System(task, sides, centre)

    def progress(move: Floats, average: Cut) -> Progress:
        point = np.clip(centre + move, problem.lower, problem.upper)
        weights = partial(sides.row_multipliers, average.witness[: len(sides)])
        return Progress(point, *sides.violations(sides.heights(point)), -np.inf, -np.inf, weights)

    first, free = system.cut(int(np.argmax(system.heights))), np.zeros(len(centre), dtype=bool)
    yield progress(0 * centre, first)
    subproblem.rows = 2
    for ray in radial_steps(system.search, first, free, averaging_rule(settings)):
        latest = progress(ray.point, ray.average_cut)
        is_solution = latest.violation <= settings.feasibility_tol
        yield latest if is_solution else progress(ray.average_point, ray.average_cut)


class _System:
    """The sides and the bounds, as `heights + matrix @ move <= 0`. A witness weighs these rows."""

    def __init__(self, task: Task, sides: Sides, centre: Floats) -> None:
        problem = task.problem
        identity = sparse.eye_array(problem.columns, format="csr")
        rows = sparse.diags_array(sides.signs) @ problem.matrix[sides.rows]
        heights = [sides.heights(centre), centre - problem.upper, problem.lower - centre]
        # A fixed variable stays put, for its two bounds would leave the system no interior.
        movable = sparse.diags_array((problem.lower < problem.upper).astype(float))
        matrix = sparse.vstack([rows, identity, -identity], format="csr") @ movable
        lengths = row_norms(matrix)
        is_scaled = is_rescaled(task.context.settings)
        self._sigma = task.context.settings.parameter("sigma", 0.0)
        self._scales = 1 / np.where((lengths > 0) & is_scaled, lengths, 1)
        self._matrix = sparse.diags_array(self._scales) @ matrix
        self.heights = self._scales * np.concatenate(heights)
        self.heights[(lengths == 0) & (self.heights <= 0)] = -np.inf

    def cut(self, row: int) -> Cut:
        weights = np.zeros(len(self.heights))
        weights[row] = self._scales[row]
        return Cut(float(self.heights[row]), self._matrix[[row]].toarray()[0], weights)

    def search(self, direction: Floats) -> tuple[Floats, Cut]:
        heights, rates = self.heights, self._matrix @ direction
        falling = int(np.argmax(heights))
        if rates[falling] >= 0:
            return 0 * direction, self.cut(falling)
        # Past this distance every falling row holds, so the ray need be followed no further.
        distance = float((heights[rates < 0] / -rates[rates < 0]).max())
        rising = None
        while True:
            values = heights + distance * rates
            worst = int(np.argmax(values))
            if rising is None and rates[worst] < 0:
                return distance * direction, self.cut(worst)
            if rising is not None and values[worst] <= max(values[falling], values[rising]):
                flatter = min(falling, rising, key=lambda row: abs(rates[row]))
                if abs(rates[flatter]) < self._sigma * (direction @ direction):  # Step 2
                    return distance * direction, self.cut(flatter)
                pair = (self.cut(falling), rates[falling], self.cut(rising), rates[rising])
                return distance * direction, level_mixture(*pair)
            falling, rising = (worst, rising) if rates[worst] < 0 else (falling, worst)
            assert rising is not None
            distance = (heights[falling] - heights[rising]) / (rates[rising] - rates[falling])
