"""Loads a config, and checks its settings against each other and against the vehicle."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike

from .errors import ConfigError
from .settings.profiles import spec_of
from .settings.schema import AXES, Config
from .settings.values import ROS_NAME, TARGETS, checked, convert, shown
from .settings.yaml_file import layered, read_config
from .vehicles.registry import vehicle_of

MAX_TILT_LIMIT = 1.0  # The largest horizontal `limits.input`, which is a tilt of 45 degrees.


def load_config(
    source: str | PathLike[str] | Config = "bebop2", overrides: Mapping[str, object] | None = None
) -> Config:
    """Return a checked config, with `overrides` applied on top of it.

    Some overrides change other settings, unless those are overridden too. `disturbance` raises
    `beta` to cover it. `period` changes `horizon` so that the MPC looks about equally far ahead in
    seconds. `budget.wind` changes `limits.input` by the input that cancels the wind. A new arena
    moves `simulator.start` if a take-off has no room there. Each of `reference`, `waypoints` and
    `trajectory` clears the other two.

    Args:
        source: The name of a shipped config, such as "bebop2", the path of a YAML file, or a
            `Config`. Text such as "px4+excite" lays the second config's settings over the first.
        overrides: Settings to change, by name, as in `{"beta": 0.02, "arena.max": [2, 2, 2.5]}`.
            A group may be a nested mapping, and a value may be text such as "[2, 2, 2.5]".
            `profile` cannot be changed here.

    Returns:
        The config, which is immutable. Its profile supplies every setting that was left out.

    Raises:
        ConfigError: The file cannot be read, a setting is unknown or out of range, or settings
            contradict each other or do not suit the vehicle.

    Examples:
        >>> from rssa_mpc_ros import load_config
        >>> config = load_config("crazyflie", {"arena.max": [1, 1, 2], "disturbance": 0.02})
        >>> config.arena.max
        (1.0, 1.0, 2.0)
        >>> config.beta  # It was raised to cover the disturbance.
        0.02
    """
    config = checked(source) if isinstance(source, Config) else read_config(source)
    if overrides:
        if convert("profile", overrides.get("profile", config.profile)) != config.profile:
            raise ConfigError(
                "'profile' cannot be overridden: choose it as the config, or lay a config over it, "
                "as in px4+excite"
            )
        config = layered(config, overrides)
    return validated(config)


def validated(config: Config) -> Config:
    """Return the config, or raise ConfigError if its settings do not fit together."""
    arena = config.arena
    spec = spec_of(config)
    clear = max(spec.margin, spec.reference_margin)
    for axis, low, high in zip(AXES, arena.min, arena.max, strict=True):
        if high - low <= 2 * clear:
            raise ConfigError(
                f"'arena.max' must exceed 'arena.min' by over {2 * clear:g} m, but {axis} runs "
                f"from {low:g} to {high:g}"
            )
    if arena.min[2] < arena.ground:
        raise ConfigError("the floor in 'arena.min' lies below 'arena.ground'")
    if max(config.limits.input[:2]) > MAX_TILT_LIMIT:
        raise ConfigError(
            f"'limits.input' may be at most {MAX_TILT_LIMIT:g} on x and y, which is a tilt of 45°. "
            "It is not in degrees, and a high 'budget.wind' raises it"
        )
    if config.guard.land_seconds < config.guard.hover_seconds:
        raise ConfigError("'guard.land_seconds' must not be less than 'guard.hover_seconds'")
    targets = [key for key in TARGETS if getattr(config, key)]
    if len(targets) > 1:
        first, second = targets[:2]
        empty = "[]" if second == "waypoints" else ""
        raise ConfigError(
            f"'{first}' and '{second}' are both set: clear one, as in {second}={empty}"
        )
    if config.simulator.driver_fault == "poses_lost" and config.profile != "crazyflie":
        raise ConfigError("'simulator.driver_fault' can be poses_lost only on a Crazyflie")
    vehicle = vehicle_of(config)
    vehicle.check(config)
    names = {"mocap_topic": config.mocap_topic, "driver": config.driver or vehicle.namespace}
    for key, name in names.items():
        if not ROS_NAME.fullmatch(name):
            raise ConfigError(f"'{key}' is not a valid ROS name: {shown(name)}")
    return config
