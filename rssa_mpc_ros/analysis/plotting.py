"""The look that all figures share."""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Array
from .text import printable

LIMIT: dict[str, Any] = {"color": "tab:red", "linestyle": "--", "linewidth": 1.2}
REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}
INPUT_LABELS = ("$u_x$ (rad)", "$u_y$ (rad)", "$u_z$ (m/s)")
_BUCKETS = 1500
# A row of the legend has room for this many letters, and each entry's symbol takes some of them.
_LEGEND_LETTERS, _HANDLE_LETTERS = 95, 9
_LEGEND_ROW = 0.21  # inches
# Publishers refuse matplotlib's default Type 3 fonts, and fonts that are not embedded.
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "pdf.use14corefonts": False}


def grid(
    rows: int, columns: int, title: str, *, row_height: float = 2.3, sharex: bool = False
) -> tuple[Figure, Any]:
    """Return a figure and its rows of axes. Margins are fixed, as automatic layout is slow."""
    height = 1.0 + row_height * rows
    figure = Figure(figsize=(12, height), dpi=100)
    figure.subplots_adjust(left=0.07, right=0.985, wspace=0.28)
    figure.subplots_adjust(bottom=0.55 / height, top=1 - 0.55 / height, hspace=0.3)
    figure.suptitle(plain(title), x=0.07, y=1 - 0.12 / height, ha="left")
    axes = figure.subplots(rows, columns, squeeze=False, sharex=sharex)
    for axis in axes.flat:
        axis.grid(alpha=0.25)
        axis.locator_params(nbins=5)  # Tick marks take most of the drawing time.
    return figure, axes


def legend(figure: Figure) -> None:
    """Put one legend for all axes in the title's row, where it hides no data."""
    entries = {
        label: handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    widths = sorted((len(label) + _HANDLE_LETTERS for label in entries), reverse=True)
    columns = max(int((np.cumsum(widths) <= _LEGEND_LETTERS).sum()), 1)
    figure.legend(entries.values(), entries, loc="upper right", ncol=columns, frameon=False)
    if more_rows := max(len(entries) - 1, 0) // columns:
        before = figure.get_figheight()
        figure.set_figheight(before + more_rows * _LEGEND_ROW)
        scale = before / figure.get_figheight()
        margins = figure.subplotpars
        figure.subplots_adjust(bottom=scale * margins.bottom, top=scale * margins.top)


def limits(axis: Any, values: Iterable[float], label: str = "limit") -> None:
    """Draw a horizontal limit line at each finite value, and rescale the axis to show it."""
    for value in values:
        if np.isfinite(value):
            axis.axhline(value, label=label, **LIMIT)
            axis.update_datalim([(0, value)], updatex=False)
            axis.autoscale_view()


def thinned(time: Array, values: Array) -> tuple[Array, Array]:
    """Return few enough points to draw quickly, keeping each interval's lowest and highest."""
    size = len(time) // _BUCKETS
    if size < 3:
        return time, values
    blocks = values[: size * _BUCKETS].reshape(_BUCKETS, size)
    missing = np.isnan(blocks)
    lowest = np.where(missing, np.inf, blocks).argmin(axis=1)
    highest = np.where(missing, -np.inf, blocks).argmax(axis=1)
    # A NaN is kept too, because it breaks the line.
    picked = size * np.arange(_BUCKETS) + [lowest, highest, missing.argmax(axis=1)]
    keep = np.union1d(picked, np.arange(size * _BUCKETS, len(time)))
    return time[keep], values[keep]


def mark_simulated(figure: Figure, text: str) -> None:
    """Say in small print, in a corner of the figure, that its data were simulated."""
    height = 0.03 / figure.get_figheight()
    figure.text(0.995, height, text, ha="right", va="bottom", fontsize=9, color="0.4")


def figure_bytes(figure: Figure, kind: str = "png") -> bytes:
    """Return the content of a figure's file, for the kind "png" or "pdf"."""
    file = io.BytesIO()
    with mpl.rc_context(_TRUETYPE):
        figure.savefig(file, format=kind)
    return file.getvalue()


def plain(text: str) -> str:
    """Escape a name so that matplotlib neither reads it as a formula nor omits it from a legend."""
    return printable(text).replace("$", r"\$").lstrip("_")
