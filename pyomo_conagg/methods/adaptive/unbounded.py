"""What follows from an unbounded master, which by itself says nothing of the model."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ... import tuning
from ...context import Context
from ...problem.arrays import Floats, widened
from ...problem.claims import Claim, Infeasible, Iterate, Unbounded
from ...problem.problem import Problem
from ...settings import Settings
from ...structure.plan import Plan
from ...subsolvers.quadratic import flat_directions
from ..separator import GiveWay, Phase, Prices, Separator
from ..task import Task
from .master import Master, Verdict

Search = Generator[Claim, None, bool]
"""Yields what it can claim of the model, and returns True if it has tightened the master."""


class Rays:
    """Looks for rays with runs of the loop on other masters, which `rounds` makes."""

    def __init__(self, master: Master, rounds: Callable[[Master], Iterator[Claim]]) -> None:
        self._master, self._rounds = master, rounds
        self._boxed_optimum: Floats | None = None
        self._linear_part = self._search_linear_part()

    def of_linear_part(self) -> Search:
        """The rays along which a nonlinear model is linear. They are looked for only once."""
        return bool((yield from self._linear_part))

    def of_recession_cone(self) -> Search:
        """Find the best direction. If it is no ray, the cuts that price it bound the master."""
        master, context = self._master, self._master.task.context
        settings = replace(context.settings, warmstart=False, feasibility_tol=1e-10)
        if not master.problem.is_linear:  # these options were meant for Ipopt
            settings = replace(settings, subsolver_options=None)
        cones = self._cones()
        directions = self._another(
            self._with_cuts().recession(), cones.values(), replace(context, settings=settings)
        )
        for best in self._final_claims(directions):
            if not isinstance(best, Iterate):
                continue
            if best.objective < 0 and (yield from self._along(best.candidate().point)):
                return True
            keys = {at: directions.binding(place) for place, at in enumerate(cones)}
            if sum(master.add(at, master.separators[at].cuts_for(keys[at])) for at in cones):
                return True
            if best.objective >= 0:
                break
        # Branch and bound says "unbounded" of some infeasible models.
        return master.phase is Phase.INTEGER and (yield from self._along(None))

    def through(self, far: Floats) -> Search:
        """Guess at the ray of a nonlinear model, from its optima in a box and in a larger one."""
        near, self._boxed_optimum = self._boxed_optimum, far
        if near is None or len(near) != len(far):
            return False
        ray = (far - near) / (np.abs(far - near).max() or 1)
        return (yield from self._tried(near, [ray.round(digits) for digits in (2, 6, 12)]))

    def _search_linear_part(self) -> Search:
        master = self._master
        problem, curve = master.problem, master.problem.nonlinear_objective
        if not (curve and curve.is_quadratic):
            is_worth_it = not problem.is_linear and bool(problem.cost.any())
            return is_worth_it and (yield from self.of_recession_cone())
        flat = flat_directions(self._with_cuts())
        context = replace(master.task.context, settings=Settings())
        best = next(self._final_claims(self._another(flat, self._cones().values(), context)), None)
        if isinstance(best, Iterate) and best.objective < 0:
            return (yield from self._along(best.candidate().point))
        return False

    def _along(self, ray: Floats | None) -> Search:
        """A model with a ray is unbounded if it has any feasible point."""
        master, cones = self._master, self._cones()
        plain = [master.separators[at] for at in cones]
        problem = master.problem.without_objective()
        for claim in self._final_claims(self._another(problem, plain, master.task.context)):
            if isinstance(claim, Infeasible):
                yield self._certified(claim, [s for s in master.separators if s not in plain])
            elif isinstance(claim, Iterate) and master.is_feasible(claim):
                rays = [] if ray is None else [np.where(np.abs(ray) > 1e-12, ray, 0), ray]
                return (yield from self._tried(claim.candidate().point, rays))
        return False

    def _tried(self, point: Floats, rays: list[Floats]) -> Search:
        """Claim these rays, unless a separator without a recession cone cuts them off far out."""
        master = self._master
        if rays and len(self._cones()) < len(master.separators):
            for distance in tuning.RAY_DISTANCES:
                verdict = master.separate(point + distance * max(1, np.abs(point).max()) * rays[0])
                if self._stops(verdict, rays[0]):
                    master.tighten(verdict)
                    return True
            if master.problem is not master.task.problem:
                raise GiveWay("the master is unbounded, so the model may be")
        yield from (Unbounded(point, ray, master.rows) for ray in rays)
        return False

    def _stops(self, verdict: Verdict, ray: Floats) -> bool:
        """A cut that only raises a stand-in, by as much all along the ray, would come for ever."""
        if self._master.problem is self._master.task.problem:
            return verdict.tightens
        cuts = [widened(each.cuts.matrix, len(ray)) for each in verdict.separations if each.cuts]
        is_crossed = any((each @ ray > 1e-9 * (abs(each) @ np.abs(ray))).any() for each in cuts)
        return is_crossed or any(each.refine for each in verdict.separations)

    def _with_cuts(self) -> Problem:
        """The master's problem, and the cuts held for separators without a recession cone."""
        master, cones = self._master, self._cones()
        problem = master.problem
        for at in range(len(master.separators)):
            if at not in cones and (cuts := master.cuts_of(at, only_binding=False)):
                cuts = cuts[~cuts.curved]
                problem = problem.with_rows(cuts.matrix, np.full(len(cuts), -np.inf), cuts.upper)
        return problem

    def _certified(self, claim: Infeasible, others: list[Separator]) -> Infeasible:
        """Add the separators that took part in a proof only through their stand-ins."""
        if claim.weights is not None:
            prices = Prices(claim.weights, np.zeros(0, dtype=int), np.zeros(0))
            parts = filter(None, (each.certify(prices) for each in others))
            claim = replace(claim, remote=(*claim.remote, *parts))
        return self._master.without_stand_ins(claim)

    def _cones(self) -> dict[int, Separator]:
        cones = (each.recession() for each in self._master.separators)
        return {at: cone for at, cone in enumerate(cones) if cone}

    def _another(
        self, problem: Problem, separators: Iterable[Separator], context: Context
    ) -> Master:
        is_left_out = self._master.task.plan.is_complicating
        plan = Plan(np.pad(is_left_out, (0, problem.rows - len(is_left_out))))
        return Master(Task(problem, plan, context), list(separators))

    def _final_claims(self, master: Master) -> Iterator[Claim]:
        with contextlib.suppress(GiveWay):
            for claim in self._rounds(master):
                if not (isinstance(claim, Iterate) and claim.provisional):
                    yield claim
