"""Lazy rows inside a search by SCIP: a constraint handler, and a heuristic for incumbents."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT
from scipy import sparse

from ..context import Context
from ..problem.arrays import Floats
from .base import LazyRows
from .scip_model import Model

_LAST = -9_000_000  # as a priority: only points that satisfy everything else are separated

# These would reason as if the rows that SCIP has seen were all.
_UNSAFE = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}


class Callbacks(pyscipopt.Conshdlr):
    """SCIP takes no rows while it checks a point, so the cuts found then wait for the next node.

    An exception cannot unwind through SCIP. It ends the search, and is left in `error`.
    """

    def __init__(self, model: Model, lazy: LazyRows, context: Context, tolerance: float) -> None:
        self._model, self._lazy, self._tolerance = model, lazy, tolerance
        self._watch = context.watch
        self._waiting = sparse.csr_array((0, len(model.variables)))
        self._upper: Floats = np.zeros(0)
        self.error: BaseException | None = None
        scip = model.scip
        # Its heuristics cannot see lazy rows, so their points are worth only a cheap look.
        effort = pyscipopt.SCIP_PARAMSETTING
        scip.setHeuristics(effort.OFF if lazy.is_dear else effort.FAST)
        scip.setParams(_UNSAFE)
        scip.includeConshdlr(
            self, "lazy", "conagg's separators", 1, _LAST, _LAST, sepafreq=1, needscons=False
        )
        timing = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
        scip.includeHeur(_Incumbents(self), "incumbent", "conagg's", "C", timingmask=timing)

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        def check() -> Any:
            if self.model.getSolObjVal(solution) >= self.model.getPrimalbound() and self._skips():
                return SCIP_RESULT.INFEASIBLE
            is_cut_off = self._is_cut_off(self._model.point(solution), is_fractional=False)
            return SCIP_RESULT.INFEASIBLE if is_cut_off else SCIP_RESULT.FEASIBLE

        return self.guarded(check, SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, *arguments: Any) -> dict[str, Any]:
        return self.guarded(lambda: self._enforce(False, SCIP_RESULT.FEASIBLE), SCIP_RESULT.CUTOFF)

    def consenfops(self, *arguments: Any) -> dict[str, Any]:
        return self.consenfolp()

    def conssepalp(self, *arguments: Any) -> dict[str, Any]:
        return self.guarded(
            lambda: self._enforce(True, SCIP_RESULT.DIDNOTFIND), SCIP_RESULT.DIDNOTRUN
        )

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        """Tell SCIP in which directions it may round a variable without violating a lazy row."""
        may_block = zip(self._model.variables, *self._lazy.locks(), strict=True)
        for variable, down, up in may_block:
            locks = (positive * down + negative * up, positive * up + negative * down)
            self.model.addVarLocksType(variable, kind, *map(int, locks))

    def guarded(self, work: Callable[[], Any], on_error: Any) -> dict[str, Any]:
        if self.error is None:
            try:
                return {"result": work()}
            except BaseException as error:
                self.error = error
                self.model.interruptSolve()
        return {"result": on_error}

    def offer_incumbent(self, heuristic: Any) -> Any:
        if self._watch and self._watch(self.model.getNTotalNodes(), None):
            self.model.setParam("limits/totalnodes", 0)  # only a neighbourhood is stopped so
        point = self._lazy.incumbent()
        if point is None or not self.model.trySol(self._model.solution(point, heuristic), False):
            return SCIP_RESULT.DIDNOTFIND
        return SCIP_RESULT.FOUNDSOL

    def _skips(self) -> bool:
        """During the search, a point that is no better than the best is not worth separating."""
        return bool(self.model.getStage() == pyscipopt.SCIP_STAGE.SOLVING and self.model.getNSols())

    def _enforce(self, is_fractional: bool, otherwise: Any) -> Any:
        is_cut_off = self._is_cut_off(self._model.point(None), is_fractional=is_fractional)
        waiting, upper = self._waiting, self._upper
        if not (is_cut_off or (is_fractional and len(upper))):
            return otherwise
        self._waiting, self._upper = waiting[:0], upper[:0]
        lower = np.full(len(upper), -np.inf)
        self._model.add_rows(waiting, lower, upper, initial=False, removable=True)
        return SCIP_RESULT.CONSADDED

    def _is_cut_off(self, point: Floats, *, is_fractional: bool) -> bool:
        """Whether a cut that SCIP lacks is violated by more than SCIP would overlook."""
        if self._violates_waiting(point):
            return True
        is_finite = np.abs(point).max() < 1e19  # a node without an LP has its point at the bounds
        if is_finite and (cuts := self._lazy.separate(point, is_fractional)):
            self._waiting = sparse.vstack([self._waiting, cuts.matrix], format="csr")
            self._upper = np.append(self._upper, cuts.upper)
        return self._violates_waiting(point)

    def _violates_waiting(self, point: Floats) -> bool:
        allowed = 2 * self._tolerance * np.maximum(1, np.abs(self._upper))
        return bool(len(allowed) and (self._waiting @ point - self._upper > allowed).any())


class _Incumbents(pyscipopt.Heur):
    """Hands SCIP the points that the separators have completed or repaired."""

    def __init__(self, callbacks: Callbacks) -> None:
        self._callbacks = callbacks

    def heurexec(self, *arguments: Any) -> dict[str, Any]:
        callbacks = self._callbacks
        return callbacks.guarded(lambda: callbacks.offer_incumbent(self), SCIP_RESULT.DIDNOTRUN)
