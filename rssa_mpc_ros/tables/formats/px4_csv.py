"""A topic of a PX4 log, as `ulog2csv` writes it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from .. import names
from ..delimited import Delimited, Line
from ..px4.poses import pose_names

# Besides the pose, only PX4's topics have these fields.
_OWN_FIELDS = {"timestamp_sample", "ref_timestamp", "xy_valid", "pose_frame", "local_frame"}


def open_table(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return a topic that holds a position, or None for another file."""
    for number, delimiter, cells in top:
        fields = [cell.lower() for cell in cells]
        if "timestamp" not in fields:
            continue
        own = _OWN_FIELDS.intersection("_".join(names.words(cell)) for cell in cells)
        if (own or names.is_ned(path.name)) and (renamed := pose_names(fields)):
            renamed["timestamp"] = "timestamp (us)"
            table = Delimited(path, number, delimiter, cells)
            table.names = [renamed.get(cell.lower(), cell) for cell in cells]
            table.kind = "a topic of a PX4 log"
            table.ned = True
            table.length_unit = "m"
            table.aliases = renamed
            table.profile = "px4"
            table.estimated = not (names.is_sent_to_px4(path.name) or names.is_mocap(path.name))
            return table
    return None
