"""A comparison as bars: the time of each solve, and the most rows that it held."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from .canvas import BLUE, GREEN, SKY, label


class Lane(NamedTuple):
    name: str
    seconds: float
    solver_seconds: float | None
    rows: int


def draw_race(figure: Any, title: str, lanes: Sequence[Lane]) -> None:
    from matplotlib.ticker import EngFormatter, MaxNLocator

    figure.set_size_inches(8.5, 1.7 + 0.45 * len(lanes))
    figure.suptitle(textwrap.fill(title, 90).replace("$", r"\$"), fontsize=11)
    time, size = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    places = range(len(lanes))

    bars = time.barh(places, [lane.seconds for lane in lanes], color=SKY, label="end to end")
    time.bar_label(bars, fmt="{:.3g} s", padding=3)
    inside = [lane.solver_seconds or 0.0 for lane in lanes]
    time.barh(places, inside, color=BLUE, label="of which in the solver")
    time.set_yticks(places, [label(lane.name) for lane in lanes])
    time.set_xlabel("time (seconds)")
    time.invert_yaxis()

    bars = size.barh(places, [lane.rows for lane in lanes], color=GREEN)
    size.bar_label(bars, fmt="{:,.0f}", padding=3)
    size.set_xlabel("largest subproblem (rows)")
    size.xaxis.set(major_locator=MaxNLocator(4, integer=True), major_formatter=EngFormatter(sep=""))

    for axes, margin in ((time, 0.2), (size, 0.35)):
        axes.margins(x=margin)
        axes.tick_params(axis="y", length=0)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
