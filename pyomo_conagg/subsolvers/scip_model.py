"""A `Problem` as a PySCIPOpt model."""

from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import cos, exp, log, sin, sqrt
from pyscipopt.scip import Expr, ExprCons, Term, buildGenExprObj

from ..problem.arrays import Floats, Matrix
from ..problem.problem import Problem
from .symbolic import Algebra

LACKING = {"asin", "acos", "atan", "ceil", "floor", "if"}
_FUNCTIONS: dict[str, Any] = {
    "sqrt": sqrt,
    "exp": exp,
    "log": log,
    "sin": sin,
    "cos": cos,
    "tan": lambda a: sin(a) / cos(a),
    "sinh": lambda a: (exp(a) - exp(-a)) / 2,
    "cosh": lambda a: (exp(a) + exp(-a)) / 2,
    "tanh": lambda a: 1 - 2 / (exp(2 * a) + 1),
    "asinh": lambda a: log(a + sqrt(a**2 + 1)),
    "acosh": lambda a: log(a + sqrt(a**2 - 1)),
    "atanh": lambda a: (log(1 + a) - log(1 - a)) / 2,
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
}


class Model:
    """SCIP's objective is linear, so a nonlinear part is a variable that must lie above it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.scip = scip = pyscipopt.Model()
        scip.hideOutput()
        is_binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
        kinds = np.where(is_binary, "B", np.where(problem.integer, "I", "C"))
        columns = (kinds, _finite(problem.lower), _finite(problem.upper), problem.cost)
        self.variables = [
            scip.addVar(vtype=kind, lb=lower, ub=upper, obj=cost)
            for kind, lower, upper, cost in zip(*(each.tolist() for each in columns), strict=True)
        ]
        scip.addObjoffset(problem.offset)
        self._terms = list(map(Term, self.variables))

        # The driver has already judged the rows without variables, by the user's tolerance.
        is_limited = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        is_needed = is_limited & (np.diff(problem.pattern.indptr) > 0)
        rows = np.flatnonzero(is_needed & problem.is_linear_row)
        self.add_rows(problem.matrix[rows], problem.row_lower[rows], problem.row_upper[rows])
        algebra = Algebra(self.variables, _weighted_sum, _FUNCTIONS)
        if problem.nonlinear_rows:
            rows = np.flatnonzero(is_needed & ~problem.is_linear_row)
            linear = algebra.linear(problem.matrix[rows])
            curves = algebra.nonlinear(problem.nonlinear_rows.take(rows))
            for row, a, b in zip(rows.tolist(), linear, curves, strict=True):
                limits = _finite(np.array([problem.row_lower[row], problem.row_upper[row]]))
                scip.addCons(ExprCons(a + b, *limits.tolist()))
        if problem.nonlinear_objective:
            self._above = scip.addVar(lb=None, obj=1)
            scip.addCons(algebra.nonlinear(problem.nonlinear_objective)[0] - self._above <= 0)
        for ordered in problem.ordered_sets:
            add = scip.addConsSOS1 if ordered.level == 1 else scip.addConsSOS2
            members = [
                self.variables[column] if column >= 0 else scip.addVar(lb=value, ub=value)
                for column, value in zip(ordered.columns, ordered.is_pinned.tolist(), strict=True)
            ]
            add(members, list(range(len(members))))

    def add_rows(self, matrix: Matrix, lower: Floats, upper: Floats, **flags: Any) -> None:
        """Add linear rows, before the search or during it."""
        terms = [self._terms[column] for column in matrix.indices.tolist()]
        entries, spans = matrix.data.tolist(), pairwise(matrix.indptr.tolist())
        limits = (_finite(lower).tolist(), _finite(upper).tolist())
        for (first, end), least, most in zip(spans, *limits, strict=True):
            body = Expr(dict(zip(terms[first:end], entries[first:end], strict=True)))
            self.scip.addCons(ExprCons(body, least, most), **flags)

    def point(self, solution: Any) -> Floats:
        """The values of a solution, or those of the present node for None."""
        value = self.scip.getSolVal
        return np.array([value(solution, variable) for variable in self.variables])

    def solution(self, point: Floats, heuristic: Any = None) -> Any:
        solution = self.scip.createOrigSol(heuristic)
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            self.scip.setSolVal(solution, variable, value)
        if curve := self._problem.nonlinear_objective:
            self.scip.setSolVal(solution, self._above, float(curve.values(point)[0]))
        return solution


def _finite(limits: Floats) -> Floats:
    """SCIP's infinity is 1e20."""
    return np.clip(limits, -1e20, 1e20)


def _weighted_sum(coefficients: list[float], terms: list[Any]) -> Any:
    """Not as a polynomial, whose powers PySCIPOpt would expand until their convexity is hidden."""
    parts = [a * buildGenExprObj(term) for a, term in zip(coefficients, terms, strict=True)]
    while len(parts) > 1:  # in pairs, because each addition copies the terms of both sides
        parts = [a + b for a, b in zip_longest(parts[::2], parts[1::2], fillvalue=0.0)]
    return parts[0]
