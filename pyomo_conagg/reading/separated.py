"""The rows that the function of a `LazyConstraint(separate=...)` yields."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import Constraint

from ..errors import ModelError
from ..problem.arrays import Floats
from .agreement import loose_row
from .found import Found, require_known
from .rows import read_rows
from .visitor import new_walk

if TYPE_CHECKING:
    from .model import Reading


class FunctionFailed(Exception):
    """Carries the error of a user's function past the methods, which catch some of their own."""


class NonlinearRows(Exception):
    """A master cannot take nonlinear rows that its problem lacks, so the solve starts again."""


class SeparatedRows(Found):
    distances = (1e3, 1e9, 1e15)  # further out, the function might overflow

    def __init__(self, component: Any, reading: "Reading", tolerance: float) -> None:
        super().__init__(component, reading)
        if name := component.function.left_behind:
            raise ModelError(
                f"LazyConstraint '{component.name}' is a clone, and its function reaches the "
                f"original model through '{name}'. Use only the model that the function is given."
            )
        self._tolerance = tolerance
        self._count = sum(row.parent_component() is component for row in reading.rows.parts[0])
        self._seen: set[tuple[Any, ...]] = set()

    def search(self, point: Floats) -> float:
        point = np.clip(point, self.found.lower, self.found.upper)
        with _at_values(self.columns.variables, self.values(point)):
            yielded = [self._row(each) for each in self._call() if each is not Constraint.Skip]
            rows = read_rows(yielded, new_walk(), self.columns, lambda done: None)
            require_known(self.component, self.columns, self.width)
            curved = [yielded[at] for at in rows.nonlinear if self._is_violated(yielded[at])]
        rows.matrix.sum_duplicates()
        new, (data, indices, starts) = (
            [],
            (rows.matrix.data, rows.matrix.indices, rows.matrix.indptr),
        )
        for at in range(len(yielded)):
            entries = slice(starts[at], starts[at + 1])
            limits = rows.lower[at] - rows.constant[at], rows.upper[at] - rows.constant[at]
            key = (indices[entries].tobytes(), data[entries].tobytes(), *limits)
            if at not in rows.nonlinear and key not in self._seen:
                self._seen.add(key)
                new.append(at)
        owners = [yielded[at] for at in new]
        for row in (*owners, *curved):
            row._index = self._count = self._count + 1
        self.add(rows.take(np.array(new, dtype=int)), owners)
        if curved:
            raise NonlinearRows(*curved)
        return 0.0

    def _call(self) -> list[Any]:
        try:
            given = self.component.function.call(self.component.parent_block())
            if given is None:
                return []
            is_one = type(given) is tuple and not any(map(_is_row, given)) and len(given) > 1
            is_one = is_one or hasattr(given, "is_expression_type")
            return list(given) if isinstance(given, Iterable) and not is_one else [given]
        except Exception as error:
            raise FunctionFailed from error

    def _row(self, relation: Any) -> Any:
        try:
            return loose_row(self.component, "new", relation)
        except (ValueError, TypeError, AttributeError):
            raise ModelError(
                f"The function of LazyConstraint '{self.component.name}' gave "
                f"{str(relation)[:60]!r}, which is no row. Yield rows such as x + y <= 1, over the "
                "variables and not their values."
            ) from None

    def _is_violated(self, row: Any) -> bool:
        try:
            limit = max(1, *(abs(each) for each in (row.lb, row.ub, 0) if each is not None))
            body = row(exception=False)
            below = 0 if row.lb is None else row.lb - body
            return not max(below, 0 if row.ub is None else body - row.ub) <= self._tolerance * limit
        except (ValueError, TypeError, ArithmeticError):  # it is undefined at the point
            return True


def _is_row(value: Any) -> bool:
    return type(value) is tuple or (
        hasattr(value, "is_expression_type") and not value.is_numeric_type()
    )


@contextmanager
def _at_values(variables: list[Any], values: Floats) -> Iterator[None]:
    variables = list(variables)  # a faulty row may add to the original
    before = [each._value for each in variables]
    try:
        for variable, value in zip(variables, values.tolist(), strict=True):
            variable._value = variable._value if variable._fixed else value
        yield
    finally:
        for variable, value in zip(variables, before, strict=True):
            variable._value = value
