"""Tells what has become of the Params and named Expressions that rows were read from."""

import enum
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from operator import is_, is_not, methodcaller
from typing import Any

import numpy as np

from ..problem.arrays import Bools, Floats, Ints, with_entries
from .formulas import Formulas, formulas
from .rows import Rows
from .walk import Inputs

# A constant is updated by subtracting the old terms, unless that would lose more digits than this.
_MOST_CANCELLED = 1e3


class _Role(enum.IntEnum):
    FACTOR = 0
    LOWER = 1
    UPPER = 2
    ADDEND = 3
    COEFFICIENT = 4


@dataclass(frozen=True, eq=False)
class Numbers:
    """Expressions without free variables, each with its row and the value that it was read at."""

    nodes: list[Any]
    rows: Ints
    roles: Ints
    values: Floats
    scales: Floats  # of the addends and the coefficients
    places: Ints  # of the coefficients, among the entries of their rows

    @cached_property
    def has_role(self) -> Bools:
        return np.arange(len(_Role))[:, None] == self.roles


@dataclass(eq=False)
class Watch:
    """The `Inputs` of some rows, as arrays."""

    numbers: Numbers
    expressions: list[Any]
    contents: list[Any]
    expression_rows: Ints
    opaque: Ints
    formulas: Formulas | None = None  # made on first use, which most models never come to

    @classmethod
    def of(cls, inputs: Inputs, read: Rows) -> "Watch":
        lists = (inputs.factors, inputs.lowers, inputs.uppers, inputs.addends, inputs.coefficients)
        flat = list(chain.from_iterable(lists))
        roles = np.repeat(np.arange(len(lists)), [len(each) // 3 for each in lists])
        rows, scales, places = _ints(flat[::3]), np.zeros(len(roles)), np.zeros_like(roles)
        scales[roles >= _Role.ADDEND] = inputs.addend_scales + inputs.coefficient_scales
        in_terms = roles == _Role.COEFFICIENT
        places[in_terms] = _ints(inputs.coefficient_entries) - read.matrix.indptr[rows[in_terms]]
        numbers = Numbers(flat[1::3], rows, roles, np.array(flat[2::3], float), scales, places)
        named = inputs.named
        return cls(numbers, named[1::3], named[2::3], _ints(named[::3]), _ints(inputs.opaque))

    def updated(self, read: Rows) -> tuple[Rows, Bools]:
        """The rows with today's numbers, and those that must be read again."""
        is_stale = np.zeros(len(read.lower), dtype=bool)
        is_stale[self.opaque] = True
        if self.expressions:
            contents = map(methodcaller("arg", 0), self.expressions)
            is_new = np.fromiter(map(is_not, contents, self.contents), bool, len(self.contents))
            is_stale[self.expression_rows[is_new]] = True
        numbers = self.numbers
        if not numbers.nodes:
            return read, is_stale
        self.formulas = self.formulas or formulas(numbers.nodes)
        with np.errstate(all="ignore"):
            now = self.formulas()
            is_new = now != numbers.values
            if not is_new.any():
                return read, is_stale
            is_stale[numbers.rows[is_new & ~np.isfinite(now)]] = True
            factors, lowers, uppers, addends, terms = is_new & numbers.has_role
            is_stale[numbers.rows[factors]] = True
            lower, upper, constant = read.lower.copy(), read.upper.copy(), read.constant
            lower[numbers.rows[lowers]], upper[numbers.rows[uppers]] = now[lowers], now[uppers]
            if addends.any():
                rows, scales = numbers.rows[addends], numbers.scales[addends]
                old, new = scales * numbers.values[addends], scales * now[addends]
                count = len(constant)
                constant = constant - np.bincount(rows, old, count) + np.bincount(rows, new, count)
                is_stale |= np.bincount(rows, abs(old), count) > _MOST_CANCELLED * abs(constant)
            matrix = read.matrix
            if terms.any():
                matrix = with_entries(matrix, matrix.data.copy())
                entries = matrix.indptr[numbers.rows[terms]] + numbers.places[terms]
                matrix.data[entries] = numbers.scales[terms] * now[terms]
        return Rows(matrix, lower, upper, constant, read.nonlinear), is_stale

    def merged(self, places: Ints, other: "Watch", other_places: Ints) -> "Watch":
        """Both under new row numbers. A row of this one whose place is -1 is left out."""
        ours, theirs = self.numbers, other.numbers
        stays = places[ours.rows] >= 0

        def joined(old: Any, new: Any) -> Any:
            return np.concatenate([old[stays], new])

        numbers = Numbers(
            [*compress(ours.nodes, stays.tolist()), *theirs.nodes],
            joined(places[ours.rows], other_places[theirs.rows]),
            joined(ours.roles, theirs.roles),
            joined(ours.values, theirs.values),
            joined(ours.scales, theirs.scales),
            joined(ours.places, theirs.places),
        )
        named, opaque = places[self.expression_rows], places[self.opaque]
        is_named = (named >= 0).tolist()
        return Watch(
            numbers,
            [*compress(self.expressions, is_named), *other.expressions],
            [*compress(self.contents, is_named), *other.contents],
            np.concatenate([named[named >= 0], other_places[other.expression_rows]]),
            np.concatenate([opaque[opaque >= 0], other_places[other.opaque]]),
            self.formulas if are_same(ours.nodes, numbers.nodes) else None,
        )


def are_same(first: list[Any], second: list[Any]) -> bool:
    """Whether two lists hold the same objects. Pyomo's `==` would build expressions."""
    return len(first) == len(second) and all(map(is_, first, second))


def _ints(numbers: list[int]) -> Ints:
    return np.array(numbers, dtype=int)
