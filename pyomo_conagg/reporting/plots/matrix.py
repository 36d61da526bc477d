"""The reordered matrix, with a colour for each role. It is drawn as pixels, to stay quick."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...problem.arrays import Floats, Ints, Matrix
from ...structure.plan import Role
from ..layout import Layout
from ..tables import counted
from .canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, label, say_empty

_COLOURS = {
    Role.AGGREGATED: ORANGE,
    Role.MERGED: GREEN,
    Role.PART: SKY,
    Role.LINKING: PURPLE,
    Role.BLOCK: BLUE,
    Role.KEPT: GREY,
}
_CELLS = 360  # along each side; fewer than the screen has pixels, so that none is lost
_THINNEST = 0.09  # share of a side: room for two lines of label
_BATCH = 100_000  # rows


def draw_matrix(figure: Any, title: str, layout: Layout) -> None:
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    bands, zones = layout.bands, layout.zones
    if not bands or not zones:
        say_empty(figure, "The model has no matrix to show.")
        return
    figure.set_size_inches(8, 6)
    axes = figure.subplots()
    tops, taller = _edges([len(band.rows) for band in bands])
    lefts, wider = _edges([len(zone.columns) for zone in zones])
    cell_of, starts = _column_cells(layout, lefts)

    for band, top, bottom in zip(bands, tops, tops[1:], strict=False):
        counts = _counts(layout.pattern, band.rows, _cells(band.rows, bottom - top), cell_of)
        for at, part in enumerate(np.split(counts, starts[1:], axis=1)):
            image = np.empty((*part.shape, 4))
            image[..., :3] = to_rgb(_COLOURS[band.role])
            image[..., 3] = np.where(part, 0.6 + 0.4 * part / max(part.max(), 1), 0.07)
            extent = (lefts[at], lefts[at + 1], bottom, top)
            axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
    axes.hlines(tops[1:-1], 0, 1, color="black", linewidth=0.5)
    axes.vlines(lefts[1:-1], 0, 1, color="black", linewidth=0.5)

    names = [f"{label(band.name)}\n{counted(len(band.rows), 'row')}" for band in bands]
    axes.set_yticks((tops[1:] + tops[:-1]) / 2, names, fontsize=9)
    names = [f"{len(zone.columns):,} {zone.name}" for zone in zones]
    axes.set_xticks((lefts[1:] + lefts[:-1]) / 2, names, fontsize=9)
    axes.tick_params(length=0)
    caption = "Columns are variables, and marks are nonzeros."
    caption += " Thin parts are enlarged." if taller or wider else ""
    axes.set(xlim=(0, 1), ylim=(1, 0), title=title, xlabel=caption)
    roles = dict.fromkeys(band.role for band in bands)
    patches = [Patch(color=_COLOURS[role], label=role.value) for role in roles]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(roles), frameon=False)


def _edges(sizes: Sequence[int]) -> tuple[Floats, bool]:
    """Where the parts meet between 0 and 1, and whether one is drawn larger than it is."""
    shares = np.array(sizes) / sum(sizes)
    drawn = np.maximum(shares, _THINNEST)
    return np.concatenate([[0], np.cumsum(drawn / drawn.sum())]), bool(shares.min() < _THINNEST)


def _cells(members: Ints, share: float) -> Ints:
    """The cell of each of a part's rows or columns."""
    cells = min(len(members), max(1, int(share * _CELLS)))
    return np.arange(len(members)) * cells // len(members)


def _column_cells(layout: Layout, lefts: Floats) -> tuple[Ints, list[int]]:
    """The cell of each column, and the first cell of each zone."""
    cell_of, starts = np.zeros(layout.pattern.shape[1], dtype=int), [0]
    for zone, width in zip(layout.zones, np.diff(lefts), strict=True):
        cell_of[zone.columns] = starts[-1] + _cells(zone.columns, width)
        starts.append(int(cell_of[zone.columns[-1]]) + 1)
    return cell_of, starts[:-1]


def _counts(pattern: Matrix, rows: Ints, row_cells: Ints, column_cells: Ints) -> Ints:
    """The nonzeros in each cell of a band."""
    width = int(column_cells.max()) + 1
    counts = np.zeros((row_cells[-1] + 1) * width, dtype=int)
    for first in range(0, len(rows), _BATCH):
        batch = slice(first, first + _BATCH)
        part = pattern[rows[batch]]
        cells = np.repeat(row_cells[batch] * width, np.diff(part.indptr))
        counts += np.bincount(cells + column_cells[part.indices], minlength=len(counts))
    return counts.reshape(-1, width)
