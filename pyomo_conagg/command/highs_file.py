"""Has HiGHS read an MPS or LP file, and stops where it would read another model than was meant."""

import re
import tempfile
from pathlib import Path
from typing import Any

import highspy

from .text import FileError, kind_of, read_text

_LINES = re.MULTILINE | re.IGNORECASE

# HiGHS refuses some of these in words that do not name them, and reads others as rows.
_SPECIAL_SECTIONS = {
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
_NUMBER = r"[+-]?[ \t]*(?:[\d.]+(?:e[+-]?\d+)?|inf(?:inity)?)"
_RANGE = re.compile(
    r"^[ \t]*(?:([^\s:\\]+)[ \t]*:[ \t]*)?"  # the name
    rf"({_NUMBER})[ \t]*([<>])=?([^<>=:\\\n]+)\3=?[ \t]*({_NUMBER})",
    _LINES,
)
_TINIEST = 1e-12  # HiGHS keeps no smaller coefficient, whatever it is told


def read_with_highs(path: Path, max_unpacked_mb: float) -> tuple[Any, list[str]]:
    """The `HighsModel` in a file, and warnings about it."""
    text, kind = read_text(path, max_unpacked_mb).replace("\xa0", " "), kind_of(path)
    warnings: list[str] = []
    text = _checked_lp(path, text) if kind == ".lp" else _checked_mps(path, text, warnings)

    highs, messages = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", _TINIEST)
    highs.setOptionValue("large_matrix_value", highspy.kHighsInf)
    highs.cbLogging.subscribe(lambda event: messages.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, "model.lp" if kind == ".lp" else "model.mps")
        clean.write_text(text, encoding="utf-8", newline="\n")
        status = highs.readModel(str(clean))

    for message in (each.replace(str(clean), "the file") for each in messages):
        if message.startswith("ERROR"):
            raise FileError(path, _in_one_line(message))
        if message.startswith("WARNING") and "tolerance" in message:
            warnings.append(f"Coefficients of {_TINIEST:g} or less in size were read as zero.")
        elif message.startswith("WARNING") and re.search("ignored|same name", message):
            raise FileError(path, f"cannot be read as written. HiGHS says: {_in_one_line(message)}")
    model = highs.getModel()
    if status == highspy.HighsStatus.kError or not model.lp_.num_col_:
        raise FileError(path, f"holds no model in the {kind[1:].upper()} format.")
    return model, warnings


def _checked_lp(path: Path, text: str) -> str:
    if not re.search(r"(?:^|\s)end\s*(?:\\.*\s*)*\Z", text[-10_000:], re.IGNORECASE):
        raise FileError(path, "does not close with 'End'. It is truncated, or not an LP file.")
    # Lazy constraints are constraints. The line stays, so that HiGHS's line numbers hold.
    text = re.sub(r"^[ \t]*lazy[ \t]+constraints[ \t]*$", "", text, flags=_LINES)
    after = re.search(
        r"^[ \t]*(bounds?|gen\w*|int\w*|bin\w*|semi[\w-]*|sos|end)[ \t]*$", text, _LINES
    )
    end = after.start() if after else len(text)
    return _ranges_split(text[:end]) + text[end:]


def _ranges_split(rows: str) -> str:
    """HiGHS reads a range only among the bounds. Its second half goes last, to move no line."""
    halves = []

    def first_half(match: re.Match[str]) -> str:
        name, left, sign, body, right = match.groups()
        name, other = name or "range", "<" if sign == ">" else ">"
        halves.append(f" {name}: {body} {other}= {left}\n")
        return f" {name}: {body} {sign}= {right}"

    rows = _RANGE.sub(first_half, rows)
    return rows + "".join(halves)


def _checked_mps(path: Path, text: str, warnings: list[str]) -> str:
    headers = {word.upper() for word in re.findall(r"^[ \t]*(\w+)[ \t]*$", text, re.MULTILINE)}
    if "ENDATA" not in headers:
        raise FileError(path, "has no ENDATA line. It is truncated, or not an MPS file.")
    headers.update(re.findall(r"^(QCMATRIX|CSECTION)\s", text, re.MULTILINE))
    headers.update(["SOS"] if "'SOSORG'" in text else [])
    for section in sorted(headers & _SPECIAL_SECTIONS.keys()):
        what = _SPECIAL_SECTIONS[section]
        raise FileError(path, f"has {what}, which the command does not read from MPS files.")
    if re.search(r"^ENDATA\s+^(NAME|QUADOBJ|QMATRIX|QSECTION)\b", text, re.MULTILINE):
        raise FileError(path, "goes on after ENDATA. Move those sections before it.")

    rows = re.search(r"^[ \t]*ROWS[ \t]*$", text, _LINES)
    head, rest = (text[: rows.start()], text[rows.start() :]) if rows else ("", text)
    named = re.search(r"^[ \t]*OBJNAME\s+(\S+)", head, _LINES)
    first = re.search(r"^[ \t]*N[ \t]+(\S+)", rest, _LINES) if named else None
    if named and first and named[1] != first[1]:
        raise FileError(path, f"names the objective '{named[1]}'. List it as the first N row.")
    # HiGHS takes 'OBJSENSE MAXIMIZE' on one line for a minimisation.
    head = re.sub(r"^[ \t]*OBJSENSE[ \t]+(MAX|MIN)\w*", _sense_section, head, flags=_LINES)
    if re.search(r"^\*SENSE:Max", head, _LINES) and "OBJSENSE" not in head.upper():
        warnings.append("The objective is maximised, as the comment '*SENSE:Maximize' says.")
        head += "OBJSENSE\n    MAX\n"
    return head + (
        re.sub(r"^LAZYCONS\b", "*", rest, flags=_LINES) if "LAZYCONS" in headers else rest
    )


def _sense_section(match: re.Match[str]) -> str:
    return f"OBJSENSE\n    {match[1].upper()}"


def _in_one_line(message: str) -> str:
    """HiGHS's first line, with the line number from the excerpt that may follow it."""
    words = message.partition(":")[2].strip().splitlines()[0].rstrip(".")
    place = re.search(r"--> the file:(\d+)", message)
    return f"line {place[1]}: {words}." if place else f"{words}."
