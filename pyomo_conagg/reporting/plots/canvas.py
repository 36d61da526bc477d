"""The figure that every plot is drawn on, and the colours that they share."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import OptionError
from ..export import Destination
from ..tables import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9"
GREY = "#666666"

_LONGEST_LABEL = 40


def require_format(path: Destination | None) -> None:
    """Raise unless matplotlib is installed and can write such a file."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise OptionError(
            'Plots need matplotlib. Install it with: pip install "pyomo-conagg[plot]"'
        ) from None
    known = FigureCanvasBase.get_supported_filetypes()
    if path is not None and Path(path).suffix[1:].lower() not in known:
        raise OptionError(
            f"A plot cannot be saved as '{os.fspath(path)}'. End the name in .png, .svg or .pdf."
        )


def plotted(draw: Callable[[Any], None], path: Destination | None) -> Any:
    """A figure that is saved is kept out of pyplot, so it needs no display and no closing."""
    require_format(path)
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    else:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
    draw(figure)
    if path is not None:
        figure.savefig(path, dpi=130)
    return figure


def label(name: str) -> str:
    """A user's name, short enough for an axis, and with nothing to read as mathematics."""
    name, half = printable(name), _LONGEST_LABEL // 2
    short = name if len(name) <= _LONGEST_LABEL else f"{name[: half - 3]}...{name[-half:]}"
    return short.replace("$", r"\$")


def say_empty(figure: Any, words: str) -> None:
    figure.set_size_inches(7, 2)
    figure.text(0.5, 0.5, words, ha="center", va="center")
