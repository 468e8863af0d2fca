"""Robust Steady-State-Aware MPC for drones under mocap. Importing this package imports no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING

from .errors import ConfigError, DesignError, LogError, RssaError, TrajectoryError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .flight.control.controller import DroneController

__all__ = [
    "ConfigError",
    "DesignError",
    "LogError",
    "RssaError",
    "TrajectoryError",
    "load_controller",
]


def load_controller(
    config: str | PathLike[str] = "bebop2",
    overrides: Mapping[str, object] | None = None,
    *,
    as_exported: bool = False,
) -> DroneController:
    """Load a config, and design the drone's controller for it.

    Args:
        config: The name of a shipped config, such as "bebop2", "crazyflie" or "paper", or the
            path of a YAML file.
        overrides: Settings to change on top of the config, by name, as in
            `{"beta": 0.02, "arena.max": [2, 2, 2.5]}`.
        as_exported: If true, this is the controller that `rssa-mpc export` writes as C. It uses the
            growing formulation, and keeps a little more distance from each bound.

    Returns:
        The controller. Call its `step` once each period, with the measured state
        [x, vx, y, vy, z, vz] in m and m/s and the reference [x, y, z] in m.

    Raises:
        ConfigError: The config cannot be read, or a setting is unknown or has a bad value.
        DesignError: No controller exists for these settings, for example because the tube is
            wider than the arena.
    """
    # Imported here so that the guard's process does not load the solvers.
    from .flight.control.controller import DroneController
    from .load import load_config

    settings = load_config(config, overrides)
    if not as_exported:
        return DroneController(settings)
    from .flight.control.export import exported_precision

    return DroneController(settings, exported_precision(settings).design)
