"""A simplex basis that outlives its HiGHS model, and starts another."""

from typing import Any, Protocol, runtime_checkable

import highspy

from ..problem.arrays import Ints

_Status = highspy.HighsBasisStatus


@runtime_checkable
class KeepsBasis(Protocol):
    """A subsolver whose solve can start where that of another ended."""

    def basis(self) -> Any:
        """That of the last linear solve, or None."""

    def start_from_basis(self, basis: Any, rows: Ints | None, columns: Ints | None) -> None:
        """`rows` and `columns` give each one's place in that basis, or -1. None means its own."""


def moved(basis: Any, rows: Ints | None, columns: Ints | None) -> Any:
    """New rows are slack, and new columns at a bound. HiGHS repairs what then does not add up."""
    if rows is None and columns is None:
        return basis
    result = highspy.HighsBasis()
    result.row_status = _taken(basis.row_status, rows, _Status.kBasic)
    result.col_status = _taken(basis.col_status, columns, _Status.kNonbasic)
    result.valid = result.alien = True
    return result


def _taken(statuses: list[Any], places: Ints | None, new: Any) -> list[Any]:
    return statuses if places is None else list(map([*statuses, new].__getitem__, places.tolist()))
