"""Reading a mocap message, whether rclpy or a bag reader built it."""

from __future__ import annotations

from typing import Any

from .mocap import Body


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def read_frame(message: Any, wanted: str = "") -> tuple[float, list[Body]]:
    """Return the stamp and bodies of a PoseStamped, RigidBodies or RigidBodyArray.

    Other bodies are left out where the wanted one is present.
    """
    stamp = seconds(message.header.stamp)
    if hasattr(message, "pose"):
        return stamp, [(None, _numbers(message.pose))]
    bodies = message.rigidbodies if hasattr(message, "rigidbodies") else message.rigid_bodies
    chosen = [body for body in bodies if body.rigid_body_name == wanted] if wanted else []
    return stamp, [(body.rigid_body_name, _numbers(body.pose)) for body in chosen or bodies]


def _numbers(pose: Any) -> tuple[float, ...]:
    p, q = pose.position, pose.orientation
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w
