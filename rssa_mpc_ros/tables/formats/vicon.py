"""The CSV export of Vicon Tracker and Nexus.

A section has a title such as "Objects", the frame rate, a row of names, the header and the units.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...errors import LogError
from .. import columns, rotations
from ..delimited import Delimited, Line, is_number, positive_number

_SECTIONS = ("objects", "segments", "trajectories", "devices", "joints", "model outputs")
_PREFIX = re.compile(r"^(global|local) (angle|translation)\s*(\(.*?\))?\s*", re.IGNORECASE)
_EULER = re.compile(r"euler\W*([xyz]{3})?", re.IGNORECASE)


def open_table(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return the objects as columns like `quad.position.x (mm)`, or None for another file."""
    for number, delimiter, cells in top:
        if ["".join(cell.lower().split()) for cell in cells[:2]] == ["frame", "subframe"]:
            rows = [(n, row) for n, used, row in top if used == delimiter and any(row)]
            above = [row for n, row in rows if n < number]
            if len(above) < 2:
                return None
            end, units = next(((n, row) for n, row in rows if n > number), (number, [""]))
            if units[0]:  # The row of units is missing.
                end, units = number, []
            table = Delimited(path, end, delimiter, cells)
            table.kind = "an export of Vicon"
            table.ends_at = _SECTIONS
            rates = [above[-2][0], *(row[0] for row in above if is_number(row[0]))]
            rate = positive_number(rates[-1], "the frame rate above the objects' names")
            table.derive(["time (s)"], cells[:1], partial(np.multiply, 1 / rate))
            _name_columns(table, cells, above[-1], units)
            return table
    return None


def _name_columns(table: Delimited, header: list[str], titles: list[str], units: list[str]) -> None:
    """Name the columns of each object. A title stands above the first of its columns."""
    groups: dict[str, dict[str, int]] = {}
    title = ""
    for k in range(2, len(header)):
        title = "".join(titles[k : k + 1]) or title
        groups.setdefault(title, {}).setdefault(header[k].lower(), k)
        table.names[k] = ""
    for title, places in groups.items():
        body = ":".join(dict.fromkeys(_PREFIX.sub("", title).split(":")))
        if title.lower().startswith("local ") or body in table.bodies.values():
            continue
        unit = {key: columns.unit_of("".join(units[k : k + 1])) for key, k in places.items()}
        if places.keys() >= {"tx", "ty", "tz"}:
            for axis in "xyz":
                name = f"{body}.position.{axis} ({unit[f't{axis}'] or 'mm'})"
                table.names[places[f"t{axis}"]] = name
                table.bodies[name] = body
        if places.keys() >= {"tx", "rx", "ry", "rz"}:
            turns = {axis: f"{body}.rotation.{axis}" for axis in "xyzw" if f"r{axis}" in places}
            for axis, name in turns.items():
                table.names[places[f"r{axis}"]] = name
            if "w" not in turns:
                order = _euler_order(title)
                convert = partial(_quaternions, order, columns.ANGLE_UNITS.get(unit["rx"], 1.0))
                q = [f"{body}.orientation.{axis}" for axis in "xyzw"]
                table.derive(q, [turns[axis] for axis in order or "xyz"], convert)
    if not table.bodies:
        raise LogError(
            "the first section of this export of Vicon has no object with TX, TY and TZ: export "
            "the objects or segments alone, and not the markers' trajectories"
        )


def _euler_order(title: str) -> str:
    """Return the order of the Euler angles that a title names, or "" for a helical vector."""
    if not (euler := _EULER.search(title)):
        return ""
    order = (euler[1] or "").lower()
    return order if len(set(order)) == 3 else "xyz"


def _quaternions(order: str, unit: float, angles: Array) -> Array:
    """Convert Euler angles in this order or, without an order, Vicon's helical vectors."""
    if order:
        return rotations.from_euler(angles * unit, order)
    return rotations.from_axis_angle(angles * unit)
