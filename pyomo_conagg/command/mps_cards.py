"""The lines of an MPS file, which the format calls cards, cut into sections and fields."""

import math
import re
from collections.abc import Callable, Iterator

_SECTIONS = {
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("QUADOBJ", "QMATRIX", "QSECTION", "ENDATA"),
}
_UNREAD_SECTIONS = {
    "SOS": "special ordered sets (SOS)",
    "SETS": "special ordered sets (SOS)",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "USERCUTS": "user cuts",
    "DELAYEDROWS": "delayed rows",
    "MODELCUTS": "model cuts",
}
_HEADINGS = _SECTIONS | _UNREAD_SECTIONS.keys()
_HEADINGS_OF_TWO_WORDS = {"OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX"}
# The six fields start in columns 2, 5, 15, 25, 40 and 50. Punched cards were numbered from 73.
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{14}) (.{8})  (.{23})[\w ]{0,8}")
_INFINITY = 1e20


class BadCard(Exception):
    """A line cannot be read as it is written."""


def unread(what: str) -> BadCard:
    return BadCard(f"the command does not read {what} from MPS files.")


class Cards:
    """Gives each data line's section and fields. `line` is the number of the latest line.

    Free MPS has blanks between its fields. Fixed MPS has each in its own columns, so that a name
    may hold blanks. In both, a '$' begins a comment unless `is_name` knows the word.
    """

    def __init__(self, text: str, is_fixed: bool, is_name: Callable[[str], bool]) -> None:
        self._lines, self._is_fixed, self._is_name = text.split("\n"), is_fixed, is_name
        self._latest_name = ""
        self.line = 0

    def __iter__(self) -> Iterator[tuple[str, list[str]]]:
        section = ""
        for card in self._lines:
            self.line += 1
            words = card.split()
            if not words or card[0] == "*" or self._is_remark(words[0], section):
                continue
            if words[0].upper() in _HEADINGS and (heading := self._heading(card, section)):
                if section == "ENDATA":
                    raise BadCard("the model goes on after ENDATA. Move those sections before it.")
                section, *rest = heading
                self._latest_name = ""
                if rest:
                    yield section, rest
            elif section in ("OBJSENSE", "OBJNAME"):
                yield section, _before_comment(words, 1, self._is_name)
            elif section != "ENDATA":
                if section in ("", "NAME") or len(words) == 1:
                    raise BadCard(f"'{words[0]}' is not the name of a section.")
                if self._is_fixed:
                    words = self._fixed_fields(card, section)
                if "$" in card:
                    first = 2 if section in ("ROWS", "LAZYCONS", "BOUNDS") else 1
                    words = _before_comment(words, first, self._is_name)
                yield section, words

    def _is_remark(self, word: str, section: str) -> bool:
        """Comments belong in the first column, but editors indent them. '*x' may be a name."""
        return word[0] in "*$" and (not word.strip("*$") or section in ("", "NAME", "ROWS"))

    def _fixed_fields(self, card: str, section: str) -> list[str]:
        for place in (14, 39):
            if card[place : place + 1] == "$" and not self._is_name(card[place:][:8].strip()):
                card = card[:place]
        match = _FIXED_FIELDS.fullmatch(card.rstrip().ljust(72))
        if not match:
            raise BadCard("its fields are not in the columns of fixed MPS.")
        fields = [field.strip() for field in match.groups()]
        if section == "COLUMNS":  # a blank name repeats the one above
            fields[1] = self._latest_name = fields[1] or self._latest_name
        return [field for field in fields if field]

    def _heading(self, card: str, section: str) -> list[str] | None:
        """The section that a line opens, and any data on it. A column may be named like one."""
        first, *rest = _before_comment(card.split(), 1, self._is_name)
        name, is_indented = first.upper(), card[0].isspace()
        is_in_preamble = section in ("", "NAME", "OBJSENSE", "OBJNAME")
        if name == "NAME" and (is_in_preamble or section == "ENDATA"):
            return [name]
        takes_more = (name in _HEADINGS_OF_TWO_WORDS and len(rest) == 1) or name == "CSECTION"
        if rest and not (takes_more and (is_in_preamble or not is_indented)):
            return None
        if name in _UNREAD_SECTIONS:
            raise unread(_UNREAD_SECTIONS[name])
        return [name, *rest]


def _before_comment(words: list[str], first: int, is_name: Callable[[str], bool]) -> list[str]:
    for at in range(first, len(words)):
        if words[at][0] == "$" and not is_name(words[at]):
            return words[:at]
    return words


def coefficient(word: str) -> float:
    value = _number(word)
    if not math.isfinite(value):
        raise BadCard(f"'{word}' is not a finite number.")
    return value


def limit(word: str) -> float:
    """A bound or a right-hand side. Writers spell infinity as 1e20, 1e30 or 1e100."""
    value = _number(word)
    if math.isnan(value):
        raise BadCard(f"'{word}' is not a number.")
    return value if abs(value) < _INFINITY else math.copysign(math.inf, value)


def is_number(word: str) -> bool:
    return not math.isnan(_number(word))


def _number(word: str) -> float:
    """NaN if it is none. Python would take 1_0 for 10, and Fortran writes 1D3 for 1E3."""
    try:
        return math.nan if "_" in word else float(word.replace("D", "E").replace("d", "e"))
    except ValueError:
        return math.nan
