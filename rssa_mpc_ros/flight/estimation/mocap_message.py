"""Reading a mocap message, whether rclpy or a bag reader built it."""

from __future__ import annotations

from typing import Any

from .tracker import UNTRACKED, NamedPose

# What the message types call their list of bodies.
_LISTS = ("rigidbodies", "rigid_bodies", "poses")


def seconds(stamp: Any) -> float:
    """Return a ROS time stamp in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def read_frame(message: Any, wanted: str = "") -> tuple[float, list[NamedPose]]:
    """Return the stamp and bodies of a PoseStamped, or of any known list of bodies.

    Other bodies are left out where the wanted one is present. Where a body has a name and an id,
    either picks it.
    """
    stamp = seconds(message.header.stamp)
    if hasattr(message, "pose"):
        return stamp, [(None, _numbers(message))]
    bodies = listed_bodies(message)
    chosen = [body for body in bodies if _name(body) == wanted] if wanted else []
    if wanted and not chosen:
        chosen = [body for body in bodies if str(getattr(body, "id", "")) == wanted]
    if chosen:
        return stamp, [(wanted, _numbers(body)) for body in chosen]
    return stamp, [(_name(body), _numbers(body)) for body in bodies]


def pose_numbers(pose: Any) -> tuple[float, ...]:
    """Return a geometry_msgs/Pose as (x, y, z, qx, qy, qz, qw)."""
    p = pose.position
    q = pose.orientation
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w


def listed_bodies(message: Any) -> Any:
    """Return the message's own list of bodies. Raises AttributeError if it has none."""
    return getattr(message, next((name for name in _LISTS if hasattr(message, name)), _LISTS[0]))


def _name(body: Any) -> str:
    if hasattr(body, "rigid_body_name"):
        return body.rigid_body_name
    return body.name or str(getattr(body, "id", ""))


def _numbers(body: Any) -> tuple[float, ...]:
    return pose_numbers(body.pose) if getattr(body, "tracking_valid", True) else UNTRACKED
