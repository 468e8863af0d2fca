"""Loads the trajectory that a config names."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from ...errors import TrajectoryError, suggest
from ...settings.schema import Config
from ...trajectories.csv_file import Polynomials, read_csv
from ...trajectories.shapes import SHAPES, shape
from ...trajectories.trajectory import Trajectory

# Polynomials are relative if they start within the first distance of z = 0, and then stay that low
# or dip below it by the second, in m. A take-off from the ground does neither.
_NEAR_ZERO = 0.3
_DIP = 0.05
_RELATIVE = (
    " Its z is taken as relative, since it stays near 0, so it is lifted to the middle height of "
    "the arena (see trajectory_offset)."
)
_BELOW_GROUND = (
    " It leads below the ground: check that z points up, and if it is relative to the start, set "
    "trajectory_offset."
)


def configured_path(config: Config) -> Trajectory | None:
    """Return the shape or file that the setting `trajectory` names, or None if it is empty.

    Raises TrajectoryError if the trajectory cannot be loaded.
    """
    name = config.trajectory
    if not name:
        return None
    middle = np.mean([config.arena.min, config.arena.max], axis=0).tolist()
    if name.lower() in SHAPES:
        given = config.shape
        centre = given.centre or middle
        return shape(name.lower(), centre, given.size or (), given.lap_seconds, given.laps)
    file = Path(os.path.expanduser(name)).absolute()
    if not file.suffix and not file.exists():
        raise TrajectoryError(
            f"'trajectory' is '{name}', which is neither a file nor one of {', '.join(SHAPES)}; "
            f"did you mean '{suggest(name, SHAPES)}'?"
        )
    path = read_csv(file, speed=config.trajectory_speed, body=config.trajectory_id)
    if config.trajectory_offset is not None:
        return path.moved(config.trajectory_offset)
    z = path.position[:, 2]
    swings = abs(z[0]) < _NEAR_ZERO and (z.min() < -_DIP or z.max() < _NEAR_ZERO)
    if z.any() and not (isinstance(path, Polynomials) and swings):
        if z.min() < config.arena.ground - _DIP:
            path.reading += _BELOW_GROUND
        return path
    path.reading += _RELATIVE
    return path.moved((0.0, 0.0, round(middle[2] - (z.min() + z.max()) / 2, 3)))


def path_reading(path: Trajectory) -> str:
    """Return the sentences that say how a trajectory's file was read, or "" if it has no file."""
    return path.reading and f"How the file was read: {path.reading}"
