"""Chooses the drone's poses among PX4's topics, and offers them all as one table.

A ULog holds mocap's poses only if PX4's parameter SDLOG_PROFILE includes "Estimator replay" or
"Computer Vision and Avoidance". Otherwise the poses are PX4's own estimate.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...errors import LogError
from ..estimates import spans_text
from ..table import Table
from . import inputs
from .poses import SAME_PLACE, Comparison, PoseTopic, pose_names

# The topics that hold the drone's pose, the most preferred first. Mocap usually arrives as vision,
# since EKF2 fuses nothing else. But where a log has both, the vision is likelier to be a camera's.
_MOCAP = (
    "vehicle_mocap_odometry",
    "att_pos_mocap",
    "vehicle_visual_odometry",
    "vehicle_vision_position",
)
_ESTIMATES = ("vehicle_local_position", "vehicle_odometry")
POSE_TOPICS = (*_MOCAP, *_ESTIMATES, "vehicle_local_position_groundtruth")
TOPICS = (*POSE_TOPICS, *inputs.TOPICS)
_TIME = "timestamp (us)"
_INPUTS = ("ux", "uy", "uz")
# Mocap is passed over if its poses are further apart than this in s, and the estimate's are not.
_SLOWEST = 0.22
# It is also passed over if it covers less than this share of the time that the estimate knows.
_LEAST_SHARE = 0.25
# A mocap topic gives way to a less preferred one if it covers under this share of that one's time.
_NEARLY_ALL = 0.9


class Px4Topics(Table):
    """The poses of a log, as columns like `/vehicle_local_position/position/x`, and its u.

    Args:
        topics: An array for each field of each topic, under PX4's own names.
        labels: What the log calls a topic, if that differs from PX4's name.

    Attributes:
        has_mocap: Whether `usual_topic` is mocap's.
        has_inputs: Whether the log has the setpoints that give u.

    Raises:
        LogError: No topic has a position.
    """

    row_word = "sample"
    ned = has_frames = True
    length_unit = "m"
    profile = "px4"

    def __init__(
        self, topics: Mapping[str, Mapping[str, Any]], labels: Mapping[str, str] | None = None
    ) -> None:
        poses = {
            name: PoseTopic((labels or {}).get(name, f"/{name}"), topics[name])
            for name in POSE_TOPICS
            if "timestamp" in topics.get(name, ()) and pose_names(topics[name])
        }
        if not poses:
            raise LogError(f"it has no position: PX4 logged none of {', '.join(POSE_TOPICS)}")
        self._inputs = inputs.inputs(topics)
        self.has_inputs = self._inputs is not None
        self._columns = {f"{t.name}/{key}": (t, key) for t in poses.values() for key in t.series}
        super().__init__([_TIME, *self._columns, *(_INPUTS if self.has_inputs else ())])
        filled = {name: topic for name, topic in poses.items() if len(topic.time) > 1}
        self._estimates = [filled[name] for name in _ESTIMATES if name in filled]
        self._mocaps = [filled[name] for name in _MOCAP if name in filled]
        self._estimate = next(iter(self._estimates), None)
        known = [topic.time for topic in self._estimates[:1] or filled.values()] or [np.zeros(1)]
        self._span = min(time[0] for time in known), max(time[-1] for time in known)
        self._mocap = self._best_mocap()
        self.has_mocap = self._mocap is not None and not self._objection(self._mocap)
        usual = [self._mocap] if self._mocap and self.has_mocap else self._estimates
        self._chosen = next(iter([*usual, *filled.values(), *poses.values()]))
        self.usual_topic = self._chosen.name

    def is_estimate(self, position: str) -> bool:
        """Say whether this column belongs to one of PX4's estimates."""
        return position in self._columns and self._columns[position][0] in self._estimates

    def load(self, wanted: Sequence[str]) -> tuple[Array, Array]:
        """Return the columns of one topic, with that topic's times."""
        asked = {*wanted} - {_TIME}
        if self._inputs is not None and asked and asked <= {*_INPUTS}:
            return self._load_inputs(self._inputs, wanted)
        topics = {self._columns[name][0] if name in self._columns else None for name in asked}
        if len(topics) != 1 or (topic := topics.pop()) is None:
            raise LogError("each topic has its own times, so choose the columns of one topic")
        self._chosen = topic
        if len(topic.time) > 1:
            self.notes.extend(self._notes(topic))
        series = [topic.micros if n == _TIME else topic.series[self._columns[n][1]] for n in wanted]
        table = np.column_stack([topic.rows, *series])
        if topic in self._mocaps:
            table = self._with_lost_ends(topic, table, [False, *(n == _TIME for n in wanted)])
        return table[:, 0], table[:, 1:]

    def in_frame_of_poses(self, north: Array, east: Array) -> tuple[Array, Array]:
        """Turn setpoints from the estimate's frame into that of the poses that were read last.

        Raises:
            LogError: Those poses do not move as the estimate does, in any frame with z down.
        """
        if self._estimate is None or self._chosen not in self._mocaps:
            return north, east
        if (turn := Comparison(self._chosen, self._estimate).turn) is None:
            raise LogError(
                f"{self._chosen.name} does not move as PX4's estimate does, so the setpoints do "
                f"not fit it: pass --pose-topic {self._estimate.name}"
            )
        if turn == 1:
            return north, east
        turned = turn * (north + 1j * east)
        return turned.real, turned.imag

    def _load_inputs(self, rows: Array, wanted: Sequence[str]) -> tuple[Array, Array]:
        # A pose that PX4 stamps on arrival has crossed the link too, which makes up for it.
        unless = ", unless PX4 stamped mocap's poses on arrival, as it does this package's"
        self.notes.append(
            "the log holds the setpoints as PX4 got them, so the fitted delay lacks that of the "
            "link to the drone: add it to model.delay"
            + (unless if self._chosen in self._mocaps else "")
        )
        north, east = self.in_frame_of_poses(rows[:, 2], rows[:, 1])
        series = {_TIME: rows[:, 0], "ux": east, "uy": north, "uz": rows[:, 3]}
        return np.arange(1.0, len(rows) + 1), np.column_stack([series[name] for name in wanted])

    def _with_lost_ends(self, topic: PoseTopic, table: Array, is_time: list[bool]) -> Array:
        """Add a lost frame at the log's start and at its end, if mocap is silent there."""
        first, last = (np.where(is_time, 1e6 * time, np.nan) for time in self._span)
        if topic.micros[0] * 1e-6 - self._span[0] > topic.longest_pause:
            table = np.vstack([first, table])
        if self._span[1] - topic.micros[-1] * 1e-6 > topic.longest_pause:
            table = np.vstack([table, last])
        return table

    def _covered(self, mocap: PoseTopic) -> float:
        """Return for how many seconds of the log mocap has poses."""
        first, last = self._span
        return last - first - sum(end - start for start, end in mocap.gaps(first, last))

    def _best_mocap(self) -> PoseTopic | None:
        fit = [topic for topic in self._mocaps if not self._objection(topic)] or self._mocaps
        most = max(map(self._covered, fit), default=0.0)
        return next((topic for topic in fit if self._covered(topic) >= _NEARLY_ALL * most), None)

    def _objection(self, mocap: PoseTopic) -> str:
        """Return why the estimate shows the flight better than this topic does, or ""."""
        if (estimate := self._estimate) is None:
            return ""
        if mocap.period > _SLOWEST >= estimate.period:
            return f"it was logged at {1 / mocap.period:.2g} Hz only"
        seconds = self._span[1] - self._span[0]
        aided = seconds - sum(end - start for start, end in estimate.flaws.unaided)
        if (covered := self._covered(mocap)) < _LEAST_SHARE * aided:
            return f"it covers only {covered / seconds:.0%} of the log"
        if not mocap.has_known_axes and Comparison(mocap, estimate).turn is None:
            return "its frame is neither NED nor FRD, and it does not move as the estimate does"
        return ""

    def _notes(self, chosen: PoseTopic) -> Iterator[str]:
        """Yield what the other topics show, with times counted from the first chosen pose."""
        start = chosen.time[0]
        mocap = chosen if chosen in self._mocaps else self._mocap
        estimate = self._estimate
        if mocap and (gaps := mocap.gaps(*self._span)):
            yield f"mocap has no poses on {mocap.name} {spans_text(gaps, start)}"
        if mocap and mocap is not chosen and (objection := self._objection(mocap)):
            yield f"mocap's {mocap.name} is passed over, because {objection}"
        if estimate is None or chosen in self._estimates:
            return
        yield from estimate.flaws.notes(start)
        if chosen is mocap and (both := Comparison(mocap, estimate)).distance > SAME_PLACE:
            how = "moves differently" if both.turn is None else _turned(both.turn)
            yield (
                f"PX4's estimate usually lies {both.distance:.2f} m from mocap's poses, and {how}; "
                "the poses keep mocap's frame"
            )


def _turned(turn: complex) -> str:
    return f"its axes are turned by {abs(np.angle(turn, deg=True)):.0f}°"
