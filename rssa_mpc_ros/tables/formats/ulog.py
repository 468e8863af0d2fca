"""PX4's ULog, read with pyulog."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import LogError
from ..delimited import Line
from ..px4.topics import POSE_TOPICS, TOPICS, Px4Topics
from ..table import Table

SUFFIXES = (".ulg", ".ulog")
# A pose that is this much older than the log is left over from before it, in us.
_LEFT_OVER = 1_000_000


def open_table(path: Path, top: Sequence[Line]) -> Table:
    """Return the poses in a ULog. Raises LogError if it has none, or if pyulog is missing."""
    try:
        from pyulog import ULog
    except ImportError:
        raise LogError("a ULog needs pyulog: pip install 'rssa_mpc_ros[ulog]'") from None
    # pyulog prints its warnings, which would spoil the output of --json.
    with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):
        try:
            log = ULog(file, list(TOPICS))
        except Exception as error:  # pyulog raises many types of error for a damaged file.
            raise LogError(f"it is cut short, damaged, or no ULog ({error})") from error
    topics = {each.name: each.data for each in log.data_list if each.multi_id == 0}
    for name in topics.keys() & POSE_TOPICS:
        topics[name] = _without_left_over(topics[name], log.start_timestamp)
    table = Px4Topics(topics)
    table.kind = "a ULog of PX4"
    if log.file_corruption:
        table.notes.append("parts of the log are damaged, and are left out")
    return table


def _without_left_over(fields: Mapping[str, Any], start: int) -> Mapping[str, Any]:
    """Drop a stale first sample. The logger begins with each topic's last one, however old."""
    first = fields.get("timestamp", ())[:1]
    if len(first) and float(first[0]) < start - _LEFT_OVER:
        return {name: values[1:] for name, values in fields.items()}
    return fields
