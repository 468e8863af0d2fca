"""A figure as two pictures: as it is, and with its plots rearranged for a narrow window."""

from __future__ import annotations

import io
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

# How far a plot's labels reach to its left, above it, to its right and below it, in pixels.
_LABELS = 72, 10, 14, 55


def pictures(figure: Figure) -> tuple[bytes, bytes]:
    """Return the PNG file of a figure from `plotting.grid`, and one that is two plots wide.

    The second is cut out of the first, because drawing takes most of a report's time.
    """
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    wide = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")

    def cut(box: Any, around: tuple[int, ...]) -> Image.Image:
        left, top, right, bottom = around
        x = round(box.x0) - left
        y = wide.height - round(box.y1) - top
        return wide.crop(
            (x, y, x + left + round(box.width) + right, y + top + round(box.height) + bottom)
        )

    headings = [figure.texts[0], *figure.legends]
    rows = [[cut(each.get_window_extent(canvas.get_renderer()), (0, 2, 0, 2))] for each in headings]
    cells = (
        axis.get_position(original=True).transformed(figure.transFigure) for axis in figure.axes
    )
    plots = [cut(cell, _LABELS) for cell in cells]
    rows += [plots[k : k + 2] for k in range(0, len(plots), 2)]
    return _png(wide, figure.dpi), _png(_stacked(rows), figure.dpi)


def _stacked(rows: list[list[Image.Image]]) -> Image.Image:
    width = max(sum(piece.width for piece in row) for row in rows)
    page = Image.new("RGB", (width, sum(row[0].height for row in rows)), "white")
    y = 0
    for row in rows:
        for k, piece in enumerate(row):
            page.paste(piece, (k * row[0].width, y))
        y += row[0].height
    return page


def _png(image: Image.Image, dpi: float) -> bytes:
    file = io.BytesIO()
    image.save(file, "png", dpi=(dpi, dpi), compress_level=3)
    return file.getvalue()
