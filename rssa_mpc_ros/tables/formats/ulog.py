"""PX4's ULog, read with pyulog."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.geometry import from_yaw
from ...errors import LogError
from .. import px4_inputs
from ..delimited import Line, sane
from ..table import Table
from .px4_csv import pose_names

SUFFIXES = (".ulg", ".ulog")
# The topics that hold the drone's pose, the most preferred first.
_TOPICS = (
    "vehicle_local_position",
    "vehicle_odometry",
    "vehicle_mocap_odometry",
    "vehicle_visual_odometry",
    "vehicle_local_position_groundtruth",
    "vehicle_vision_position",
    "att_pos_mocap",
)
_TIME = "timestamp (us)"
_INPUTS = ("ux", "uy", "uz")


class _ULog(Table):
    """The poses of a log, as columns like `/vehicle_local_position/position/x`, and its u."""

    row_word = "sample"
    ned = True
    kind = "a ULog of PX4"
    length_unit = "m"
    profile = "px4"

    def __init__(self, topics: dict[str, dict[str, Any]], inputs: Array | None) -> None:
        self._topics = topics
        self._inputs = inputs
        self._series: dict[str, Array] = {}
        for topic, fields in topics.items():
            found = {new: sane(fields[old]) for old, new in pose_names(fields).items()}
            if "yaw (rad)" in found:
                turn = from_yaw(found["yaw (rad)"], maths=np)
                found |= {f"q{axis}": part for axis, part in zip("xyzw", turn, strict=True)}
            self._series |= {f"/{topic}/position/{a}": found[f"{a} (m)"] for a in "xyz"}
            if "qw" in found:
                self._series |= {f"/{topic}/orientation/{a}": found[f"q{a}"] for a in "xyzw"}
        input_names = () if inputs is None else _INPUTS
        super().__init__([_TIME, *self._series, *input_names])
        self.usual_topic = f"/{min(topics, key=_TOPICS.index)}"

    def load(self, wanted: Sequence[str]) -> tuple[Array, Array]:
        """Return the columns of one topic, with that topic's times."""
        if self._inputs is not None and {*wanted} <= {_TIME, *_INPUTS} and {*wanted} != {_TIME}:
            self.notes.append(
                "a ULog holds the setpoints as PX4 got them, so the fitted delay lacks that of the "
                "link to the drone: add it to model.delay"
            )
            columns = [(_TIME, *_INPUTS).index(name) for name in wanted]
            return np.arange(1.0, len(self._inputs) + 1), self._inputs[:, columns]
        topics = {"".join(name.split("/")[1:2]) for name in wanted if name != _TIME}
        if len(topics) != 1:
            raise LogError("each topic has its own times, so choose the columns of one topic")
        topic = topics.pop()
        fields = self._topics[topic]
        if invalid := np.mean(np.equal(fields.get("xy_valid", 1), 0)):
            self.notes.append(f"PX4 marked x and y as invalid in {invalid:.0%} of {topic}")
        time = sane(fields["timestamp"])
        order = np.argsort(time, kind="stable")
        order = order[time[order] > 0]
        series = self._series | {_TIME: time}
        return (order + 1).astype(float), np.column_stack([series[name][order] for name in wanted])


def open_table(path: Path, top: Sequence[Line]) -> Table:
    """Return the poses in a ULog. Raises LogError if it has none, or if pyulog is missing."""
    try:
        from pyulog import ULog
    except ImportError:
        raise LogError("a ULog needs pyulog: pip install 'rssa_mpc_ros[ulog]'") from None
    # pyulog prints its warnings, which would spoil the output of --json.
    with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):
        try:
            log = ULog(file, [*_TOPICS, *px4_inputs.TOPICS])
        except Exception as error:  # pyulog raises many types of error for a damaged file.
            raise LogError(f"it is cut short, damaged, or no ULog ({error})") from error
    loaded = {each.name: each.data for each in log.data_list if each.multi_id == 0}
    topics = {
        name: fields
        for name, fields in loaded.items()
        if name in _TOPICS and "timestamp" in fields and pose_names(fields)
    }
    if not topics:
        raise LogError(f"it has no position: PX4 logged none of {', '.join(_TOPICS)}")
    table = _ULog(topics, px4_inputs.inputs(loaded))
    if log.file_corruption:
        table.notes.append("parts of the log are damaged, and are left out")
    return table
