"""Reads all messages of a topic at once, if their fields are numbers at fixed places."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...core.arrays import Array
from .topics import Topic

_TYPES = {
    "bool": "u1",
    "byte": "u1",
    "char": "u1",
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    "float32": "f4",
    "float64": "f8",
}
_FIELD = re.compile(r"(\w+)(?:\[(\d{1,3})\])?")
# ROS 2 puts this many bytes before a message. The second is odd if the numbers are little-endian.
_CDR_HEADER = 4


def read_flat(topic: Topic, definition: str) -> tuple[Array, dict[str, Any]]:
    """Return the times of recording in s, and an array for each field, such as "q[0]".

    Only the fields before the first text, list or nested message are read, so the definition may
    also be just the start of the real one. Messages that are too short are skipped with a warning.
    """
    layout = _layout(definition, ros1=topic.is_ros1)
    skipped = 0 if topic.is_ros1 else _CDR_HEADER
    end = skipped + layout.itemsize
    times = []
    rows = bytearray()
    big_endian = []
    for time, data in topic.payloads():
        if len(data) >= end:
            times.append(time)
            rows += data[skipped:end]
            big_endian.append(not topic.is_ros1 and data[1] % 2 == 0)
    topic.warn_of_undecoded(len(times))
    if not layout.names:
        return np.zeros(0), {}
    values = np.frombuffer(rows, layout)
    if any(big_endian):
        values = np.where(big_endian, values.byteswap(), values)
    return np.array(times), {name: values[name] for name in layout.names}


def _layout(definition: str, *, ros1: bool) -> np.dtype[Any]:
    """Return the places of the leading numbers. ROS 2 aligns each number to its own size."""
    fields: Any = {}
    end = 0
    for line in definition.splitlines():
        text = line.partition("#")[0]
        words = text.split()
        if text.startswith("=="):  # The definitions of nested types follow.
            break
        if len(words) < 2 or "=" in "".join(words[1:]):  # A constant takes no room.
            continue
        match = _FIELD.fullmatch(words[0])
        if not match or match[1] not in _TYPES:
            break
        kind = _TYPES[match[1]]
        size = int(kind[1])
        names = [f"{words[1]}[{k}]" for k in range(int(match[2]))] if match[2] else [words[1]]
        for name in names:
            end += 0 if ros1 else -end % size
            fields[name] = f"<{kind}", end
            end += size
    return np.dtype(fields)
