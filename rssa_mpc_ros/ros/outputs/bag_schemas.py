"""Builds the message definitions that a bag stores, from the installed message classes."""

from __future__ import annotations

from typing import Any

from ..base.messages import declared_fields, message_class


def type_name(kind: Any) -> str:
    """Return the ROS name of a message class, such as `std_msgs/msg/String`."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def definition(kind: Any) -> str:
    """Return the type's .msg text, followed by that of every type inside it."""
    kinds = [kind]
    lines = []
    for current in kinds:  # The list grows as further types are found.
        if current is not kind:
            lines += ["=" * 80, "MSG: " + type_name(current).replace("/msg/", "/")]
        for base, array, name in declared_fields(current):
            lines.append(f"{base}{array} {name}")
            if "/" in base:
                inner = message_class(base.replace("/", "/msg/"))
                if inner not in kinds:
                    kinds.append(inner)
    return "\n".join(lines) + "\n"
