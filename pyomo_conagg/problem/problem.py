"""The model that the engine sees."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints, Matrix, widened
from .functions import Convexity, Functions
from .ordered_sets import OrderedSet


@dataclass(frozen=True, eq=False)
class Family:
    """The rows of one constraint, over all the Blocks that repeat it.

    `axes()` gives an array for each position of the index, the Blocks' first, which numbers the
    values that the rows have there. It is a function because most solves never ask.
    """

    name: str
    rows: Ints
    axes: Callable[[], list[Ints]] = list


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `cost @ x + offset + f(x)` over `lower <= x <= upper` and
    `row_lower <= matrix @ x + g(x) <= row_upper`.

    f is `nonlinear_objective` and g is `nonlinear_rows`. A maximised objective is held negated,
    with `sense` -1. `row_shift` is the constant that was moved out of each row's body, so the
    limit that the user wrote is `row_upper + row_shift`.

    Throughout the engine a row's *weight* or *multiplier* is positive where it acts on the upper
    limit and negative on the lower: the Lagrangian is `objective + multipliers @ (body - limit)`.
    """

    cost: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    row_shift: Floats
    offset: float = 0.0
    sense: int = 1
    start: Floats | None = None  # the variables' values; NaN where one has none
    families: tuple[Family, ...] = ()
    nonlinear_objective: Functions | None = None
    nonlinear_rows: Functions | None = None
    convexity: Convexity = field(default_factory=Convexity)
    column_name: Callable[[int], str] = "x[{}]".format
    row_name: Callable[[int], str] = "row[{}]".format
    objective_name: str = ""
    ordered_sets: tuple[OrderedSet, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def is_linear(self) -> bool:
        return self.nonlinear_objective is None and self.nonlinear_rows is None

    @property
    def is_convex_quadratic(self) -> bool:
        """Whether the rows are linear, and the objective is linear or a convex quadratic."""
        curve = self.nonlinear_objective
        is_quadratic = curve is None or (curve.is_quadratic and self.convexity.proven)
        return self.nonlinear_rows is None and is_quadratic

    @property
    def is_discrete(self) -> bool:
        """Whether it needs branch and bound."""
        return bool(self.ordered_sets) or bool(self.integer.any())

    @cached_property
    def pattern(self) -> Matrix:
        """A matrix with a nonzero wherever a row depends on a variable."""
        if self.nonlinear_rows is None:
            return self.matrix
        return abs(self.matrix) + self.nonlinear_rows.pattern

    @cached_property
    def is_in_curve(self) -> Bools:
        """Which variables are in a nonlinear term."""
        is_in_curve = np.zeros(self.columns, dtype=bool)
        for curves in (self.nonlinear_objective, self.nonlinear_rows):
            is_in_curve[curves.pattern.indices if curves else []] = True
        return is_in_curve

    @cached_property
    def is_linear_row(self) -> Bools:
        curves = self.nonlinear_rows
        return np.diff(curves.top.indptr) == 0 if curves else np.ones(self.rows, dtype=bool)

    def objective(self, point: Floats) -> float:
        curve = self.nonlinear_objective
        return float(self.cost @ point + self.offset + (curve.values(point)[0] if curve else 0))

    def gradient(self, point: Floats) -> Floats:
        curve = self.nonlinear_objective
        return self.cost + curve.gradient(point, np.ones(1)) if curve else self.cost

    def bodies(self, point: Floats) -> Floats:
        linear = self.matrix @ point
        return linear + self.nonlinear_rows.values(point) if self.nonlinear_rows else linear

    def jacobian(self, point: Floats) -> Matrix:
        curves = self.nonlinear_rows
        return self.matrix + curves.jacobian(point) if curves else self.matrix

    def excess(self, point: Floats) -> Floats:
        """How far each row is above its upper limit (+) or below its lower (-).

        It is infinite for a row that is undefined at the point.
        """
        bodies = self.bodies(point)
        excess = np.maximum(bodies, self.row_lower)
        with np.errstate(invalid="ignore"):  # in place, as new arrays cost more than the sums
            np.subtract(bodies, np.minimum(excess, self.row_upper, out=excess), out=excess)
        if self.nonlinear_rows:
            undefined = ~np.isfinite(bodies)
            excess[undefined] = np.where(self.row_upper[undefined] < np.inf, np.inf, -np.inf)
        return excess

    def limits(self, rows: Ints, weights: Floats) -> Floats:
        """The limit of each of these rows, on the side that its weight acts on."""
        return np.where(weights > 0, self.row_upper[rows], self.row_lower[rows])

    def limit_scales(self, rows: Ints, weights: Floats) -> Floats:
        """What the violations of these rows are relative to.

        It is the limit, unless a constant in the body cancels that. With integers it is 1: a limit
        may hold a big-M, and a small violation may buy a whole step.
        """
        if self.integer.any():
            return np.ones(len(rows))
        limits = self.limits(rows, weights)
        return np.maximum(1, np.minimum(np.abs(limits), np.abs(limits + self.row_shift[rows])))

    def worst_violation(self, excess: Floats) -> float:
        """The largest of the rows' `excess`, each relative to its limit."""
        relative = np.abs(excess) / self.limit_scales(np.arange(self.rows), excess)
        return float(relative.max(initial=0))

    def zeros_of_sets(self, point: Floats) -> Bools:
        """Which variables the ordered sets need to be zero, near a point."""
        is_zero = np.zeros(self.columns, dtype=bool)
        for ordered in self.ordered_sets:
            is_zero[ordered.zeros(point)] = True
        return is_zero

    def initial_point(self) -> Floats:
        """The variables' values, or zero, moved inside the bounds."""
        start = np.zeros(self.columns) if self.start is None else np.nan_to_num(self.start)
        return np.clip(start, self.lower, self.upper)

    def without_objective(self) -> "Problem":
        return replace(self, cost=np.zeros(self.columns), offset=0.0, nonlinear_objective=None)

    def without_integers(self) -> "Problem":
        return replace(self, integer=np.zeros(self.columns, dtype=bool))

    def recession(self) -> "Problem":
        """The linear problem over the directions, up to unit size, that stay feasible for ever.

        They leave alone any variable that is in a nonlinear term.
        """
        reach = 1.0 - self.is_in_curve

        def zeroed(limits: Floats, missing: Floats | float) -> Floats:
            return np.where(np.isfinite(limits), 0.0, missing)

        return replace(
            self.without_integers(),
            offset=0.0,
            row_lower=zeroed(self.row_lower, -np.inf),
            row_upper=zeroed(self.row_upper, np.inf),
            row_shift=np.zeros(self.rows),
            lower=zeroed(self.lower, -reach),
            upper=zeroed(self.upper, reach),
            nonlinear_objective=None,
            nonlinear_rows=None,
            start=None,
        )

    def part(self, rows: Ints, columns: Ints) -> "Problem":
        """Some rows over some columns, which must include all that are in nonlinear terms."""
        curve, curves = self.nonlinear_objective, self.nonlinear_rows
        curves = curves and curves.take(rows)
        return replace(
            self,
            cost=self.cost[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            row_shift=self.row_shift[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            start=None if self.start is None else self.start[columns],
            families=(),
            nonlinear_objective=curve and curve.over(columns),
            nonlinear_rows=curves.over(columns) if curves and len(curves.rows) else None,
            column_name=_Renumbered(self.column_name, columns),
            row_name=_Renumbered(self.row_name, rows),
        )

    def with_columns(
        self, lower: Floats, upper: Floats, cost: Floats | float = 0, entries: Matrix | None = None
    ) -> "Problem":
        """More continuous variables. `entries` has their coefficients in the present rows."""
        more, width = (0, len(lower)), self.columns + len(lower)
        return replace(
            self,
            cost=np.append(self.cost, np.broadcast_to(cost, len(lower))),
            matrix=widened(self.matrix, width)
            if entries is None
            else sparse.hstack([self.matrix, entries], format="csr"),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            integer=np.pad(self.integer, more),
            start=None if self.start is None else np.pad(self.start, more, constant_values=np.nan),
            nonlinear_objective=self.nonlinear_objective
            and self.nonlinear_objective.widened(width),
            nonlinear_rows=self.nonlinear_rows and self.nonlinear_rows.widened(width),
            column_name=_Renumbered(self.column_name, range(self.columns)),
        )

    def with_rows(self, matrix: Matrix, lower: Floats | float, upper: Floats | float) -> "Problem":
        """More linear rows."""
        count, curves = matrix.shape[0], self.nonlinear_rows
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, count)),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, count)),
            row_shift=np.pad(self.row_shift, (0, count)),
            nonlinear_rows=curves
            and curves.combine(sparse.eye_array(self.rows + count, self.rows, format="csr")),
            row_name=_Renumbered(self.row_name, range(self.rows)),
        )

    def all_curves(self) -> Functions | None:
        """The nonlinear parts of the rows, and then that of the objective."""
        rows, objective = self.nonlinear_rows, self.nonlinear_objective
        if rows and objective:
            return Functions.stack([rows, objective])
        if rows:
            return rows.combine(sparse.eye_array(self.rows + 1, self.rows, format="csr"))
        if objective:
            return objective.combine(sparse.eye_array(self.rows + 1, 1, k=-self.rows, format="csr"))
        return None


@dataclass(frozen=True, eq=False)
class _Renumbered:
    """The names of some of another problem's rows or columns, and then of added ones."""

    name: Callable[[int], str]
    numbers: Ints | range

    def __call__(self, at: int) -> str:
        return self.name(int(self.numbers[at])) if at < len(self.numbers) else f"auxiliary[{at}]"
