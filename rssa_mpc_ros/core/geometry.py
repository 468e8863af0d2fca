"""Angles and quaternions. A quaternion is (x, y, z, w), as in ROS, and angles are in rad.

The guard's process imports this module, so it uses no numpy. Some functions still take arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any

Quaternion = tuple[float, float, float, float]


def z_up(pose: Any, up_axis: str) -> tuple[Any, ...]:
    """Rotate a pose in which `up_axis` is up so that z is up.

    The pose is (x, y, z, qx, qy, qz, qw), as seven numbers or seven arrays.
    """
    x, y, z, qx, qy, qz, qw = pose
    return (x, -z, y, qx, -qz, qy, qw) if up_axis == "y" else (x, y, z, qx, qy, qz, qw)


def from_z_up(pose: Sequence[float], up_axis: str) -> tuple[float, ...]:
    """Turn a pose in which z is up so that `up_axis` is up. This is the inverse of `z_up`."""
    x, y, z, qx, qy, qz, qw = pose
    return (x, z, -y, qx, qz, -qy, qw) if up_axis == "y" else (x, y, z, qx, qy, qz, qw)


def heading(q: Any) -> tuple[Any, Any]:
    """Return the y and x of the body's forward axis, whose arctangent is the yaw.

    The unit quaternion `q` holds four numbers or four arrays.
    """
    x, y, z, w = q
    return 2 * (w * z + x * y), 1 - 2 * (y * y + z * z)


def yaw_of(q: Quaternion) -> float:
    """Return the angle from the x axis to the body's forward axis, anticlockwise from above."""
    return math.atan2(*heading(q))


def tilt_of(q: Quaternion) -> float:
    """Return the angle between the body's up axis and the vertical."""
    return math.acos(max(-1.0, 1 - 2 * (q[0] ** 2 + q[1] ** 2)))


def lean_of(q: Quaternion) -> complex:
    """Return the horizontal part of the body's up axis as x + iy. It is about the tilt in rad."""
    x, y, z, w = q
    return complex(2 * (x * z + w * y), 2 * (y * z - w * x))


def angle_between(a: Quaternion, b: Quaternion) -> float:
    """Return the angle of the shortest rotation from one unit quaternion to another."""
    return 2 * math.acos(min(abs(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]), 1.0))


def from_yaw(yaw: Any, up_axis: str = "z", maths: ModuleType = math) -> tuple[Any, Any, Any, Any]:
    """Return the quaternion of a level body. For an array of yaws, pass numpy as `maths`."""
    sin, cos = maths.sin(yaw / 2), maths.cos(yaw / 2)
    zero = 0 * abs(sin)
    return (zero, sin, zero, cos) if up_axis == "y" else (zero, zero, sin, cos)


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the quaternion of a body that yaws, then pitches and then rolls about its own axes."""
    halves = roll / 2, pitch / 2, yaw / 2
    cr, cp, cy = map(math.cos, halves)
    sr, sp, sy = map(math.sin, halves)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def into_body(q: Quaternion, vector: Sequence[float]) -> tuple[float, float, float]:
    """Return a vector of the world frame in the axes of a body with this unit quaternion."""
    x, y, z, w = q
    a, b, c = vector
    u, v, t = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return a + w * u + v * z - t * y, b + w * v + t * x - u * z, c + w * t + u * y - v * x


def wrap(angle: float) -> float:
    """Return the same direction as an angle between -pi and pi."""
    return math.remainder(angle, math.tau)
