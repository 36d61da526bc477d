"""The master: the kept rows, the separators' stand-ins and their cuts, in one subsolver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from ... import tuning
from ...problem.arrays import Floats, Ints
from ...problem.check import column_violation, reduced_costs
from ...problem.claims import Candidate, Infeasible, Iterate
from ...subsolvers.base import Aggregates, Objective, Subsolution
from ...subsolvers.choose import make_subsolver
from ...subsolvers.subproblem import subproblem
from ..separator import GiveWay, Parents, Phase, Prices, Query, Separation, Separator
from ..task import Task
from .again import is_resumed
from .bases import basis_of, restore
from .box import Box
from .cuts import HeldCuts
from .tree import TreeRows
from .watch import Watch

_ROUNDOFF = 1e-11  # a reduced cost this small beside its terms is a sum that cancels


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the separators say of a point, in their order. If one waited, there is no `iterate`."""

    separations: list[Separation]
    iterate: Iterate | None

    @property
    def tightens(self) -> bool:
        return any(each.tightens for each in self.separations)


class Master:
    """`problem` is the task's, with the stand-ins. Its claims are about the task's problem."""

    def __init__(self, task: Task, separators: Sequence[Separator]) -> None:
        self.task, self.separators = task, separators
        core = task.problem
        is_limited = np.isfinite(core.row_lower) | np.isfinite(core.row_upper)
        self._kept = kept = np.flatnonzero(is_limited & ~task.plan.is_complicating)
        self.phase = Phase.RELAXED if core.is_discrete else Phase.CONTINUOUS
        self.is_linear = core.is_linear and all(each.is_linear for each in separators)
        self.is_exact = all(each.is_exact for each in separators)
        self.incumbent: Iterate | None = None
        self.round = 0
        self.bound = -math.inf  # the best so far
        self.watch = Watch(self._violates, task.context.clock)
        self._work = 0.0  # in entries of masters that are solved from nothing
        self.prices: list[Prices] | None = None  # for each separator, at the last optimum
        self._kept_part = (
            core if len(kept) == core.rows else core.part(kept, np.arange(core.columns))
        )
        self._state()

    @property
    def rows(self) -> int:
        return len(self.kept) + len(self.held)

    def start(self) -> None:
        """Take the user's values as the incumbent if they are good, and the first cuts."""
        start, point = self.task.problem.start, self.problem.initial_point()
        has_values = start is not None and bool(np.isfinite(start).any())
        is_warm, resumes = self.task.context.settings.warmstart and has_values, is_resumed(self)
        # With integers, the last solve's optimum is often a good incumbent.
        is_cheap = not any(each.waits for each in self.separators)
        if is_warm or (has_values and resumes and is_cheap and self.phase is Phase.RELAXED):
            self.offer(self.separate(point))
        firsts = [s.start(self._query(at, point), is_warm) for at, s in enumerate(self.separators)]
        self.tighten(Verdict(firsts, None))
        if resumes and (memory := self.task.memory) and memory.advice.basis:
            restore(self, memory.advice.basis, memory)
        if self.phase is Phase.RELAXED and not self.separators:
            self.require_integers()

    def solve(self) -> Subsolution:
        if self.phase is Phase.INTEGER and self.incumbent and self.problem is self.task.problem:
            self.subsolver.start_from(self.incumbent.candidate().point)
        self.watch.reset(is_neighbourhood=self.box.is_trust_region)
        found = self.subsolver.solve()
        if self.separators and not self.box.is_trust_region:
            self._work += found.effort * (self._kept_part.matrix.nnz + self.held.cuts.matrix.nnz)
        self.prices = self._prices(found)
        return found

    def require_integers(self) -> None:
        self.phase = Phase.INTEGER
        self.subsolver.require_integers()

    def separate(self, point: Floats, optimum: Subsolution | None = None) -> Verdict:
        """Ask the separators about the master's optimum, or about any other point."""
        bound, multipliers = -math.inf, None
        # With integers, a box may hide a better point however far from it the optimum lies.
        if optimum and not (
            self.leans_on_box(optimum) or (self.box and self.phase is Phase.INTEGER)
        ):
            bound = optimum.bound
            self.bound = max(self.bound, bound)
        if optimum:
            multipliers = optimum.row_multipliers(self.kept, self.held.cuts)
        separations: list[Separation] = []
        for at, separator in enumerate(self.separators):
            if separator.waits and any(each.tightens for each in separations):
                return Verdict(separations, None)
            query = replace(self._query(at, point), multipliers=multipliers, bound=bound)
            separations.append(separator.separate(query))
        has_duals = self.phase is Phase.CONTINUOUS
        iterate = self._iterate(point, separations, multipliers if has_duals else None)
        if optimum and has_duals and not self.is_exact:
            iterate = self._with_reduced_costs(iterate, optimum)
        is_open = any(each.tightens and not each.is_close for each in separations)
        return Verdict(
            separations, replace(iterate, bound=bound, provisional=is_open or bound == -math.inf)
        )

    def leans_on_box(self, optimum: Subsolution) -> bool:
        """If so, its value is no bound. An edge of a trust region counts only if it has a price."""
        assert optimum.point is not None
        at_edge, multipliers = self.box.edges_at(optimum.point), optimum.multipliers
        has_prices = self.box.is_trust_region and self.is_linear
        if not at_edge.any() or not has_prices or multipliers is None:
            return bool(at_edge.any())
        rows = sparse.vstack([self.problem.matrix[self.kept], self.held.cuts.matrix], format="csr")
        reduced = self.problem.cost + multipliers @ rows
        terms = np.abs(self.problem.cost) + np.abs(multipliers) @ abs(rows)
        return bool((np.abs(reduced) > _ROUNDOFF * terms)[at_edge].any())

    def offer(self, verdict: Verdict) -> None:
        """Make a point the incumbent if it is the best feasible one so far."""
        iterate, best = verdict.iterate, self.incumbent.objective if self.incumbent else math.inf
        is_cut_off = any(each.violation and each.has_cuts for each in verdict.separations)
        if iterate and not is_cut_off and self.is_feasible(iterate) and iterate.objective < best:
            self.incumbent = iterate

    def is_feasible(self, iterate: Iterate) -> bool:
        return iterate.violation <= self.task.context.settings.feasibility_tol

    def add(self, separator: int, cuts: Aggregates | None) -> bool:
        """Add those of a separator's cuts that are not held yet, and say if there were any."""
        if cuts:
            cuts = self.held.add(
                separator, cuts, may_repeat=not self.separators[separator].is_exact
            )
        if cuts:
            self.subsolver.add(cuts)
        return bool(cuts)

    def add_nearest(self, point: Floats) -> None:
        for at, separator in enumerate(self.separators):
            self.add(at, separator.nearest(self._query(at, point)))

    def drop_idle(self, found: Subsolution) -> None:
        if found.slack is not None and len(self.held):
            stale = self.held.drop_idle(found.slack, found.objective)
            if stale.any():
                self.subsolver.drop(stale)

    def tighten(self, verdict: Verdict) -> None:
        """Act on a verdict: change the stand-ins, add the cuts, and move the trust region."""
        for separation in verdict.separations:
            if separation.obstacle:
                raise GiveWay(separation.obstacle)
        refinements = [each.refine for each in verdict.separations if each.refine]
        if refinements:
            best, latest = self.incumbent or verdict.iterate, verdict.iterate
            gap = abs(best.objective - latest.bound) + latest.residual if best and latest else 0.0
            parents = [refine(gap) for refine in refinements]
            self._restate(parents[0] if len(parents) == 1 else None)
        for at, separation in enumerate(verdict.separations):
            self.add(at, separation.cuts)
            if separation.trust_region and not refinements:
                self.box.trust(separation.trust_region)

    def binding(self, separator: int) -> Ints:
        """The keys of a separator's cuts that had multipliers at the last optimum."""
        return self.prices[separator].keys if self.prices else self.held.of(separator)[1]

    def cuts_of(self, separator: int, *, only_binding: bool) -> Aggregates:
        """The cuts that are held for a separator, under its own keys."""
        is_own, keys = self.held.of(separator)
        cuts = replace(self.held.cuts[is_own], keys=keys)
        return cuts[np.isin(keys, self.binding(separator))] if only_binding else cuts

    def infeasible(self, found: Subsolution) -> Infeasible:
        """The claim that follows from an infeasible master, with its Farkas certificate."""
        if self.prices is None or not self.is_exact:
            return Infeasible(rows=self.rows)
        weights = found.row_multipliers(self.kept, self.held.cuts)
        parts = (s.certify(prices) for s, prices in zip(self.separators, self.prices, strict=True))
        claim = Infeasible(weights, found.point, self.rows, remote=tuple(filter(None, parts)))
        return self.without_stand_ins(claim)

    def without_stand_ins(self, claim: Infeasible) -> Infeasible:
        core = self.task.problem
        weights = None if claim.weights is None else claim.weights[: core.rows]
        point = None if claim.point is None else claim.point[: core.columns]
        return replace(claim, weights=weights, point=point)

    def _state(self) -> None:
        """Give a new subsolver the kept rows and the present stand-ins."""
        task, problem = self.task, self.task.problem
        for separator in self.separators:
            problem = separator.with_stand_ins(problem)
        self.problem = problem
        self.kept = np.append(self._kept, np.arange(task.problem.rows, problem.rows))
        lazy = TreeRows(self) if self.separators else None
        context = replace(task.context, watch=self.watch if self.separators else None)
        self.subsolver = make_subsolver(problem, self.kept, context, lazy)
        self.held = HeldCuts(problem, len(self.separators))
        linear_radii = tuning.LINEAR_RADII if self.separators else ()
        self.box = Box(
            problem, self.subsolver, linear_radii if self.is_linear else tuning.NONLINEAR_RADII
        )
        if self.phase is Phase.INTEGER:
            self.require_integers()

    def _restate(self, parents: Parents | None) -> None:
        """The new master starts with the cuts that mattered in the old, and near its basis."""
        basis = parents and basis_of(self)
        carried = [self.cuts_of(at, only_binding=True) for at in range(len(self.separators))]
        self._state()
        for at, cuts in enumerate(carried):
            self.add(at, cuts)
        if basis:
            restore(self, basis, parents=parents)

    def _violates(self, point: Floats) -> bool:
        verdict = self.separate(np.where(self.problem.integer, point.round(), point))
        self.offer(verdict)
        return any(each.violation and each.has_cuts for each in verdict.separations)

    def _query(self, separator: int, point: Floats) -> Query:
        return Query(point, self.held.of(separator)[1], self.round, self.phase, work=self._work)

    def _prices(self, found: Subsolution) -> list[Prices] | None:
        if found.multipliers is None:
            return None
        rows, prices = np.zeros(self.problem.rows), []
        rows[self.kept], of_cuts = np.split(found.multipliers, [len(self.kept)])
        for at in range(len(self.separators)):
            is_own, keys = self.held.of(at)
            values = of_cuts[is_own]
            prices.append(Prices(rows, keys[values != 0], values[values != 0]))
        return prices

    def _with_reduced_costs(self, iterate: Iterate, optimum: Subsolution) -> Iterate:
        """At a kink, only the tangents' multipliers say which subgradient holds."""
        problem, kept, cuts = self.problem, self.kept, self.held.cuts

        def candidate() -> Candidate:
            found = iterate.candidate()
            if optimum.point is None or optimum.multipliers is None:
                return found
            box = (problem.lower, problem.upper)
            held = subproblem(problem, kept, cuts, Objective.of(problem), box)
            costs = reduced_costs(held, optimum.point, optimum.multipliers)
            return replace(found, reduced_costs=costs[: len(found.point)])

        return replace(iterate, candidate=cache(candidate))

    def _iterate(
        self, point: Floats, separations: list[Separation], multipliers: Floats | None
    ) -> Iterate:
        """The point with the separators' own variables, measured on all rows."""
        core, kept = self.task.problem, self._kept_part
        point, prices = point[: core.columns], None if multipliers is None else self.prices
        activity = sum(each.activity for each in separations)
        if isinstance(activity, np.ndarray):
            added = activity[self._kept]
            kept = replace(kept, row_lower=kept.row_lower - added, row_upper=kept.row_upper - added)
        excess = kept.excess(point)
        violations = (each.violation for each in separations)
        violation = max(
            column_violation(core, point), self._kept_part.worst_violation(excess), *violations
        )
        residual = math.hypot(np.hypot.reduce(excess), *(each.residual for each in separations))
        objective = core.objective(point) + sum(each.cost for each in separations)
        certifies, height = self.is_exact and multipliers is not None, core.rows

        def candidate() -> Candidate:
            parts = (
                each.complete(prices[at] if prices else None) for at, each in enumerate(separations)
            )
            own = None if multipliers is None else multipliers[:height]
            return Candidate(point, own, certifies, tuple(filter(None, parts)))

        return Iterate(cache(candidate), objective, -math.inf, residual, violation, self.rows)
