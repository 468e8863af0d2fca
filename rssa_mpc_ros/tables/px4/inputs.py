"""The input u of a PX4 multicopter, from the setpoints in its own log.

The tilt comes from the attitude setpoint, and the climb rate from the position controller's
setpoint. So a flight in Position mode serves as well as one in Offboard mode.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..delimited import sane

_TILT = "vehicle_attitude_setpoint"
_CLIMB = "vehicle_local_position_setpoint"
_LANDED = "vehicle_land_detected"
TOPICS = (_TILT, _CLIMB, _LANDED)
_OLDEST = 0.3e6  # A climb setpoint counts for this long, in us. A manual mode stops sending them.
_STEEPEST = 1.0  # The largest tangent of a tilt that the model can describe.
# PX4 reports a take-off up to 6 s before the drone follows its setpoints, and a landing up to 3 s
# after the touch-down. So a row is dropped if the drone had landed at any of these offsets, in us.
_NEAR_THE_GROUND = np.arange(-6e6, 3.1e6, 0.5e6)


def inputs(topics: Mapping[str, Mapping[str, Any]]) -> Array | None:
    """Return rows of (time in us, ux, uy, uz), or None if the log has no setpoints.

    x points east and y north, and a positive u moves the drone along the negative axis. A value is
    NaN where it is unknown, and around the times at which the drone stands on the ground.
    """
    tilt = _series(topics, _TILT, [f"q_d[{k}]" for k in range(4)])
    climb = _series(topics, _CLIMB, ["vz"])
    time = (tilt if len(tilt) else climb)[:, 0]
    if not len(time):
        return None
    u = np.full((len(time), 3), np.nan)
    if len(tilt):
        u[:, :2] = _tangents(tilt[:, 1:])
    if len(climb):
        age = time - _held(climb[:, [0, 0]], time)
        u[:, 2] = np.where(age < _OLDEST, np.interp(time, *climb.T), np.nan)
    if len(landed := _series(topics, _LANDED, ["landed"])):
        for shift in _NEAR_THE_GROUND:
            u[_held(landed, time + shift) > 0] = np.nan
    # A row applies until the next one, but the log only samples a setpoint that keeps changing. So
    # each row begins halfway from the one before, which keeps the fitted delay unbiased.
    return np.column_stack([time - np.minimum(np.diff(time, prepend=time[0]), _OLDEST) / 2, u])


def _series(topics: Mapping[str, Mapping[str, Any]], topic: str, keys: list[str]) -> Array:
    """Return a topic's time and these fields as rows in order of time. There may be none."""
    fields = topics.get(topic, {})
    if not {"timestamp", *keys} <= set(fields):
        return np.zeros((0, 1 + len(keys)))
    rows = np.column_stack([sane(fields[key]) for key in ("timestamp", *keys)])
    rows = rows[rows[:, 0] > 0]
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _held(rows: Array, time: Array) -> Array:
    """Return the value of the last row at or before each time, or NaN before the first."""
    return np.append(np.nan, rows[:, 1])[np.searchsorted(rows[:, 0], time, "right")]


def _tangents(q: Array) -> Array:
    """Return how far the body's down axis leans east and north, for rows of (w, x, y, z)."""
    w, x, y, z = q.T
    down = w * w - x * x - y * y + z * z
    lean = 2 * np.column_stack([y * z - w * x, x * z + w * y])
    flies = np.hypot(*lean.T) < _STEEPEST * down
    return lean / np.where(flies, down, np.nan)[:, None]
