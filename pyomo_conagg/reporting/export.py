"""The stored forms, JSON and CSV. Both carry the version of their layout."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

FORMAT_VERSION = 1

Destination: TypeAlias = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def document(kind: str, content: Mapping[str, Any]) -> dict[str, Any]:
    """Plain dicts and lists under a label. A number that is not finite becomes None."""
    return {"format": f"conagg.{kind}", "format_version": FORMAT_VERSION, **_plain(content)}


def json_text(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def csv_text(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """The version is the last column, because a comment line would break most readers."""
    sheet = io.StringIO()
    writer = csv.writer(sheet)
    writer.writerow([*headings, "format_version"])
    writer.writerows([*map(_cell, row), FORMAT_VERSION] for row in rows)
    return sheet.getvalue()


def stored(text: str, path: Destination | None) -> str | None:
    """Write the text to the file if there is one, and return it if not, as pandas does."""
    if path is None:
        return text
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(text)
    return None


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.item() if hasattr(value, "item") else value


def _cell(value: Any) -> Any:
    """A spreadsheet takes what follows an apostrophe as text. Dropping one restores the value."""
    if not isinstance(value, str):
        return _plain(value)
    is_risky = value.startswith((*_FORMULA_STARTS, "'")) or value.lstrip()[:1] in _FORMULA_STARTS
    return f"'{value}" if is_risky else value
