"""Designs the drone's controller from a config's name or file."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike

from ...load import load_config
from .controller import DroneController
from .export import exported_precision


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
            growing formulation, and keeps a little more distance from each bound. The two differ
            where there is no guarantee, because the C has no recovery QP.

    Returns:
        The controller. Call its `step` once each period, with the measured state
        [x, vx, y, vy, z, vz] in m and m/s and the reference [x, y, z] in m.

    Raises:
        ConfigError: The config cannot be read, or a setting is unknown or has a bad value.
        DesignError: No controller exists for these settings, for example because the tube is
            wider than the arena.

    Examples:
        >>> from rssa_mpc_ros import load_controller
        >>> controller = load_controller("bebop2", {"arena.max": [2, 2, 2.5]})
        >>> step = controller.step(state=[0, 0, 0, 0, 1, 0], reference=[1, 0, 1])
        >>> bool(step.feasible), bool(step.u[0] < 0)
        (True, True)
    """
    settings = load_config(config, overrides)
    return DroneController(settings, exported_precision(settings).design if as_exported else None)
