"""Converts between ROS messages and plain numbers."""

from __future__ import annotations

import importlib
import re
from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, Twist

from ...core.command import Command
from ...vehicles.base.interface import Channel

_PRIMITIVES = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}
_FIELD = re.compile(r"(sequence<)?([\w/]+)(?:<\d+>)?(?:, ?\d+)?>?(\[\d+\])?")


def message_class(type_name: str) -> Any:
    """Import and return the class of a message or service type, such as `std_srvs/srv/Trigger`."""
    package, kind, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.{kind}"), name)


def declared_fields(kind: Any) -> list[tuple[str, str, str]]:
    """Return each field of a message class as a .msg file has it, like ("float32", "[3]", "q")."""
    fields = []
    for name, declared in kind.get_fields_and_field_types().items():
        parts = _FIELD.fullmatch(declared)
        if parts is None:
            raise ValueError(f"cannot describe the field '{declared} {name}'")
        sequence, base, array = parts.groups()
        fields.append((_PRIMITIVES.get(base, base), "[]" if sequence else array or "", name))
    return fields


def name_of(channel: Channel, namespace: str) -> str:
    """Return a channel's full name in a driver's namespace, with its installed type's version."""
    version = getattr(message_class(channel.type), channel.version, 0) if channel.version else 0
    return channel.under(namespace) + (f"_v{version}" if version else "")


def to_stamp(seconds: float) -> Time:
    """Return a time in s as a ROS stamp. A negative time becomes zero."""
    whole, rest = divmod(round(max(seconds, 0.0) * 1e9), 10**9)
    return Time(sec=whole, nanosec=rest)


def set_xyz(target: Any, values: Sequence[float]) -> None:
    """Set the fields x, y and z of the message `target` to three numbers."""
    target.x, target.y, target.z = map(float, values)


def set_pose(pose: Any, values: Sequence[float]) -> None:
    """Fill a Pose message from (x, y, z, qx, qy, qz, qw)."""
    set_xyz(pose.position, values[:3])
    set_xyz(pose.orientation, values[3:6])
    pose.orientation.w = float(values[6])


def to_pose(seconds: float, frame: str, values: Sequence[float]) -> PoseStamped:
    """Return (x, y, z, qx, qy, qz, qw) as a PoseStamped, with this time in s and this frame."""
    message = PoseStamped()
    message.header.stamp = to_stamp(seconds)
    message.header.frame_id = frame
    set_pose(message.pose, values)
    return message


def to_twist(command: Command) -> Twist:
    """Return the Twist that carries a command. Its fields are not velocities."""
    twist = Twist()
    twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = command
    return twist


def from_twist(twist: Twist) -> Command:
    """Return the command in a Twist's linear x, y and z and angular z."""
    return Command(twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z)
