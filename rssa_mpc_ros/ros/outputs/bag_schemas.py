"""Builds the message definitions that a bag stores, from the installed message classes."""

from __future__ import annotations

from typing import Any

from ..base.messages import declared_fields, message_class


def type_name(kind: Any) -> str:
    """Return the ROS name of a message class, such as `std_msgs/msg/String`."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def definition(kind: Any) -> str:
    """Return the type's .msg text, followed by that of every type inside it."""
    pending, seen, sections = [kind], set(), []
    while pending:
        current, lines = pending.pop(0), []
        if current is not kind:
            lines += ["=" * 80, "MSG: " + type_name(current).replace("/msg/", "/")]
        for base, array, name in declared_fields(current):
            lines.append(f"{base}{array} {name}")
            if "/" in base and base not in seen:
                seen.add(base)
                pending.append(message_class(base.replace("/", "/msg/")))
        sections.append("\n".join(lines))
    return "\n".join(sections) + "\n"
