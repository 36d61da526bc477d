"""Has HiGHS read an LP file, and stops where it would read another model than was meant."""

import re
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..problem.arrays import Matrix
from .program import Program
from .text import FileError

_Kind = highspy.HighsVarType
_LINES = re.MULTILINE | re.IGNORECASE

# HiGHS takes a keyword for a name where a colon or a comparison follows it.
_LATER_SECTION = re.compile(
    r"^[ \t]*(bounds?|gen(?:erals?)?|int(?:egers?)?|bin(?:ary|aries)?|semis?|semi-continuous|sos"
    r"|end)(?=\s)(?!\s*[:<>=])",
    _LINES,
)
_NUMBER = r"[+-]?[ \t]*(?:[\d.]+(?:e[+-]?\d+)?|inf(?:inity)?)"
_RANGE = re.compile(
    r"^[ \t]*(?:([^\s:]+)[ \t]*:[ \t]*)?"  # the name
    rf"({_NUMBER})[ \t]*([<>])=?([^<>=:\n]+)\3=?[ \t]*({_NUMBER})",
    _LINES,
)
_DIGIT_GROUPS = re.compile(r"[\s:+-]\d+(_[\d_.]+)(?=\s)")  # HiGHS reads 1_000 as 1 times `_000`
_TINIEST = 1e-12  # HiGHS keeps no smaller coefficient, whatever it is told


def read_lp(path: Path, text: str) -> Program:
    text = _without_comments(path, text)
    if text.rstrip()[-4:].lower().split()[-1:] != ["end"]:
        raise FileError(path, "does not close with 'End'. It is truncated, or not an LP file.")
    # Lazy constraints are constraints. The line stays, so that HiGHS's line numbers hold.
    text = re.sub(r"^[ \t]*lazy[ \t]+constraints[ \t]*$", "", text, flags=_LINES)
    rows, *later = _LATER_SECTION.split(text)
    model, warnings = _read_by_highs(path, _ranges_split(rows) + "".join(later))
    lp, hessian = model.lp_, model.hessian_
    names = list(lp.col_names_)
    _require_plain_names(path, names, text)

    # HiGHS lets a binary variable keep wider bounds.
    sections = zip(later[::2], later[1::2], strict=True)
    listed = {name for head, body in sections if head[:3].lower() == "bin" for name in body.split()}
    is_binary = np.array([name in listed for name in names])
    kinds = list(lp.integrality_) or [_Kind.kContinuous] * len(names)
    cost, matrix = np.array(lp.col_cost_), _matrix(lp.a_matrix_, lp.num_row_, len(names))
    triangle = _matrix(hessian, len(names), len(names))
    is_used = (cost != 0) | (abs(matrix).sum(axis=0) + abs(triangle + triangle.T).sum(axis=0) > 0)
    if not is_used.all():
        name = names[int(np.argmin(is_used))]
        warnings.append(f"The variable '{name}' is in no row and has no cost. Is it misspelt?")
    return Program(
        column_names=names,
        lower=np.where(is_binary, np.maximum(lp.col_lower_, 0), lp.col_lower_),
        upper=np.where(is_binary, np.minimum(lp.col_upper_, 1), lp.col_upper_),
        is_integer=np.array([kind in (_Kind.kInteger, _Kind.kSemiInteger) for kind in kinds]),
        is_semicontinuous=np.array(
            [kind in (_Kind.kSemiContinuous, _Kind.kSemiInteger) for kind in kinds]
        ),
        row_names=list(lp.row_names_),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        matrix=matrix,
        is_maximised=lp.sense_ == highspy.ObjSense.kMaximize,
        cost=cost,
        offset=lp.offset_,
        triangle=triangle,
        warnings=warnings,
    )


def _without_comments(path: Path, text: str) -> str:
    if more := re.search(r"^[^\\\n]*\\\*.*\*\\[ \t]*[^\s\\]", text, re.MULTILINE):
        line = text.count("\n", 0, more.start()) + 1
        raise FileError(path, f"line {line}: a comment runs to the end of its line. Move the rest.")
    return re.sub(r"\\.*", "", text)


def _ranges_split(rows: str) -> str:
    """HiGHS reads a range only among the bounds. Its second half goes last, to move no row."""
    halves = []

    def first_half(match: re.Match[str]) -> str:
        name, left, sign, body, right = match.groups()
        name, other = name or "range", "<" if sign == ">" else ">"
        halves.append(f" {name}: {body} {other}= {left}\n")
        return f" {name}: {body} {sign}= {right}"

    rows = _RANGE.sub(first_half, rows)
    return rows + "".join(halves)


def _read_by_highs(path: Path, text: str) -> tuple[Any, list[str]]:
    """The `HighsModel`, and warnings about it."""
    highs, messages, warnings = highspy.Highs(), [], []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", _TINIEST)
    highs.setOptionValue("large_matrix_value", highspy.kHighsInf)
    highs.setOptionValue("infinite_cost", highspy.kHighsInf)
    highs.cbLogging.subscribe(lambda event: messages.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, "model.lp")
        clean.write_text(text, encoding="utf-8", newline="\n")
        try:
            status = highs.readModel(str(clean))
        except UnicodeDecodeError:  # HiGHS cut the line that it quotes within a letter
            raise FileError(path, "has a syntax error near a letter that is not ASCII.") from None

    for message in (each.replace(str(clean), "the file") for each in messages):
        if message.startswith("ERROR"):
            raise FileError(path, _in_one_line(message))
        if message.startswith("WARNING") and "tolerance" in message:
            warnings.append(f"Coefficients of {_TINIEST:g} or less in size were read as zero.")
        elif message.startswith("WARNING") and re.search("ignored|same name", message):
            raise FileError(path, f"cannot be read as written. HiGHS says: {_in_one_line(message)}")
    model = highs.getModel()
    if status == highspy.HighsStatus.kError or not model.lp_.num_col_:
        raise FileError(path, "holds no model in the LP format.")
    return model, warnings


def _require_plain_names(path: Path, names: list[str], text: str) -> None:
    """Almost anything may be a name, so '2 (x + y)' would have the variables '(x' and 'y)'."""
    known, digit_groups = set(names), set(_DIGIT_GROUPS.findall(text))
    for name in names:
        whole, _, divisor = name.rpartition("/")
        if name.count("(") != name.count(")") or (name[0] == "(" and name[1:-1] in known):
            remedy = "The format has no brackets: multiply them out."
        elif whole in known and re.fullmatch(r"[\d.]+", divisor):
            remedy = "The format has no division: write a coefficient."
        elif re.match(r"([,']|\W\.)\d", name) or name in digit_groups:
            remedy = "Write numbers with a decimal point, and without separators."
        elif "\N{MINUS SIGN}" in name or "\N{EN DASH}" in name:
            remedy = "Write a minus as '-'."
        else:
            continue
        raise FileError(path, f"'{name}' would be read as the name of a variable. {remedy}")


def _matrix(by_columns: Any, rows: int, columns: int) -> Matrix:
    if not len(by_columns.value_):
        return sparse.csr_array((rows, columns))
    entries = (by_columns.value_, by_columns.index_, by_columns.start_)
    return sparse.csc_array(entries, shape=(rows, columns)).tocsr()


def _in_one_line(message: str) -> str:
    """HiGHS's first line, with the line number from the excerpt that may follow it."""
    words = message.partition(":")[2].strip().splitlines()[0].rstrip(".")
    place = re.search(r"--> the file:(\d+)", message)
    return f"line {place[1]}: {words}." if place else f"{words}."
