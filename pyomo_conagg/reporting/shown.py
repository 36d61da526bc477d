"""What reports, explanations and comparisons all do: print, render, export and plot."""

import abc
from collections.abc import Sequence
from typing import Any

from ..errors import OptionError
from .export import Destination, csv_text, document, json_text, stored
from .tables import Page, as_html, as_text


class Shown(abc.ABC):
    """A result that a modeller looks at."""

    def to_dict(self) -> dict[str, Any]:
        """What `to_json` writes, as plain dicts and lists."""
        return document(type(self).__name__.lower(), self._content())

    def to_json(self, path: Destination | None = None) -> str | None:
        """Write strict JSON to a file. Without a path, return it."""
        return stored(json_text(self.to_dict()), path)

    def to_csv(self, path: Destination | None = None, *, table: str | None = None) -> str | None:
        """Write one table as CSV to a file. Without a path, return it."""
        tables = self._tables()
        name = next(iter(tables)) if table is None else table
        if name not in tables:
            raise OptionError(f"'table' takes {', '.join(map(repr, tables))}, not {table!r}.")
        return stored(csv_text(*tables[name]), path)

    def plot(self, path: Destination | None = None) -> Any:
        """Return a matplotlib figure. It is saved to `path`, or else left open in pyplot."""
        from .plots.canvas import plotted

        return plotted(self._draw, path)

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())

    def __rich__(self) -> Any:
        from rich.text import Text

        return Text(repr(self))

    @abc.abstractmethod
    def _page(self) -> Page:
        """What is printed."""

    @abc.abstractmethod
    def _content(self) -> dict[str, Any]:
        """What goes into JSON."""

    @abc.abstractmethod
    def _tables(self) -> dict[str, tuple[Sequence[str], Sequence[Sequence[Any]]]]:
        """The headings and the rows of each table that goes into CSV, the default first."""

    @abc.abstractmethod
    def _draw(self, figure: Any) -> None:
        """Fill an empty figure."""
