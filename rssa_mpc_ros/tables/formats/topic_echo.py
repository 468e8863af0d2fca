"""Messages that `ros2 topic echo --csv` or a script for ROS 1 bags has flattened into rows."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..delimited import Delimited, Line, is_number, to_number
from ..rotations import is_unit

_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")


def open_table(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return stamped poses without a header, or with one that repeats x, y and z, or else None."""
    for number, delimiter, cells in top:
        if [cell.lower() for cell in cells[:1]] == ["rosbagtimestamp"] and len(cells) > 1:
            table = Delimited(path, number, delimiter, cells)
            table.names = _qualified(cells)
            return table
        if number == 1 and (header := _pose_header(cells)):
            table = Delimited(path, 0, delimiter, header)
            table.kind = "the output of ros2 topic echo, with a stamp, a frame and a pose"
            return table
    return None


def _qualified(cells: list[str]) -> list[str]:
    """Turn a header like `position,x,y,z,orientation,x` into names like `position.x`."""
    if [cell.lower() for cell in cells].count("x") < 2:
        return cells
    names = []
    field = ""
    for cell in cells:
        is_axis = cell.lower() in ("x", "y", "z", "w")
        field = field if is_axis else cell
        names.append(f"{field}.{cell}" if is_axis else cell)
    return names


def _pose_header(cells: list[str]) -> list[str]:
    """Name the cells of a message that begins with a stamp, one or two frames, and a pose."""
    named = zip(("frame_id", "child_frame_id"), cells[2:], strict=False)
    frames = [name for name, cell in named if not is_number(cell)]
    header = ["sec", "nanosec", *frames, *_POSE]
    q = [to_number(cell) for cell in cells[len(header) - 4 : len(header)]]
    stamped = frames[:1] == ["frame_id"] and cells[0].isdigit() and cells[1].isdigit()
    if not (stamped and len(q) == 4 and is_unit(q)):
        return []
    return header + [f"column {k + 1}" for k in range(len(header), len(cells))]
