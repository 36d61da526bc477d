"""Sentences and tables, set as plain text for a terminal or as HTML for a notebook."""

import html
import io
import math
import shutil
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

_NARROWEST, _UNKNOWN_WIDTH = 72, 120

# Rich's notation for a frame. It is ASCII, so that any console can print it.
_RULE_UNDER_HEAD = "    \n    \n -- \n    \n    \n    \n    \n    \n"


@dataclass(frozen=True)
class Table:
    """`align` has a '<' or a '>' for each column. A cell is a text, or a tuple of its lines."""

    headings: Sequence[str]
    align: str
    rows: Sequence[Sequence[str | tuple[str, ...]]]


Page: TypeAlias = list[str | Table]


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that no terminal obeys them."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def number(value: float | None, form: str) -> str:
    """A formatted number, or a dash where there is none."""
    if value is None or math.isnan(value):
        return "-"
    return "0" if value == 0 and form.endswith("e") else format(value, form)


def counted(count: int, noun: str) -> str:
    """As in '1 row' and '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_text(page: Page) -> str:
    """A page at the width of the terminal."""
    width = max(_NARROWEST, shutil.get_terminal_size((_UNKNOWN_WIDTH, 0)).columns)
    parts = [
        f"\n{_table_as_text(part, width)}\n"
        if isinstance(part, Table)
        else textwrap.fill(printable(part), width, break_long_words=False, break_on_hyphens=False)
        for part in page
    ]
    return "\n".join(parts).replace("\n\n\n", "\n\n").strip("\n")


def as_html(page: Page) -> str:
    """A page as one element. Its classes keep a notebook from reading '$' as mathematics."""
    parts = [
        _table_as_html(part) if isinstance(part, Table) else f"<p>{_escaped(part)}</p>"
        for part in page
    ]
    return f'<div class="conagg tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _lines(cell: str | tuple[str, ...]) -> tuple[str, ...]:
    return (cell,) if isinstance(cell, str) else cell


def _table_as_text(table: Table, width: int) -> str:
    from rich import box, console, text
    from rich import table as rich_table

    frame = box.Box(_RULE_UNDER_HEAD, ascii=True)
    grid = rich_table.Table(box=frame, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, side in zip(table.headings, table.align, strict=True):
        if side == ">":
            grid.add_column(text.Text(heading), justify="right", no_wrap=True)
        else:
            grid.add_column(text.Text(heading), overflow="fold")
    for row in table.rows:
        grid.add_row(*(text.Text("\n".join(map(printable, _lines(cell)))) for cell in row))
    sheet = io.StringIO()
    console.Console(
        file=sheet, width=width, color_system=None, force_jupyter=False, legacy_windows=False
    ).print(grid)
    return "\n".join(line.rstrip() for line in sheet.getvalue().splitlines())


def _table_as_html(table: Table) -> str:
    def line(tag: str, cells: Sequence[str | tuple[str, ...]]) -> str:
        sides = ("right" if side == ">" else "left" for side in table.align)
        texts = ("<br>".join(map(_escaped, _lines(cell))) for cell in cells)
        pairs = zip(sides, texts, strict=True)
        inner = "".join(f'<{tag} style="text-align:{side}">{text}</{tag}>' for side, text in pairs)
        return f"<tr>{inner}</tr>"

    body = "".join(line("td", row) for row in table.rows)
    return f"<table><thead>{line('th', table.headings)}</thead><tbody>{body}</tbody></table>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
