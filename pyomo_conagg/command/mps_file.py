"""Reads fixed and free MPS. Whatever could mean two things is refused, or gets a warning.

HiGHS's reader merges named sets, and passes in silence over an entry without its number, a
misspelt OBJSENSE, or a variable called 'name'.
"""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from ..problem.arrays import Floats, Matrix
from .mps_cards import BadCard, Cards, coefficient, is_number, limit, unread
from .program import Program
from .text import FileError

_SENSES = {
    start + end: start == "MAX" for start in ("MAX", "MIN") for end in ("", "IMIZE", "IMISE")
}
# The lower and upper bound that each type sets. None stands for the number on the line.
_BOUNDS: dict[str, dict[str, float | None]] = {
    **{kind: {"lower": None} for kind in ("LO", "LI")},
    **{kind: {"upper": None} for kind in ("UP", "UI", "SC", "SI")},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}


def read_mps(path: Path, text: str) -> Program:
    """As free MPS or else as fixed. If neither fits, the reading that got further says why."""
    if not re.search(r"^[ \t]*ENDATA\b", text, re.MULTILINE | re.IGNORECASE):
        raise FileError(path, "has no ENDATA line. It is truncated, or not an MPS file.")
    faults = []
    for is_fixed in (False, True):
        reader = _Reader(is_maximised_by_comment=bool(re.search(r"(?im)^\*SENSE:Max", text)))
        cards = Cards(text, is_fixed, reader.is_name)
        try:
            for section, fields in cards:
                reader.sections[section](fields)
        except BadCard as fault:
            faults.append((cards.line, str(fault)))
            continue
        try:
            return reader.program()
        except BadCard as fault:
            raise FileError(path, str(fault)) from None
    line, cause = max(faults, key=lambda fault: fault[0])
    raise FileError(path, f"line {line}: {cause}")


class _Reader:
    def __init__(self, is_maximised_by_comment: bool) -> None:
        self._is_maximised_by_comment = is_maximised_by_comment
        self._is_maximised: bool | None = None
        self._objective: str | None = None
        self._rows: dict[str, int] = {}
        self._row_types: list[str] = []
        self._columns: dict[str, int] = {}
        self._entries: list[dict[int, float]] = []  # for each column, by row
        self._is_within_markers = False
        self._marked: list[int] = []
        self._integers: set[int] = set()
        self._semicontinuous: set[int] = set()
        self._bounds: dict[str, dict[int, float]] = {"lower": {}, "upper": {}}
        self._limits: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._products: dict[tuple[int, int], float] = {}
        self._quadratic_section = ""
        self._first_set: dict[str, str] = {}
        self._latest_set: dict[str, str] = {}
        self._warnings: dict[str, str] = {}  # the first of each kind
        self.sections: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "LAZYCONS": self._read_row,
            "COLUMNS": self._read_entries,
            "RHS": lambda fields: self._read_limits("RHS", fields),
            "RANGES": lambda fields: self._read_limits("RANGES", fields),
            "BOUNDS": self._read_bound,
            "QUADOBJ": lambda fields: self._read_products("QUADOBJ", fields),
            "QMATRIX": lambda fields: self._read_products("QMATRIX", fields),
            "QSECTION": lambda fields: self._read_products("QSECTION", fields),
        }

    def is_name(self, word: str) -> bool:
        return word in self._rows or word in self._columns

    def _read_sense(self, fields: list[str]) -> None:
        sense = _SENSES.get(" ".join(fields).upper())
        if sense is None:
            raise BadCard(f"OBJSENSE takes MAX or MIN, not '{' '.join(fields)}'.")
        if self._is_maximised not in (None, sense):
            raise BadCard("OBJSENSE says both MAX and MIN.")
        self._is_maximised = sense

    def _read_objective_name(self, fields: list[str]) -> None:
        if self._objective is not None:
            raise BadCard("OBJNAME takes one row.")
        self._objective = " ".join(fields)

    def _read_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise BadCard(f"a row needs N, L, G or E and a name, not '{' '.join(fields)}'.")
        if fields[1] in self._rows:
            raise BadCard(f"two rows have the same name '{fields[1]}'.")
        self._rows[fields[1]] = len(self._row_types)
        self._row_types.append(fields[0].upper())

    def _read_entries(self, fields: list[str]) -> None:
        if len(fields) > 2 and "'MARKER'" in fields:
            self._read_marker(fields[-1])
            return
        column = self._columns.get(fields[0])
        if column is None:
            column = self._new_column(fields[0])
            if self._is_within_markers:
                self._marked.append(column)
        elif column != len(self._entries) - 1:
            raise BadCard(f"the column '{fields[0]}' came earlier too. Keep its lines together.")
        entries = self._entries[column]
        for name, row, word in _pairs(fields[1:], self._rows, "row"):
            if row in entries:
                raise BadCard(f"column '{fields[0]}' has a duplicate entry for row '{name}'.")
            entries[row] = coefficient(word)

    def _read_marker(self, word: str) -> None:
        if word == "'SOSORG'":
            raise unread("special ordered sets (SOS)")
        expected = "'INTEND'" if self._is_within_markers else "'INTORG'"
        if word != expected:
            raise BadCard(f"the marker {word} stands where {expected} is due.")
        self._is_within_markers = not self._is_within_markers

    def _read_limits(self, section: str, fields: list[str]) -> None:
        """The set's name may be left out, and may be that of a row, so only the count tells."""
        name, pairs = (fields[0], fields[1:]) if len(fields) % 2 else (None, fields)
        given = [(*pair[:2], limit(pair[2])) for pair in _pairs(pairs, self._rows, "row")]
        if not given or not self._is_first_set(section, name):
            return
        for row_name, row, value in given:
            if row in self._limits[section]:
                raise BadCard(f"row '{row_name}' has a duplicate entry in {section}.")
            if section == "RANGES" and self._row_types[row] == "N":
                raise BadCard(f"row '{row_name}' is of type N, which takes no range.")
            self._limits[section][row] = value

    def _read_bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        sides = _BOUNDS.get(kind := kind.upper())
        if sides is None:
            raise BadCard(f"'{fields[0]}' is not a type of bound: {', '.join(_BOUNDS)}.")
        has_value = (
            None in sides.values()
            or len(rest) == 3
            or (len(rest) == 2 and rest[1] not in self._columns and is_number(rest[1]))
        )
        value = limit(rest.pop()) if has_value and rest else math.nan
        if len(rest) not in (1, 2):
            raise BadCard("a bound takes a type, the name of its set, a column and a number.")
        if rest[-1] not in self._columns and is_number(rest[-1]):
            raise BadCard(f"the number '{rest[-1]}' stands where a column is due.")
        if not self._is_first_set("BOUNDS", rest[0] if len(rest) == 2 else None):
            return
        column = self._known_column(rest[-1])
        for side, fixed in sides.items():
            if column in self._bounds[side]:
                raise BadCard(f"column '{rest[-1]}' has a duplicate {side} bound.")
            self._bounds[side][column] = value if fixed is None else fixed
        if kind in ("LI", "UI", "SI", "BV"):
            self._integers.add(column)
        if kind in ("SC", "SI"):
            self._semicontinuous.add(column)

    def _read_products(self, section: str, fields: list[str]) -> None:
        if section == "QSECTION" and len(fields) == 1:
            if fields[0] != self._objective_name():
                raise unread("quadratic constraints")
            return
        if self._quadratic_section not in ("", section):
            raise BadCard(f"{self._quadratic_section} has given the quadratic objective already.")
        self._quadratic_section = section
        first = self._known_column(fields[0])
        for name in fields[1:-1:2]:
            self._known_column(name)
        for name, second, word in _pairs(fields[1:], self._columns, "column"):
            is_mirrored = section == "QUADOBJ" and (second, first) in self._products
            if (first, second) in self._products or is_mirrored:
                raise BadCard(f"{section} has a duplicate entry for '{fields[0]}' and '{name}'.")
            self._products[first, second] = coefficient(word)

    def _is_first_set(self, section: str, name: str | None) -> bool:
        """Sets are alternatives, of which the first counts. A line without a name stays in its."""
        name = self._latest_set[section] = name or self._latest_set.get(section, "")
        first = self._first_set.setdefault(section, name)
        if name != first:
            used = f"'{first}'" if first else "which has no name"
            words = f"{section} has several sets. The first, {used}, is used, and not '{name}'."
            self._warnings.setdefault(section, words)
        return name == first

    def _new_column(self, name: str) -> int:
        self._columns[name] = len(self._entries)
        self._entries.append({})
        return self._columns[name]

    def _known_column(self, name: str) -> int:
        if name in self._columns:
            return self._columns[name]
        words = f"'{name}' is not in COLUMNS, so it is a new variable that is in no row."
        self._warnings.setdefault("new column", words)
        return self._new_column(name)

    def _objective_name(self) -> str | None:
        free = (name for name, row in self._rows.items() if self._row_types[row] == "N")
        return self._objective or next(free, None)

    def program(self) -> Program:
        types, name = np.array(self._row_types, dtype=str), self._objective_name()
        if name is not None and (name not in self._rows or types[self._rows[name]] != "N"):
            raise BadCard(f"OBJNAME names '{name}', which is not a row of type N.")
        if self._is_maximised is None and self._is_maximised_by_comment:
            self._is_maximised = True
            words = "The objective is maximised, as the comment '*SENSE:Maximize' says."
            self._warnings["sense"] = words
        matrix, (lower, upper), (row_lower, row_upper) = self._matrix(), self._box(), self._ranges()
        columns, limited = np.arange(len(lower)), np.flatnonzero(types != "N")
        return Program(
            column_names=list(self._columns),
            lower=lower,
            upper=upper,
            is_integer=np.isin(columns, [*self._marked, *self._integers]),
            is_semicontinuous=np.isin(columns, list(self._semicontinuous)),
            row_names=[name for name, row in self._rows.items() if types[row] != "N"],
            row_lower=row_lower[limited],
            row_upper=row_upper[limited],
            matrix=matrix[limited],
            is_maximised=bool(self._is_maximised),
            cost=matrix[[self._rows[name]]].toarray()[0] if name else np.zeros(len(lower)),
            offset=-self._limits["RHS"].get(self._rows[name], 0.0) if name else 0.0,
            triangle=self._triangle(),
            warnings=list(self._warnings.values()),
        )

    def _matrix(self) -> Matrix:
        values = np.array([value for column in self._entries for value in column.values()], float)
        rows = np.array([row for column in self._entries for row in column], int)
        starts = np.cumsum([0, *map(len, self._entries)])
        shape = (len(self._rows), len(self._columns))
        matrix = sparse.csc_array((values, rows, starts), shape=shape).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def _box(self) -> tuple[Floats, Floats]:
        """Readers differ on two defaults. These are the original format's."""
        names, lows, highs = list(self._columns), self._bounds["lower"], self._bounds["upper"]
        lower, upper = _filled(len(names), 0, lows), _filled(len(names), math.inf, highs)
        if binary := [each for each in self._marked if each not in lows and each not in highs]:
            upper[binary] = 1
            self._warnings["binary"] = (
                f"An integer without bounds, such as '{names[binary[0]]}', is read as 0 or 1. "
                "A bound of type PL lifts that."
            )
        if negative := [each for each, high in highs.items() if high < 0 and each not in lows]:
            lower[negative] = -math.inf
            self._warnings["negative"] = (
                f"A variable with only a negative upper bound, such as '{names[negative[0]]}', "
                "is read as having no lower bound."
            )
        return lower, upper

    def _ranges(self) -> tuple[Floats, Floats]:
        """A range reaches away from the right-hand side. On an equation its sign says which way."""
        types = np.array(self._row_types, dtype=str)
        side = _filled(len(types), 0, self._limits["RHS"])
        reach = _filled(len(types), np.where(types == "E", 0, math.inf), self._limits["RANGES"])
        goes_down = (types == "L") | ((types == "E") & (reach < 0))
        width, is_limited = np.abs(reach), np.isfinite(reach)
        lower = np.subtract(side, width, out=np.full(len(side), -math.inf), where=is_limited)
        upper = np.add(side, width, out=np.full(len(side), math.inf), where=is_limited)
        return np.where(goes_down, lower, side), np.where(goes_down, side, upper)

    def _triangle(self) -> Matrix:
        """QUADOBJ has one half of Q, QMATRIX both, and QSECTION either, as its writer chose."""
        names, given = list(self._columns), self._products
        has_both = self._quadratic_section == "QMATRIX" or any(
            i != j and (j, i) in given for i, j in given
        )
        triangle = sparse.dok_array((len(names), len(names)))
        for (i, j), value in given.items():
            if has_both and given.get((j, i), 0) != value:
                pair = f"'{names[i]}' and '{names[j]}'"
                raise BadCard(f"{self._quadratic_section} is not symmetric in {pair}.")
            triangle[max(i, j), min(i, j)] = value
        return triangle.tocsr()


def _pairs(fields: list[str], known: dict[str, int], what: str) -> Iterator[tuple[str, int, str]]:
    """The name, its number and the word after it, for each of up to two pairs of fields."""
    if len(fields) not in (0, 2, 4):
        raise BadCard(f"'{' '.join(fields)}' is not one or two pairs of a {what} and a number.")
    for at in range(0, len(fields), 2):
        if fields[at] not in known:
            raise BadCard(f"there is no {what} '{fields[at]}'.")
        yield fields[at], known[fields[at]], fields[at + 1]


def _filled(count: int, default: Floats | float, given: dict[int, float]) -> Floats:
    values = np.full(count, default, dtype=float)
    values[list(given)] = list(given.values())
    return values
