"""The general subsolver with SCIP: lazy rows in one tree, and the discrete models beyond HiGHS."""

import functools
import importlib.util
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from .. import tuning
from ..context import Context
from ..presolve.big_m import big_entries
from ..problem.arrays import Floats, Ints
from ..problem.check import max_violation
from ..problem.problem import Problem
from . import ipopt
from .base import LazyRows, Outcome, Subsolution
from .general import General
from .integers import completed, solve_exactly
from .subproblem import subproblem

INSTALL = 'pip install "pyomo-conagg[scip]"'

_EXACT = 1e-9  # a point that violates no row by more is as good as a linear program would give


@functools.cache
def is_installed() -> bool:
    return importlib.util.find_spec("pyscipopt") is not None


class WithScip(General):
    """Continuous subproblems stay with the other subsolvers, which are faster and give duals."""

    def __init__(
        self, problem: Problem, kept: Ints, context: Context, lazy: LazyRows | None
    ) -> None:
        # `subsolver_options` are SCIP's if it was named. Otherwise SCIP gets none.
        settings = replace(context.settings, subsolver="auto", subsolver_options=None)
        super().__init__(problem, kept, replace(context, settings=settings))
        self._scip_context, self._lazy = context, lazy
        self._is_discrete = self._is_careful = False
        self._trees = 0

    def require_integers(self) -> None:
        self._is_discrete = True

    def try_harder(self) -> bool:
        if not self._is_discrete:
            return super().try_harder()
        was_careful, self._is_careful, self._lazy = self._is_careful, True, None
        return (self._is_integer and super().try_harder()) or not was_careful

    def solve(self) -> Subsolution:
        if not self._is_discrete:
            stated = None if self._is_linear() else self._stated()
            return self._search(stated, None) if _lacks_solver(stated) else super().solve()
        self._trees += 1
        if self._wants_one_tree() and (found := self._in_one_tree()):
            return found
        # Any doubt that a tree has left is settled on the rows held, which now include its cuts.
        stated = self._stated()
        if stated.ordered_sets:
            return self._with_sets(stated)
        if not stated.is_linear or self._scip_context.settings.subsolver == "scip":
            return solve_exactly(stated, self._search, self._continuous, self._context, self._start)
        super().require_integers()
        if self._start is not None:
            self.start_from(self._start)
        return super().solve()

    def _wants_one_tree(self) -> bool:
        """Rows on continuous variables alone are mostly known from the relaxation.

        HiGHS then needs few trees, and each is faster than one that must allow for more rows.
        """
        if self._lazy is None:
            return False
        is_chosen = self._scip_context.settings.subsolver == "scip" or not self._problem.is_linear
        if is_chosen or self._trees > tuning.TREES_BEFORE_SCIP:
            return True
        return bool(np.any(self._lazy.locks(), axis=0)[self._problem.integer].any())

    def _in_one_tree(self) -> Subsolution | None:
        """None unless the answer is beyond doubt. Beside a big-M, a bound is not."""
        if big_entries(self._stated()).any():
            return None
        self._highs = None  # it need not follow the cuts
        found = self._search(self._stated(), self._start, lazy=self._lazy)
        stated = self._stated()
        if big_entries(stated).any():
            found = replace(found, bound=-np.inf)
        found = self._completed(stated, found)
        if found.outcome is Outcome.STOPPED or self._is_settled(found):
            return found
        if found.outcome is not Outcome.INFEASIBLE:  # that may be the box's doing
            self._lazy = None
        return None

    def _with_sets(self, stated: Problem) -> Subsolution:
        """Any answer but a settled optimum gets a second opinion."""
        found = self._completed(stated, self._search(stated, self._start))
        if found.outcome is Outcome.STOPPED or self._is_settled(found):
            return found
        return self._completed(stated, self._search(stated, self._start, True))

    def _completed(self, stated: Problem, found: Subsolution) -> Subsolution:
        """With whole integers and exact zeros in the sets, and with the rest solved for."""
        if found.point is None:
            return found
        is_zero = stated.zeros_of_sets(found.point)
        lower, upper = (np.where(is_zero, 0, side) for side in (stated.lower, stated.upper))
        fixed = replace(stated, lower=lower, upper=upper, ordered_sets=())
        whole = np.clip(np.where(stated.integer, found.point.round(), found.point), lower, upper)
        point: Floats | None = whole
        # Another optimum of the rest might violate rows that the tree never needed.
        if not stated.is_linear or max_violation(fixed, whole) > _EXACT:
            point = completed(fixed, found.point, self._continuous, self._context).point
        if point is None:
            return Subsolution(found.outcome, bound=found.bound)
        return replace(found, point=point + 0.0, objective=stated.objective(point))

    def _is_settled(self, found: Subsolution) -> bool:
        allowed = self._context.settings.allowed_gap(found.objective)
        return found.outcome is Outcome.OPTIMAL and abs(found.objective - found.bound) <= allowed

    def _stated(self) -> Problem:
        problem = self._problem
        stated = subproblem(problem, self._kept, self._held, self._objective, self._box)
        if not self._is_discrete:
            return stated
        return replace(stated, integer=problem.integer, ordered_sets=problem.ordered_sets)

    def _continuous(self, problem: Problem, context: Context) -> Subsolution:
        problem = problem.without_integers()
        if _lacks_solver(problem):
            from .scip import search

            return search(problem, problem.start, True, context)
        return General(problem, np.arange(problem.rows), context).solve()

    def _search(
        self,
        problem: Problem,
        start: Floats | None,
        is_careful: bool = False,
        lazy: LazyRows | None = None,
    ) -> Subsolution:
        from .scip import search

        return search(problem, start, is_careful or self._is_careful, self._scip_context, lazy)


def _lacks_solver(problem: Problem | None) -> TypeGuard[Problem]:
    """Whether a continuous problem would need Ipopt, and that is missing."""
    return problem is not None and not problem.is_convex_quadratic and not ipopt.is_installed()
