"""The environment variables with which our nodes configure Fast DDS. Imports no ROS.

The nodes avoid its shared-memory transport. A process that is killed while it holds the lock of its
shared-memory port blocks everything that writes to that port for 3 s. For the controller's port,
that is the guard, the driver and the mocap bridge at once.
"""

from __future__ import annotations

import importlib.util
import os
from pathlib import Path

from ...files import config_folder

_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"
_OLD_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_HUMBLES_RANGE = "ROS_LOCALHOST_ONLY"
_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")


def users_own() -> str:
    """Return the variable or file by which the user has configured Fast DDS, or an empty string."""
    ours = _ours()
    for name in (*ours, "ROS2_EASY_MODE"):
        if os.environ.get(name) not in (None, "", ours.get(name)):
            return name
    if "TCP" in os.environ.get("ROS_DISCOVERY_SERVER", ""):
        return "ROS_DISCOVERY_SERVER"
    return next((name for name in _FILES if Path(name).exists()), "")


def udp_only() -> dict[str, str]:
    """Return the environment variables that turn shared memory off, to set before a node is made.

    There are none if the user has configured Fast DDS.
    """
    variables = {} if users_own() else _ours()
    if _is_fast_dds_3():  # Version 3 warns about the old variable, which Humble and Jazzy need.
        variables.pop(_OLD_PROFILE, None)
    return variables


def local_udp_only() -> dict[str, str]:
    """Return further variables for a process that has only our node, and uses Fast DDS.

    Where discovery is kept to this computer, rmw_fastrtps adds shared memory whatever we ask for.
    The first message to another process's port can then block all of a node's publishers for
    0.33 s, while Fast DDS checks that port's health. So fastdds_local.xml keeps discovery to this
    computer in its place. There are no variables if other computers are named as peers.
    """
    environ = os.environ
    local = environ.get(_RANGE) == "LOCALHOST" or environ.get(_HUMBLES_RANGE) == "1"
    peers = environ.get("ROS_STATIC_PEERS") or environ.get("ROS_DISCOVERY_SERVER")
    profile = config_folder() / "fastdds_local.xml"
    if not local or peers or environ.get(_RANGE) == "OFF" or users_own() or not profile.is_file():
        return {}
    files = {name: str(profile) for name in (_PROFILE, _OLD_PROFILE) if name in udp_only()}
    return files | {_RANGE: "SYSTEM_DEFAULT", _HUMBLES_RANGE: "0"}


def whole_graph() -> dict[str, str]:
    """Return the variable that makes a discovery server, if any, report every topic and node.

    Otherwise it only reports the topics that we use, and the pre-flight checks would miss a second
    controller, a wrong message type or a real driver beside a simulator.
    """
    return {"ROS_SUPER_CLIENT": "TRUE"} if os.environ.get("ROS_DISCOVERY_SERVER") else {}


def _ours() -> dict[str, str]:
    profile = str(config_folder() / "fastdds.xml")
    return {_PROFILE: profile, _OLD_PROFILE: profile, _TRANSPORTS: "UDPv4"}


def _is_fast_dds_3() -> bool:
    """Look for the library of Fast DDS 3 in the `lib` folder above rclpy's site-packages."""
    spec = importlib.util.find_spec("rclpy")
    folders = Path(spec.origin).parents[:4] if spec and spec.origin else ()
    return any(any(folder.glob("libfastdds.*")) for folder in folders)
