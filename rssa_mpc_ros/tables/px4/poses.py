"""The poses on one of PX4's topics, and how those of mocap compare with PX4's estimate."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.geometry import from_yaw
from ..delimited import sane
from ..estimates import FIELDS, Estimate, Span, estimate_of

# A `timestamp_sample` that is further than this from its `timestamp` is on another clock, in us.
_LATEST = 0.5e6
# A pause is a gap if it lasts this long in s, and this many of the topic's periods.
_GAP_SECONDS = 0.25
_GAP_PERIODS = 3
# The values for NED and FRD. Both have z down, and FRD's x axis takes the place of north.
_KNOWN_FRAMES = {"pose_frame": (1, 2), "local_frame": (0, 1)}
# Two topics are compared by how far they move in this time, in s.
_MOVE_SECONDS = 0.5
_LEAST_MOVE = 0.03  # m
_FEWEST_MOVES = 4
_MOST_MOVES = 20_000
# Two moves agree if their directions differ by less than this, in rad.
_SAME_DIRECTION = 0.35
# Two topics share one frame if they are usually closer than this, in m.
SAME_PLACE = 0.1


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


def sample_times(fields: Mapping[str, Any]) -> Array:
    """Return when each sample was measured in us, or else when it was published."""
    published = sane(fields["timestamp"])
    measured = sane(fields.get("timestamp_sample", published))
    return np.where((measured > 0) & (np.abs(published - measured) < _LATEST), measured, published)


class PoseTopic:
    """The samples of a topic that has a position, in order of time and in PX4's axes.

    Args:
        name: The topic's name as the user sees it.
        fields: An array for each field, with `timestamp` in us among them.

    Attributes:
        rows: The number of each sample in the log, counted from 1.
        micros: The time of each sample, in us.
        series: The samples' values, under names such as "position/x" and "xy_valid".
        time: The time in s of each sample that has a position.
        place: Those positions in m, with shape (n, 3).
        has_known_axes: Whether the topic says that z points down, or has no field that could.
    """

    def __init__(self, name: str, fields: Mapping[str, Any]) -> None:
        self.name = name
        micros = sample_times(fields)
        order = np.argsort(micros, kind="stable")
        order = order[micros[order] > 0]
        self.rows = order + 1.0
        self.micros = micros[order]
        found = {new: sane(fields[old])[order] for old, new in pose_names(fields).items()}
        if "yaw (rad)" in found:
            turn = from_yaw(found["yaw (rad)"], maths=np)
            found |= {f"q{axis}": part for axis, part in zip("xyzw", turn, strict=True)}
        self.series = {f"position/{axis}": found[f"{axis} (m)"] for axis in "xyz"}
        place = np.column_stack(list(self.series.values()))
        if "qw" in found:
            self.series |= {f"orientation/{axis}": found[f"q{axis}"] for axis in "xyzw"}
        self.series |= {key: sane(fields[key])[order] for key in FIELDS if key in fields}
        seen = np.isfinite(place).all(axis=1)
        self.time = self.micros[seen] * 1e-6
        self.place = place[seen]
        frames = [np.isin(fields[k], known) for k, known in _KNOWN_FRAMES.items() if k in fields]
        self.has_known_axes = all(2 * known.sum() >= len(known) for known in frames)

    @cached_property
    def period(self) -> float:
        """The usual time between two positions in s. The median would be too short for bursts."""
        return float(np.percentile(np.diff(self.time), 75)) if len(self.time) > 1 else np.inf

    @property
    def longest_pause(self) -> float:
        """The longest time without a position that is no gap, in s."""
        return max(_GAP_SECONDS, _GAP_PERIODS * self.period)

    @cached_property
    def flaws(self) -> Estimate:
        """The resets and the drift that the topic reports, if it is an estimate."""
        return estimate_of(self.micros * 1e-6, self.series)

    def gaps(self, first: float, last: float) -> tuple[Span, ...]:
        """Return each stretch without a position between two times in s."""
        edges = np.concatenate([[first], self.time.clip(first, last), [last]])
        starts = np.flatnonzero(np.diff(edges) > self.longest_pause)
        return tuple(zip(edges[starts].tolist(), edges[starts + 1].tolist(), strict=True))

    def at(self, times: Array) -> Array:
        """Return the position at each time in s, or NaN in a gap and beyond the topic's ends."""
        place = np.column_stack([np.interp(times, self.time, axis) for axis in self.place.T])
        pauses = np.diff(self.time, prepend=-np.inf, append=np.inf)
        place[pauses[np.searchsorted(self.time, times)] > self.longest_pause] = np.nan
        return place


class Comparison:
    """How mocap's frame lies in relation to that of the estimate.

    The two differ if PX4 takes its origin or its heading from another sensor.

    Attributes:
        distance: The usual distance between the two positions in m, or 0 if they never overlap.
        turn: The factor of length 1 that turns the estimate's `north + 1j * east` into mocap's.
            It is None if no turn about the vertical makes the two move alike.
    """

    def __init__(self, mocap: PoseTopic, estimate: PoseTopic) -> None:
        count = min(int(np.ptp(mocap.time) / _MOVE_SECONDS) + 1, _MOST_MOVES)
        times = np.linspace(mocap.time[0], mocap.time[-1], count)
        measured = mocap.at(times)
        estimated = estimate.at(times)
        for start, end in estimate.flaws.unaided:
            estimated[np.searchsorted(times, start) : np.searchsorted(times, end)] = np.nan
        apart = np.linalg.norm(measured - estimated, axis=1)
        apart = apart[np.isfinite(apart)]
        self.distance = float(np.median(apart)) if len(apart) else 0.0
        self.turn = _turn(np.diff(measured, axis=0), np.diff(estimated, axis=0))
        if self.distance < SAME_PLACE and self.turn is not None:
            # On a circle, mocap's latency would pass for a small turn.
            self.turn = 1 if abs(np.angle(self.turn)) < _SAME_DIRECTION / 2 else self.turn


def _turn(measured: Array, estimated: Array) -> complex | None:
    """Return `Comparison.turn` for two series of moves. A reset spoils only one of the moves."""
    climbs = measured[:, 2] * estimated[:, 2]
    climbs = climbs[np.abs(climbs) > _LEAST_MOVE**2]
    if len(climbs) >= _FEWEST_MOVES and np.median(climbs) < 0:
        return None
    turns = (measured[:, :2] @ [1, 1j]) * (estimated[:, :2] @ [1, -1j])
    turns = turns[np.abs(turns) > _LEAST_MOVE**2]
    if len(turns) < _FEWEST_MOVES:
        return 1
    usual = np.sum(turns / np.abs(turns))
    deviations = np.angle(turns * np.conj(usual))
    if np.median(np.abs(deviations)) > _SAME_DIRECTION:
        return None
    return complex(np.exp(1j * (np.angle(usual) + np.median(deviations))))
