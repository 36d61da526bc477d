"""A solve by iteration: the objective and the bound, the violation, and the subproblem's size."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...problem.arrays import Floats
from ...problem.solution import Record
from .canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, say_empty

_MOST_MARKED = 60
_LEGEND_ABOVE = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 2, "frameon": False}


def draw_history(figure: Any, title: str, history: Sequence[Record], model_rows: int) -> None:
    from matplotlib.ticker import MaxNLocator

    figure.suptitle(title)
    if not history:
        say_empty(figure, "The solve ended before it had a point to show.")
        return
    figure.set_size_inches(7, 7)
    table = np.array(history, dtype=float)
    table[~np.isfinite(table)] = np.nan
    steps, objective, bound, residual, rows, _ = table.T
    marker = "o" if len(history) <= _MOST_MARKED else None
    top, middle, bottom = figure.subplots(3, sharex=True)

    top.plot(steps, objective, color=BLUE, marker=marker, markersize=5, label="objective")
    if not np.isnan(bound).all():
        top.plot(steps, bound, "--", color=ORANGE, marker=marker, markersize=2.5, label="bound")
    top.set_ylabel("objective\n(the model's units)")
    _scale_objective(top, np.concatenate([objective, bound]), objective[-1])
    top.set_title(f"last objective: {history[-1].objective:.8g}", loc="left", fontsize=10)
    top.legend(**_LEGEND_ABOVE, borderaxespad=0)

    middle.plot(steps, residual, color=PURPLE, marker=marker, markersize=4, clip_on=False)
    middle.set_ylabel("norm of the violations\n(the rows' units)")
    _scale_down_to_zero(middle, residual)

    bottom.plot(steps, rows, color=GREEN, marker=marker, markersize=4, label="subproblem")
    bottom.axhline(model_rows, color=GREY, linestyle=":", label=f"whole model ({model_rows:,})")
    bottom.set_yscale("symlog", linthresh=1, linscale=0.5)
    bottom.set(ylabel="size (rows)", xlabel="iteration")
    bottom.set_ylim(-0.3, 3 * max(model_rows, rows.max(), 1))
    bottom.legend(**_LEGEND_ABOVE, borderaxespad=0)
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    for axes in (top, middle, bottom):
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()


def _scale_objective(axes: Any, values: Floats, last: float) -> None:
    """A first relaxation can be off by orders of magnitude, which would flatten all the rest."""
    size = max(abs(last), 1.0) if np.isfinite(last) else np.inf
    if (np.abs(values) > 100 * size).any():
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(size)), linscale=2)
        axes.yaxis.get_major_locator().set_params(numticks=7)
    else:
        axes.yaxis.set_major_formatter("{x:,.9g}")


def _scale_down_to_zero(axes: Any, values: Floats) -> None:
    """Logarithmic, with a place for the exact zero at which many runs end."""
    positive = values[values > 0]
    if not len(positive):
        axes.set(ylim=(0, 1), yticks=[0])
        return
    least, most = np.floor(np.log10(positive.min())), np.ceil(np.log10(1.01 * positive.max()))
    if len(positive) == len(values):
        axes.set(yscale="log", ylim=(10**least, 10**most))
        return
    stride = np.ceil((most - least + 1) / 6)
    axes.set_yscale("symlog", linthresh=10**least, linscale=stride)
    axes.set(ylim=(0, 10**most), yticks=[0, *10 ** np.arange(least, most + 1, stride)])
