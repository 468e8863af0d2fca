"""The look that all figures share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Array
from .text import printable

LIMIT: dict[str, Any] = {"color": "tab:red", "linestyle": "--", "linewidth": 1.2}
REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}
INPUT_LABELS = ("$u_x$ (rad)", "$u_y$ (rad)", "$u_z$ (m/s)")
_BUCKETS = 1500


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
    figure.legend(
        entries.values(), entries, loc="upper right", ncol=min(len(entries), 6), frameon=False
    )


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
    blocks = np.nan_to_num(values[: size * _BUCKETS]).reshape(_BUCKETS, size)
    starts = size * np.arange(_BUCKETS)
    rest = np.arange(size * _BUCKETS, len(time))
    keep = np.unique(np.concatenate([starts + blocks.argmin(1), starts + blocks.argmax(1), rest]))
    return time[keep], values[keep]


def mark_simulated(figure: Figure, text: str) -> None:
    """Say in small print, in a corner of the figure, that its data were simulated."""
    height = 0.03 / figure.get_figheight()
    figure.text(0.995, height, text, ha="right", va="bottom", fontsize=9, color="0.4")


def plain(text: str) -> str:
    """Escape a name so that matplotlib neither reads it as a formula nor omits it from a legend."""
    return printable(text).replace("$", r"\$").lstrip("_")
