"""A topic of a PX4 log, as `ulog2csv` writes it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

from .. import names
from ..delimited import Delimited, Line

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
            return table
    return None


def pose_names(fields: Collection[str]) -> dict[str, str]:
    """Return the usual names for the fields of a topic's pose, or nothing if it has no position.

    The fields differ between topics, and between the versions of PX4.
    """
    place = next((p for p in ("xyz", _indexed("position", 3)) if set(p) <= set(fields)), None)
    if place is None:
        return {}
    found = {field: f"{axis} (m)" for field, axis in zip(place, "xyz", strict=True)}
    if set(turn := _indexed("q", 4)) <= set(fields):
        return found | {field: f"q{axis}" for field, axis in zip(turn, "wxyz", strict=True)}
    return found | dict.fromkeys({"heading", "yaw"} & set(fields), "yaw (rad)")


def _indexed(name: str, count: int) -> list[str]:
    return [f"{name}[{k}]" for k in range(count)]
