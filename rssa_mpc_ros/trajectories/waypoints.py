"""Gives times to waypoints that have none, so that the drone flies along them at a set speed."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from .trajectory import MAX_ROWS

_ACCELERATION = 0.3  # m/s^2
_TURN_RATE = 0.5  # rad/s
# At a corner, the velocity may change at once by this much, in m/s.
_CORNER_JUMP = 0.05
_SPACING = 0.01  # The legs are divided this finely, as long as MAX_ROWS allows it, in m.
_SAME = 1e-6


def timed(points: Array, speed: float) -> tuple[Array, list[int]]:
    """Return rows with a time in front, and for each row the index of the waypoint it leads to.

    `points` has rows of x, y and z in m, and perhaps a yaw in rad. The drone flies straight from
    one to the next at `speed`, in m/s. It starts and ends at rest, slows down for corners, and
    takes longer where it has to turn far.
    """
    points = np.column_stack([points[:, :3], np.unwrap(points[:, 3:], axis=0)])
    kept = np.flatnonzero(np.append(True, np.abs(np.diff(points, axis=0)).max(axis=1) > _SAME))
    points = points[kept]
    legs = np.diff(points, axis=0)
    if not len(legs):
        return np.column_stack([[0.0], points]), [0]
    lengths = np.linalg.norm(legs[:, :3], axis=1)
    directions = legs[:, :3] / np.maximum(lengths, _SAME)[:, None]
    bends = np.linalg.norm(np.diff(directions, axis=0), axis=1)
    at_corners = np.concatenate([[0], _CORNER_JUMP / np.maximum(bends, _SAME), [0]])

    spacing = max(_SPACING, lengths.sum() / max(MAX_ROWS - len(points), 1))
    counts = 1 + (lengths / spacing * (1 - _SAME)).astype(int)
    ends = np.append(0, np.cumsum(counts))
    index = np.interp(np.arange(ends[-1] + 1), ends, np.arange(len(points)))
    rows = np.column_stack([np.interp(index, np.arange(len(points)), c) for c in points.T])
    steps = np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1)

    limits = np.full(len(rows), speed)
    limits[ends] = np.minimum(at_corners, speed)
    speeds = _reachable(limits, np.append(0, np.cumsum(steps)))
    # A step from rest to rest is half speeding up and half slowing down.
    slowest = np.minimum(np.sqrt(_ACCELERATION * steps) / 2, speed).clip(_SAME)
    seconds = steps / np.maximum((speeds[1:] + speeds[:-1]) / 2, slowest)
    turning = np.abs(np.diff(rows[:, 3:], axis=0)).sum(axis=1) / _TURN_RATE
    time = np.append(0, np.cumsum(np.maximum(seconds, turning)))
    return np.column_stack([time, rows]), kept[np.ceil(index).astype(int)].tolist()


def _reachable(limits: Array, distance: Array) -> Array:
    """Return the highest speeds within these limits that the acceleration allows."""
    gained = 2 * _ACCELERATION * distance
    rising = np.minimum.accumulate(limits**2 - gained) + gained
    falling = np.minimum.accumulate((limits**2 + gained)[::-1])[::-1] - gained
    return np.sqrt(np.minimum(rising, falling).clip(0))
