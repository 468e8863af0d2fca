"""Merges the sections of a ROS parameter file into one config.

Such a file has a section for each node, but all nodes of a flight run the same config.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import ConfigError
from ..terminal import escaping_logger
from .values import SETTINGS, truth

NODES = ("rssa_mpc", "guard", "disturbance", "feeder", "simulator", "recorder")
_WILDCARDS = ("", "*", "**")
# These parameters of our nodes are not settings, but `ros2 param dump` writes them too.
_LAUNCH_ARGUMENTS = ("config", "record", "sim")


def merged(sections: Mapping[str, Mapping[str, Any]], origin: str) -> dict[str, Any]:
    """Return the settings of these sections, which are keyed by node name, as one mapping.

    A note is logged where sections are merged or ignored, and `origin` names the file in it. Raises
    ConfigError if the sections describe different drones, disagree, or ask for a rehearsal.
    """
    kept = list(sections)
    if len(kept) > 1:
        kept = _our_sections(sections)
        ours = set(kept)
        if others := [name for name in sections if name not in ours]:
            _note(origin, f"the sections of other nodes are ignored: {_quoted(others)}")
        if len(kept) > 1:
            _note(origin, f"the sections {_quoted(kept)} are merged, for all our nodes")
    values: dict[str, Any] = {}
    for name in kept:
        for key, value in sections[name].items():
            if values.setdefault(key, value) != value:
                raise ConfigError(
                    f"the sections {_quoted([n for n in kept if key in sections[n]])} disagree on "
                    f"'{key}', but all our nodes run one config"
                )
    # Ignoring `sim: true` would start a real flight where the user expects a rehearsal.
    if truth("sim", values.pop("sim", False)):
        raise ConfigError(
            "'sim' is a launch argument, and a config cannot start a rehearsal: remove the line "
            "and pass sim:=true. If the file was dumped from a rehearsal, check mocap_topic and "
            "mocap_type before a real flight"
        )
    if values.pop("record", None):
        _note(origin, "'record' is ignored: pass record:=FOLDER to record a bag")
    return values


def _our_sections(sections: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Return the names of the sections that apply to this package's nodes, for one drone."""
    nodes = {name: name.rpartition("/")[2] for name in sections}
    named = {name for name in sections if nodes[name] in NODES}
    if not named:  # The controller may have been renamed, so look for its settings instead.
        known = {*SETTINGS, *_LAUNCH_ARGUMENTS}
        named = {
            name
            for name, values in sections.items()
            if nodes[name] not in _WILDCARDS and values.keys() <= known
        }
    kept = [name for name in sections if name in named or nodes[name] in _WILDCARDS]
    namespaces = {name.rpartition("/")[0] for name in kept if name not in _WILDCARDS}
    drones = [space for space in namespaces if "*" not in space]
    renamed = [name for name in named if nodes[name] not in NODES]
    if not kept or len(renamed) > 1 or len(drones) > 1:
        raise ConfigError(
            f"it has sections for different nodes ({_quoted(kept or list(sections))}): give each "
            "drone a file of its own, with one section"
        )
    return kept


def _note(origin: str, text: str) -> None:
    escaping_logger(__name__).warning(f"note: {origin}: {text}")


def _quoted(names: list[str]) -> str:
    return ", ".join(f"'/{name}'" for name in names)
