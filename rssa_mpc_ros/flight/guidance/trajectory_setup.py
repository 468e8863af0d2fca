"""Loads a config's trajectory, and checks a trajectory against the design's limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ... import mpc
from ...core.arrays import Array, Mask
from ...errors import TrajectoryError, suggest
from ...settings.schema import AXES, Config
from ...trajectories.csv_file import Polynomials, read_csv
from ...trajectories.pace import pace_from
from ...trajectories.shapes import SHAPES, shape
from ...trajectories.trajectory import Trajectory
from ..control.design import usable_arena
from ..control.model import continuous_model
from .heading import turn_rate
from .path_governor import path_limits

# A trajectory is checked at this spacing, in s. Finer detail is smoothed away in flight too.
_SPACING = 0.2
# Polynomials are relative if they start within the first distance of z = 0, and then stay that low
# or dip below it by the second, in m. A take-off from the ground does neither.
_NEAR_ZERO, _DIP = 0.3, 0.05
_RELATIVE = (
    " Its z is taken as relative, since it stays near 0, so it is lifted to the middle height of "
    "the arena (see trajectory_offset)."
)
_BELOW_GROUND = (
    " It leads below the ground: check that z points up, and if it is relative to the start, set "
    "trajectory_offset."
)


def configured_path(
    config: Config, meanwhile: Callable[[], None] | None = None
) -> Trajectory | None:
    """Return the shape or file that the setting `trajectory` names, or None if it is empty.

    `meanwhile` is called regularly while a file is read, so that a flight can go on. Raises
    TrajectoryError if the trajectory cannot be loaded.
    """
    name, given = config.trajectory, config.shape
    middle = np.mean([config.arena.min, config.arena.max], axis=0).tolist()
    if not name:
        return None
    if name.lower() in SHAPES:
        centre = given.centre or middle
        return shape(name.lower(), centre, given.size or (), given.lap_seconds, given.laps)
    if not (file := Path(name).expanduser().absolute()).suffix and not file.exists():
        raise TrajectoryError(
            f"'trajectory' is '{name}', which is neither a file nor one of {', '.join(SHAPES)}; "
            f"did you mean '{suggest(name, SHAPES)}'?"
        )
    path = read_csv(file, speed=config.trajectory_speed, body=config.trajectory_id)
    if config.trajectory_offset is not None:
        return path.moved(config.trajectory_offset)
    z = path.position[:, 2]
    dips = z.min() < config.arena.ground - _DIP
    swings = abs(z[0]) < _NEAR_ZERO and (z.min() < -_DIP or z.max() < _NEAR_ZERO)
    if z.any() and not (isinstance(path, Polynomials) and swings):
        path.reading += _BELOW_GROUND * bool(dips)
        return path
    path.reading += _RELATIVE
    return path.moved((0.0, 0.0, round(middle[2] - (z.min() + z.max()) / 2, 3)))


def path_reading(path: Trajectory) -> str:
    """Return the sentences that say how a trajectory's file was read, or "" if it has no file."""
    return path.reading and f"How the file was read: {path.reading}"


def path_warnings(config: Config, design: mpc.Design, path: Trajectory) -> list[str]:
    """Return a warning for each way in which the drone cannot follow the trajectory.

    A trajectory may leave the usable arena, or need too much input, speed or yaw rate. The times in
    the warnings are the trajectory's own.
    """
    lower, upper = usable_arena(config, design)
    time, speed, needed = demands(config, path)
    # The trajectory's extremes lie at its own rows, so their times are checked too.
    moments = np.union1d(time, path.time)
    places = path.at(moments)
    outside = np.maximum(places - upper, lower - places)
    fastest, room = path_limits(config, design)
    warnings = []
    for i, (axis, unit) in enumerate(zip(AXES, ("rad", "rad", "m/s"), strict=True)):
        if outside[:, i].max() > 1e-3:
            warnings.append(
                f"leaves the usable arena on {axis} ({lower[i]:.2f} to {upper[i]:.2f} m) by up to "
                f"{outside[:, i].max():.2f} m, {spans_text(moments, outside[:, i] > 1e-3)}"
            )
        if (most := needed[:, i].max()) > room[i]:
            warnings.append(
                f"needs an input of up to {most:.3f} {unit} on {axis}, where a trajectory has "
                f"{room[i]:.3f} {unit} available, {spans_text(time, needed[:, i] > room[i])}"
            )
        if (most := speed[:, i].max()) > fastest[i]:
            warnings.append(
                f"needs a speed of up to {most:.2f} m/s on {axis}, where a trajectory has "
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


def demands(config: Config, path: Trajectory) -> tuple[Array, Array, Array]:
    """Return times on the trajectory, and the speed and input that each axis needs at them."""
    pace, model = pace_from(path, 0.0)[0], continuous_model(config)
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
    again = f" and {more} more time{'s' * (more > 1)}" if more else ""
    return f"from {time[edges[0]]:.1f} to {time[edges[1] - 1]:.1f} s{again}"
