"""What this machine has of ROS, and a private network for simulations. Imports no ROS itself."""

from __future__ import annotations

import importlib.util
import secrets

from ..errors import SetupError

POSE = "geometry_msgs/msg/PoseStamped"
RIGID_BODIES = (
    "mocap4r2_msgs/msg/RigidBodies",
    "mocap_msgs/msg/RigidBodies",
    "mocap_interfaces/msg/RigidBodyArray",
)


def installed(type_name: str) -> bool:
    package = type_name.partition("/")[0]
    try:
        return importlib.util.find_spec(f"{package}.msg") is not None
    except ModuleNotFoundError:
        return False


def mocap_types(mocap_type: str) -> list[str]:
    """Return the installed message types of this kind. Raises SetupError if there is none."""
    types = [POSE] if mocap_type == "pose" else list(filter(installed, RIGID_BODIES))
    if not types:
        raise SetupError(
            "mocap_type:=rigid_bodies needs mocap4r2_msgs (or mocap_msgs or mocap_interfaces): "
            "install and source it, or use mocap_type:=pose with a PoseStamped topic"
        )
    return types


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise SetupError(
            "this needs ROS 2: source your installation, or on Linux x86-64 install this package "
            "with its [ros] extra. `rssa-mpc simulate` flies without ROS"
        )


def private_network() -> dict[str, str]:
    """Return environment variables that keep ROS on loopback, in a domain of its own."""
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1",  # Humble's spelling.
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        # Labs number their domains from 0, and the ports of domains past 101 may be in use.
        "ROS_DOMAIN_ID": str(60 + secrets.randbelow(40)),
    }
