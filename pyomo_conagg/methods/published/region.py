"""The bounded set that the theory needs: bounds that the rows imply, or else a box that grows."""

from dataclasses import replace

import numpy as np

from ... import tuning
from ...presolve.propagation import propagate
from ...problem.arrays import Bools, Floats, reduce_rows
from ...problem.problem import Problem
from ..task import Task


class Region:
    """`implied` holds every feasible point. `box` is the same, with a stand-in where it is open.

    A network's shortest paths would be lost under bounds on its flows, so a model in blocks is left
    open until one of its subproblems turns out to be unbounded.
    """

    def __init__(self, task: Task, *, stays_open: bool = False) -> None:
        self._problem, self._note = task.problem, task.context.note
        problem = task.problem
        self.box = self.implied = (problem.lower, problem.upper)
        self.is_artificial = False
        is_warm = task.context.settings.warmstart
        self.centre = problem.initial_point() if is_warm else np.clip(0.0, *self.box)
        self._radius, self._growths = 0.0, 0
        self._pressed, self._peak_residual = 0, 0.0
        if task.plan.blocks is None and not stays_open:
            self.close()

    @property
    def is_open(self) -> bool:
        return not all(np.isfinite(side).all() for side in self.box)

    @property
    def diameter(self) -> float:
        widths = self.box[1] - self.box[0]
        if self.is_open:
            widths = np.where(np.isinf(widths), _reach(self._problem, self.centre), widths)
        return float(np.linalg.norm(widths))

    def close(self) -> bool:
        """Give every variable finite bounds, and say whether any lacked them."""
        if not self.is_open:
            return False
        self.box = self.implied = implied_bounds(self._problem)
        self.centre = np.clip(self.centre, *self.box)
        missing = np.isinf(self.box[0]) | np.isinf(self.box[1])
        if not missing.any():
            self._note("This method needs bounded variables, and uses bounds that the rows imply.")
            return True
        self.is_artificial = True
        self._set_radius(2 * _reach(self._problem, self.centre))
        name = self._problem.column_name(int(np.argmax(missing)))
        self._note(
            f"This method needs a bounded set, but no row implies a bound for {missing.sum():,}"
            f" of the variables, such as '{name}'. It uses a box of radius {self._radius:.3g}, "
            "which grows if it is too small. No reported bound depends on the box."
        )
        return True

    def grow(self) -> bool:
        """Enlarge the box, if there is one and it is not yet absurd."""
        if not self.is_artificial:
            return False
        if self._growths == tuning.MOST_BOX_GROWTHS:
            self._note("No box is large enough. The model may be unbounded or infeasible.")
            return False
        self._growths += 1
        self._set_radius(tuning.BOX_GROWTH * self._radius)
        self._note(f"The method starts again in a box of radius {self._radius:.3g}.")
        return True

    def leans_on_box(self, point: Floats) -> bool:
        """If so, the value of the subproblem with this solution is no bound on the model's."""
        return self.is_artificial and bool(self._at_faces(point, 1e-3).any())

    def is_near_a_face(self, point: Floats) -> bool:
        return self.is_artificial and bool(self._at_faces(point, 0.1).any())

    def is_too_small(self, point: Floats, residual: float) -> bool:
        """Whether the iterates, shown one by one, have settled against a face of the box."""
        if not self.is_artificial:
            return False
        if residual < np.inf:
            self._peak_residual = max(self._peak_residual, residual)
        self._pressed = self._pressed + 1 if self.is_near_a_face(point) else 0
        return self._pressed >= tuning.BOX_PATIENCE and residual <= self._peak_residual / 20

    def _at_faces(self, point: Floats, margin: float) -> Bools:
        away = (point - self.centre) / self._radius
        return (np.abs(away) >= 1 - margin) & np.isinf(np.where(away < 0, *self.implied))

    def _set_radius(self, radius: float) -> None:
        self._radius, self._pressed, self._peak_residual = radius, 0, 0.0
        lower, upper = self.implied
        self.box = (
            np.where(np.isinf(lower), self.centre - radius, lower),
            np.where(np.isinf(upper), self.centre + radius, upper),
        )


def implied_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """The bounds, with those that are missing filled in where the linear rows imply them."""
    rows = np.flatnonzero(problem.is_linear_row)
    lower, upper = problem.lower, problem.upper
    for _ in range(tuning.REGION_ROUNDS):
        within = replace(problem, lower=lower, upper=upper)
        floors, ceilings = (side.bounds for side in propagate(within, rows))
        new_lower = np.isinf(lower) & np.isfinite(floors)
        new_upper = np.isinf(upper) & np.isfinite(ceilings)
        if not (new_lower.any() or new_upper.any()):
            break
        # Bounds that cross mean an infeasible model, which the method is left to prove.
        lower = np.where(new_lower, np.minimum(floors, upper), lower)
        upper = np.where(new_upper, np.maximum(ceilings, lower), upper)
    # A derived bound that was tight at the optimum would take over the dual of its row.
    widths = upper - lower
    sizes = np.maximum(
        *(np.abs(np.nan_to_num(side, posinf=0, neginf=0)) for side in (lower, upper))
    )
    margin = 0.1 * np.where(np.isfinite(widths) & (widths > 1e-6 * sizes), widths, 1 + sizes)
    return (
        np.where(np.isinf(problem.lower), lower - margin, lower),
        np.where(np.isinf(problem.upper), upper + margin, upper),
    )


def _reach(problem: Problem, centre: Floats) -> float:
    """A guess at how far the solution is from the centre, from the distances to the rows."""
    jacobian, bodies = problem.jacobian(centre), problem.bodies(centre)
    with np.errstate(divide="ignore", invalid="ignore"):
        slack = np.minimum(problem.row_upper - bodies, bodies - problem.row_lower)
        distances = slack / reduce_rows(np.maximum, jacobian, np.abs(jacobian.data), 0)
    distances = distances[np.isfinite(distances) & (distances != 0)]
    if not len(distances):
        return max(1.0, float(np.abs(centre).max()))
    return float(max(-distances.min(), np.median(np.abs(distances)), np.abs(centre).max()))
