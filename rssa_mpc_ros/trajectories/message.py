"""Reads a trajectory from a serialised trajectory_msgs/MultiDOFJointTrajectory.

The bytes are parsed here because rclpy builds seven objects for each point. On a long message, that
would stall the flight for a second.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..core.arrays import Array, Mask
from ..errors import TrajectoryError
from ..tables.rotations import yaw_of_any_length
from .joints import repeated_rows
from .trajectory import MAX_ROWS, Trajectory, sample_times

NAME = "the message"
_TRANSFORM, _TWIST = 56, 48  # bytes
_ZERO_TWIST = bytes(_TWIST)


class Message(NamedTuple):
    """The contents of a trajectory message.

    Attributes:
        trajectory: The points, with time counted from the first one.
        frame: The header's frame_id.
        stamp: The moment at which time_from_start is zero, in s. A stamp of 0 means at once.
        first: The time_from_start of the first point, in s.
    """

    trajectory: Trajectory
    frame: str
    stamp: float
    first: float


class _Cdr:
    """Reads the fields of a message in order from CDR, the format in which ROS 2 serialises."""

    def __init__(self, data: bytes) -> None:
        self.order = "<" if data[1:2] == b"\x01" else ">"
        self._data = data[4:]
        self._at = 0
        self._unpack_integer = struct.Struct(f"{self.order}i").unpack_from

    def integer(self) -> int:
        at = self._at + -self._at % 4
        self._at = at + 4
        return int(self._unpack_integer(self._data, at)[0])

    def seconds(self) -> float:
        return self.integer() + 1e-9 * self.integer()

    def text(self) -> str:
        size = self.integer()
        self._at += size
        return self._data[self._at - size : self._at - 1].decode(errors="replace")

    def doubles(self, size: int) -> bytes:
        """Return the bytes of a sequence whose elements are `size` bytes of doubles each."""
        if not (count := self.integer()):
            return b""
        at = self._at + -self._at % 8
        self._at = at + count * size
        return self._data[at : self._at]


def read_message(data: bytes) -> Message:
    """Parse a serialised message.

    If every point has a velocity, and not all are zero, cubic curves join the points. If every
    rotation is the default one, the trajectory has no yaw. Raises TrajectoryError, which names the
    faulty point if there is one.
    """
    cdr = _Cdr(data)
    try:
        stamp = cdr.seconds()
        frame = cdr.text()
        joints = [cdr.text() for _ in range(min(cdr.integer(), 2))]
        if len(joints) > 1:
            raise TrajectoryError(f"{NAME} names several joints, but may name at most one")
        if (count := cdr.integer()) > MAX_ROWS:
            raise TrajectoryError(f"{NAME} has {count:,} points; the limit is {MAX_ROWS:,}")
        times, poses, twists = [], [], []
        for k in range(count):
            poses.append(cdr.doubles(_TRANSFORM))
            twists.append(cdr.doubles(_TWIST)[:_TWIST])
            cdr.doubles(_TWIST)
            times.append(cdr.seconds())
            if len(poses[-1]) != _TRANSFORM:
                raise TrajectoryError(f"{NAME}, {_point(k)}: it needs exactly one transform")
    except struct.error as error:
        raise TrajectoryError(f"{NAME} is cut short") from error

    def table(parts: list[bytes], size: int) -> Array:
        return np.frombuffer(b"".join(parts), f"{cdr.order}f8").reshape(-1, size // 8)

    pose = table(poses, _TRANSFORM)
    rows = np.column_stack([times, pose[:, :3], *_yaw(pose[:, 3:])])
    path = Trajectory(rows, NAME, _point)
    if len(times) > 1 and all(twists) and any(twist != _ZERO_TWIST for twist in twists):
        path = _curved(path, table(twists, _TWIST)[:, :3], repeated_rows(rows))
    return Message(path, frame, stamp, times[0])


def _point(k: int) -> str:
    return f"points[{k}]"


def _yaw(quaternions: Array) -> list[Array]:
    """Return a list with the column of yaws, or an empty list if all rotations are the default."""
    if not quaternions[:, :3].any() and np.isfinite(quaternions[:, 3]).all():
        return []
    return [np.where(quaternions.any(axis=1), yaw_of_any_length(quaternions), 0.0)]


def _curved(path: Trajectory, velocities: Array, repeated: Mask) -> Trajectory:
    """Resample the trajectory along cubic curves that have these velocities at its points."""
    absurd = ~(np.abs(velocities) < 1e3).all(axis=1)
    if absurd.any():
        k = int(absurd.argmax())
        raise TrajectoryError(f"{NAME}, {_point(k)}: the velocity is {velocities[k].tolist()}")
    time = sample_times(path.seconds)
    if len(time) <= len(path.time):
        return path
    yaw = [] if path.yaw is None else [np.interp(time, path.time, path.yaw)]
    # Each piece keeps its own velocity at a point that two pieces share.
    rows = np.cumsum(~repeated) - 1
    knots = path.time[rows] + 1e-10 * np.cumsum(repeated)
    places = CubicHermiteSpline(knots, path.position[rows], velocities)(time)
    return Trajectory(np.column_stack([time, places, *yaw]), NAME)
