"""Motive's CSV export, whose header rows give each column a type, body, quantity and axis."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise, zip_longest
from pathlib import Path

from ...errors import LogError
from . import columns
from .delimited import Delimited, head


def open_motive(path: Path) -> Delimited | None:
    """Return the rigid bodies as columns like `Bebop.position.x (mm)`, or None for another CSV."""
    above: dict[str, list[list[str]]] = defaultdict(list)
    for number, delimiter, cells in head(path):
        rows, lower = above[delimiter], [cell.lower() for cell in cells]
        is_last = lower[:1] == ["frame"] and "".join(lower[1:2]).startswith("time")
        if is_last and rows and "position" in (cell.lower() for cell in rows[-1][2:]):
            table = Delimited(path, number, delimiter, cells)
            _name_columns(table, rows)
            return table
        if any(cells):
            rows.append(cells)
    return None


def _name_columns(table: Delimited, rows: list[list[str]]) -> None:
    # Exports of format 1.21 do not label these rows, but every format has them in this order.
    top = next((k for k, row in enumerate(rows) if "rigid body" in map(str.lower, row)), None)
    if top is None or top + 2 >= len(rows):
        raise LogError("this export of Motive has no rigid body: export it with Rigid Bodies on")
    about = [cell.lower() for row in rows[:top] for cell in row]
    written = dict(pairwise(about)).get("length units", "m")
    if (unit := columns.unit_of(written)) not in columns.LENGTH_UNITS:
        raise LogError(f"its length unit is '{written}': export it in meters")
    described = zip_longest(rows[top], rows[top + 1], rows[-1], table.names, fillvalue="")
    names = []
    for kind, body, quantity, axis in list(described)[2:]:
        wanted = kind.lower() == "rigid body" and quantity.lower() in ("position", "rotation")
        name = f"{body}.{quantity.lower()}.{axis.lower()}" if wanted and axis else ""
        names.append(f"{name} ({unit})" if name and quantity.lower() == "position" else name)
        table.bodies[names[-1]] = body
    table.names[2:], table.up_axis = names, "y"
