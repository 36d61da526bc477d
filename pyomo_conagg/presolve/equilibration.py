"""Equilibration: methods and subsolvers get the model in units that suit their tolerances."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ..problem.arrays import Floats
from ..problem.claims import Iterate
from ..problem.problem import Problem
from ..problem.units import Units
from ..settings import Settings
from .reduction import Chain, Reduction

_ROUNDOFF = 1e-12  # of the objective's unit
_IN_OBJECTIVE_UNITS = ("mip_abs_gap", "objective_bound", "objective_target")  # options of HiGHS


@dataclass(frozen=True, eq=False)
class Equilibration(Reduction):
    units: Units

    @classmethod
    def of(cls, problem: Problem) -> "Equilibration | None":
        units = Units.of(problem)
        return cls(problem, units.applied(problem), units) if units else None

    @classmethod
    def within(cls, chain: Chain) -> "Equilibration | None":
        return next((step for step in chain.steps if isinstance(step, cls)), None)

    def judged_by(self, settings: Settings) -> Settings:
        """The settings for claims about `original`.

        The default `abs_gap` would call any point optimal if all costs were in billionths, so it
        shrinks with their unit. A gap that the user chose is meant in the user's units.
        """
        if settings.abs_gap != Settings.abs_gap:
            return settings
        unit = self.units.objective
        return replace(settings, abs_gap=max(settings.abs_gap * min(unit, 1), _ROUNDOFF * unit))

    def solved_by(self, settings: Settings) -> Settings:
        """The settings that ask the same of `problem`."""
        unit, options = self.units.objective, settings.subsolver_options
        options = options and {
            name: value / unit if name in _IN_OBJECTIVE_UNITS and isinstance(value, Real) else value
            for name, value in options.items()
        }
        abs_gap = self.judged_by(settings).abs_gap / unit
        return replace(settings, abs_gap=abs_gap, subsolver_options=options)

    def point(self, point: Floats) -> Floats:
        return point * self.units.columns

    def ray(self, ray: Floats) -> Floats:
        return ray * self.units.columns

    def multipliers(self, multipliers: Floats, point: Floats) -> Floats:
        return multipliers * self.units.objective / self.units.rows

    def reduced_costs(self, costs: Floats) -> Floats:
        return costs * self.units.objective / self.units.columns

    def measures(self, iterate: Iterate) -> Iterate:
        unit = self.units.objective
        iterate = replace(iterate, objective=unit * iterate.objective, bound=unit * iterate.bound)
        if iterate.residual <= _ROUNDOFF or (self.units.rows == 1).all():
            return iterate
        if (found := iterate.candidate()).remote:
            return iterate  # most rows are out of reach, so the residual stays an equilibrated one
        excess = self.original.excess(found.point)
        return replace(iterate, residual=float(np.hypot.reduce(excess)))


def equilibrate(problem: Problem, settings: Settings) -> Reduction | None:
    """The published methods get the model as it is written, as in their papers."""
    return Equilibration.of(problem) if settings.method == "adaptive" else None
