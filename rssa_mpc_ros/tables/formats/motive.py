"""Motive's CSV export, whose header rows give each column a type, body, quantity and axis."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np

from ...errors import LogError
from .. import columns, rotations
from ..delimited import Delimited, Line

_NO_BODY = "this export of Motive has no rigid body: export it with Rigid Bodies on"


def open_table(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return the rigid bodies as columns like `Bebop.position.x (mm)`, or None for another CSV."""
    above: dict[str, list[list[str]]] = defaultdict(list)
    for number, delimiter, cells in top:
        rows = above[delimiter]
        quantities = [cell.lower() for cell in rows[-1]] if len(rows) > 2 else []
        if quantities.count("position") > 1 and {"x", "y", "z"} & set(map(str.lower, cells)):
            table = Delimited(path, number, delimiter, cells)
            _name_columns(table, rows)
            return table
        if any(cells):
            rows.append(cells)
    for rows in above.values():
        if rows and rows[0][0].lower() == "format version":
            headers = [row for row in rows[1:] if columns.time_column(row)]
            if not headers:
                raise LogError(
                    "it begins as an export of Motive, but the row of Frame and Time is missing"
                )
            if not any(vector.is_position for vector in columns.vectors(headers[0])):
                raise LogError(_NO_BODY)
    return None


def _name_columns(table: Delimited, rows: list[list[str]]) -> None:
    """Name each column after the header rows above it, and blank the names of markers."""
    # Format 1.21 does not label its header rows, so they are found by their order. In every format
    # the types come first, the bodies next, and the quantities last.
    top = next((k for k, row in enumerate(rows) if "rigid body" in map(str.lower, row)), None)
    if top is None or top + 2 >= len(rows):
        raise LogError(_NO_BODY)
    about = dict(pairwise(cell.lower() for row in rows[:top] for cell in row))
    written = about.get("length units", "m")
    if (unit := columns.unit_of(written)) not in columns.LENGTH_UNITS:
        raise LogError(f"its length unit is '{written}': export it in meters")
    described = zip_longest(rows[top], rows[top + 1], rows[-1], table.names, fillvalue="")
    for k, (kind, body, quantity, axis) in zip(range(len(table.names)), described, strict=False):
        if quantity.lower() in ("position", "rotation"):
            name = f"{body}.{quantity.lower()}.{axis.lower()}"
            name += f" ({unit})" if quantity.lower() == "position" else ""
            table.names[k] = name if kind.lower() == "rigid body" else ""
            table.bodies[name] = body
    table.up_axis = "y"
    table.kind = "an export of Motive"
    order = about.get("rotation type", "")
    if sorted(order) == list("xyz"):
        _derive_quaternions(table, order)


def _derive_quaternions(table: Delimited, order: str) -> None:
    """Add a quaternion for each body's Euler angles, which are in degrees about its own axes."""
    known = set(table.names)
    for body in dict.fromkeys(table.bodies.values()):
        angles = [f"{body}.rotation.{axis}" for axis in order]
        if known.issuperset(angles) and f"{body}.rotation.w" not in known:
            q = [f"{body}.orientation.{axis}" for axis in "xyzw"]
            table.derive(q, angles, lambda rows: rotations.from_euler(np.radians(rows), order))
