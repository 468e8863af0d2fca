"""The 6DOF export of Qualisys Track Manager, as text.

Rows such as "FREQUENCY 100" come first, with one for each event, and then perhaps a header. A row
of data may begin with the frame and the time. It then has 16 numbers for each body: the position in
mm, three angles, the residual and the rotation matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...errors import LogError
from .. import rotations
from ..delimited import Delimited, Line, is_number, positive_number

_FIELDS = 16
_MOST_LEADING = 4


def open_table(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return the bodies as columns like `quad.position.x (mm)`, or None for another file."""
    delimiter = next((d for _, d, row in top if row and row[0].lower() == "no_of_frames"), None)
    if delimiter is None:
        return None
    rows = [(number, row) for number, used, row in top if used == delimiter and any(row)]
    about = {row[0].lower(): list(filter(None, row[1:])) for _, row in rows}
    if not (bodies := about.get("body_names")):
        raise LogError("this export of Qualisys has no rigid body: export the 6D data")
    data = [(n, row) for n, row in rows if is_number(row[0]) or row[0].lower() in ("", "null")]
    data = [(n, row) for n, row in data if sum(map(is_number, row)) > 1]
    # Blank cells may separate the bodies, so the places are taken from a row that is complete.
    filled = ([k for k, cell in enumerate(row) if cell] for _, row in [*data, *rows])
    width = _FIELDS * len(bodies)
    places = next((p for p in filled if 0 <= len(p) - width <= _MOST_LEADING), None)
    if places is None or not data:
        raise LogError(
            f"this export of Qualisys names {len(bodies)} bodies, but its first rows do not have "
            f"{_FIELDS} numbers for each"
        )
    used = set(places)
    header = [f"column {k + 1}" if k in used else "" for k in range(places[-1] + 1)]
    table = Delimited(path, data[0][0] - 1, delimiter, header)
    table.kind = "an export of Qualisys"
    if len(places) - width > 1:
        table.names[places[1]] = "time (s)"
    else:
        rate = positive_number("".join(about.get("frequency", [])[:1]), "its FREQUENCY")
        table.derive(["time (s)"], [header[places[-width]]], lambda x: np.arange(len(x)) / rate)
    for k, body in enumerate(bodies):
        own = [header[place] for place in places[-width:][_FIELDS * k : _FIELDS * (k + 1)]]
        names = [f"{body}.position.{axis} (mm)" for axis in "xyz"]
        table.bodies |= dict.fromkeys(names, body)
        names += [f"{body}.orientation.{axis}" for axis in "xyzw"]
        table.derive(names, own[:3] + own[7:], _pose)
    return table


def _pose(values: Array) -> Array:
    """Return the positions and quaternions. A body that was not seen is written as zeros.

    The matrix is used, because each lab may define the three angles in its own way.
    """
    seen = np.nan_to_num(values).any(axis=1, keepdims=True)
    q = rotations.from_matrix(values[:, 3:])
    if 2 * np.isfinite(q[:, 0]).sum() < seen.sum():
        raise LogError(
            "a body's last nine columns are no rotation matrix: have columns been added or moved "
            "since Qualisys wrote the file?"
        )
    return np.hstack([np.where(seen, values[:, :3], np.nan), q])
