"""The track and the inputs that every reader returns, and the poses that are made from a track."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array, Mask
from ...core.geometry import z_up
from ...settings.schema import Config
from ...tables.estimates import Estimate
from ...tables.rotations import yaw_of_any_length

# A stamp is used if its offset from the time of recording is this close to the median offset, in s.
_STAMP_SLACK = 0.25
# A `distance_outside` of more than this suggests a wrong unit, in m.
FAR_OUTSIDE = 10.0


@dataclass(frozen=True)
class Track:
    """The mocap frames of one body as they were logged, in the log's own axes.

    Attributes:
        topic: The topic, or the names of a table's columns.
        body: The rigid body or the frame of `/tf`, or "" if the source names none.
        raw: A row of (time of recording, stamp, x, y, z, qx, qy, qz, qw) for each frame, in s and
            m, with shape (n, 9). A missing position or orientation is NaN, and a missing stamp is
            0.
        axes: The indices of the position axes that the log has.
        up_axis: The axis that points up by the format's convention, or "" if it has none.
        estimate: The flaws of the drone's own estimate, or None if the poses are not known as such.
    """

    topic: str
    body: str
    raw: Array
    axes: tuple[int, ...] = (0, 1, 2)
    up_axis: str = ""
    estimate: Estimate | None = None

    @cached_property
    def usable(self) -> tuple[Array, Array]:
        """The sorted times (n,) and the poses (n, 7) of the frames that hold a position."""
        raw = self.raw
        good = np.isfinite(raw[:, [2 + axis for axis in self.axes]]).all(axis=1)
        good &= raw[:, 2:].any(axis=1)
        if not good.any():
            return np.zeros(0), np.zeros((0, 7))
        time = pose_times(*raw[good, :2].T)
        order = np.argsort(time, kind="stable")
        return time[order], raw[np.flatnonzero(good)[order], 2:]


@dataclass(frozen=True)
class Inputs:
    """The commands that went to the driver, or the input u, over time.

    Each row applies until the time of the next one.

    Attributes:
        source: The topic, or the names of the columns, from which the inputs came.
        time: The time of each row in s on the log's clock, in rising order, with shape (n,).
        values: The inputs, with NaN where a value is not known. If `to_driver` is true, the shape
            is (n, 4), and a row is a Twist's linear.x, linear.y, linear.z and angular.z in the
            driver's units. For a Bebop these are forward, left, up and turn, from -1 to 1. For PX4
            they are the acceleration north and east, the speed downward and the yaw rate. A table
            gives 0 for angular.z. If `to_driver` is false, the shape is (n, 3), and a row is u in
            rad, rad and m/s. A positive u moves the drone along the negative axis.
        to_driver: Whether `values` holds the driver's commands, and not u.
    """

    source: str
    time: Array
    values: Array
    to_driver: bool


@dataclass(frozen=True)
class Poses:
    """The drone's n usable poses in order of time, in the world frame with z up.

    Attributes:
        topic: The topic, or the names of the columns, from which the poses came.
        body: The rigid body or the frame of `/tf`, or "" if the source names none.
        time: The time of each pose in s on the log's clock, with shape (n,).
        position: x, y and z in m, with shape (n, 3).
        yaw: The heading in rad, anticlockwise from the x axis, with shape (n,). It is NaN where the
            log has no orientation.
        repeated: Whether each position equals the one before it exactly, with shape (n,).
        raw: All m frames as they were logged, including the unusable ones, with shape (m, 9). A row
            is (time of recording, stamp, x, y, z, qx, qy, qz, qw) in s and m, in the log's own
            axes.
        up_axis: The axis that points up in `raw`, "y" or "z".
        estimated: Whether the poses are the drone's own estimate, and not mocap's.
        resets: The times in s at which that estimate was reset, and so may have jumped.
        unaided: The start and the end in s of each stretch in which that estimate had no
            measurement of x and y, and so may have drifted.
    """

    topic: str
    body: str
    time: Array
    position: Array
    yaw: Array
    repeated: Mask
    raw: Array
    up_axis: str = "z"
    estimated: bool = False
    resets: tuple[float, ...] = ()
    unaided: tuple[tuple[float, float], ...] = ()

    @property
    def source(self) -> str:
        """The topic and the body as a report shows them, such as "/rigid_bodies, body 1"."""
        return source_text(self.topic, self.body)


def source_text(topic: str, body: str) -> str:
    """Return a topic and its body, if it has one, as messages and reports show them."""
    return topic + (f", body {body}" if body else "")


def distance_outside(poses: Poses, config: Config) -> float:
    """Return how far the poses usually lie outside the arena, in m."""
    inside = poses.position.clip(config.arena.min, config.arena.max)
    return float(np.median(np.abs(poses.position - inside).max(axis=1)))


def upright_poses(track: Track, up_axis: str) -> Poses:
    """Return a track's usable frames, turned from `up_axis` up to z up."""
    time, values = track.usable
    x, y, z, *q = z_up(values.T, up_axis)
    position = np.column_stack([x, y, z])
    yaw = yaw_of_any_length(np.column_stack(q))
    repeated = repeats(position)
    poses = Poses(track.topic, track.body, time, position, yaw, repeated, track.raw, up_axis)
    if estimate := track.estimate:
        return replace(poses, estimated=True, resets=estimate.resets, unaided=estimate.unaided)
    return poses


def repeats(position: Array) -> Mask:
    """Return a mask of the rows that equal the row before them."""
    return np.append(False, ~np.nan_to_num(np.diff(position, axis=0)).any(axis=1))


def pose_times(arrival: Array, stamp: Array) -> Array:
    """Return the time of each pose in s, which is its stamp shifted onto the log's clock.

    The time of recording, `arrival`, is used where a stamp is zero or has jumped. It is used for
    all poses if over half of the stamps are like that.
    """
    lead = arrival - np.nan_to_num(stamp)
    usual = np.abs(lead - np.median(lead)) < _STAMP_SLACK
    usual &= stamp > 0
    if usual.mean() < 0.5:
        return arrival
    return np.where(usual, stamp + np.percentile(lead[usual], 5), arrival)
