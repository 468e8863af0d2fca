"""Refuses a real flight in an arena that nobody has measured. Imports no ROS."""

from __future__ import annotations

from collections.abc import Collection

from ...settings.schema import Config
from ...settings.yaml_file import users_keys

_EXAMPLE = {"arena.min": "[-1.5,-1.5,0.3]", "arena.max": "[1.5,1.5,2.0]"}


def is_real(config: Config, *, rehearsal: bool) -> bool:
    """Return whether the commands go to topics on which a real driver may listen."""
    return not rehearsal and bool(config.driver or not config.use_sim_time)


def arena_problem(config: Config, source: str, given: Collection[str], *, rehearsal: bool) -> str:
    """Return a reason unless the user has given both corners of the arena, or flies no real drone.

    Args:
        config: The settings of the flight.
        source: The name or path of the config.
        given: The names of the settings that were passed as arguments or parameters.
        rehearsal: Whether the flight is a rehearsal.
    """
    missing = _EXAMPLE.keys() - given
    if missing and is_real(config, rehearsal=rehearsal) and missing - users_keys(source):
        arguments = " ".join(f'"{key}:={value}"' for key, value in _EXAMPLE.items())
        low, high = (value.replace(",", ", ") for value in _EXAMPLE.values())
        return (
            "a real drone does not fly until you have given both corners of your arena. Launch "
            f"again with {arguments}, or add the line `arena: {{min: {low}, max: {high}}}` to your "
            "own config file, with your room's x, y and z in m. The arena bounds the drone's "
            "centre, so leave room for its body"
        )
    return ""
