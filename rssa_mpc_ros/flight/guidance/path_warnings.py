"""Checks a trajectory against the design's limits."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Array, Mask
from ...settings.schema import AXES, Config, Model
from ...trajectories.pace import pace_from
from ...trajectories.trajectory import Trajectory
from ..control.drone_model import DroneModel
from .heading import turn_rate
from .path_governor import path_limits

# A trajectory is checked at this spacing, in s. Finer detail is smoothed away in flight too.
_SPACING = 0.2


def path_warnings(config: Config, model: DroneModel, path: Trajectory) -> list[str]:
    """Return a warning for each way in which the drone cannot follow the trajectory.

    A trajectory may leave the usable arena, or need too much input, speed or yaw rate. The times in
    the warnings are the trajectory's own.
    """
    lower, upper = model.usable
    time, speed, needed = demands(model.dynamics, path)
    # The trajectory's extremes lie at its own rows, so their times are checked too.
    moments = np.union1d(time, path.time)
    places = path.at(moments)
    outside = np.maximum(places - upper, lower - places)
    fastest, room, _ = path_limits(model)
    most_input = needed.max(axis=0)
    most_speed = speed.max(axis=0)
    warnings = []
    for i, (axis, unit) in enumerate(zip(AXES, ("rad", "rad", "m/s"), strict=True)):
        if outside[:, i].max() > 1e-3:
            warnings.append(
                f"leaves the usable arena on {axis} ({lower[i]:.2f} to {upper[i]:.2f} m) by up to "
                f"{outside[:, i].max():.2f} m, {spans_text(moments, outside[:, i] > 1e-3)}"
            )
        if most_input[i] > room[i]:
            warnings.append(
                f"needs an input of up to {most_input[i]:.3f} {unit} on {axis}, where a trajectory "
                f"has {room[i]:.3f} {unit} available, {spans_text(time, needed[:, i] > room[i])}"
            )
        if most_speed[i] > fastest[i]:
            warnings.append(
                f"needs a speed of up to {most_speed[i]:.2f} m/s on {axis}, where a trajectory has "
                f"{fastest[i]:.2f} m/s available, {spans_text(time, speed[:, i] > fastest[i])}"
            )
    if path.yaw is not None:
        turning = np.abs(np.gradient(np.interp(time, path.time, path.yaw), _SPACING))
        if turning.max() > turn_rate(config):
            warnings.append(
                f"turns at up to {math.degrees(turning.max()):.0f}°/s, where the yaw settings "
                f"allow {math.degrees(turn_rate(config)):.0f}°/s, "
                f"{spans_text(time, turning > turn_rate(config))}"
            )
    return [f"the trajectory {warning}" for warning in warnings]


def demands(model: Model, path: Trajectory) -> tuple[Array, Array, Array]:
    """Return times on the trajectory, and the speed and input that each axis needs at them."""
    pace = pace_from(path, 0.0)[0]
    time = pace.path_time(np.arange(-2 * _SPACING, pace.seconds + 3 * _SPACING, _SPACING))
    position = path.at(time)
    speed = np.gradient(position, _SPACING, axis=0)
    bend = np.diff(position, 2, axis=0, prepend=position[:1], append=position[-1:]) / _SPACING**2
    push = (bend + model.drag * speed) / model.gain
    return time, np.abs(speed), np.abs(push + model.lag * np.gradient(push, _SPACING, axis=0))


def spans_text(time: Array, wrong: Mask) -> str:
    """Describe the first time span in which `wrong` is true, and count the later ones."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], wrong, [0]])))
    more = len(edges) // 2 - 1
    again = {0: "", 1: " and 1 more time"}.get(more, f" and {more} more times")
    return f"from {time[edges[0]]:.1f} to {time[edges[1] - 1]:.1f} s{again}"
