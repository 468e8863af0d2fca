"""Writes docs/api.md from the docstrings of the public names. `make docs` runs this file."""

from __future__ import annotations

import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
# A call that is longer than this gets one line for each argument.
_WIDTH = 100
# The public API: for each topic, the modules to import from and their names.
PUBLIC = {
    "Scripts": {"rssa_mpc_ros.client": "Drone Action Status FlightError"},
    "The drone's controller": {
        "rssa_mpc_ros": "load_controller DroneController load_config dump_config"
    },
    "The method on any linear system": {
        "rssa_mpc_ros.mpc": "Problem Polytope Zonotope Controller Step design Design "
        "invariant_tube Tube EnclosureWarning FixedOutputWarning narrowest_gain"
    },
    "Runs, figures and C": {"rssa_mpc_ros.mpc": "simulate Run plot_run plot_sets export_c Export"},
    "Simulated flights": {
        "rssa_mpc_ros.sim": "World Tick recorded",
        "rssa_mpc_ros.analysis.sweep": "Scenario sweep statistics",
        "rssa_mpc_ros.flight.loop": "FlightLoop Output",
        "rssa_mpc_ros.trajectories": "Trajectory",
    },
    "Reading logs": {"rssa_mpc_ros.logs": "Recording Choice Poses Inputs"},
    "Errors": {
        "rssa_mpc_ros": "RssaError ConfigError DesignError LogError TrajectoryError "
        "TubeTooLargeError"
    },
}
# The simulated guard and the replay call these methods. They skip checks, so they are left out.
_INTERNAL = {"World.move", "World.steer", "World.takeoff", "World.land", "FlightLoop.end_takeoff"}
_INTRODUCTION = """<!-- `make docs` writes this page. Edit the docstrings, and not this file. -->
# Python reference

The names on this page are the public API, which is the part of the package that is meant for your
own programs. Only `Drone()` needs ROS. [Commanding](commanding.md) and [The library](library.md)
have examples, and [Settings](settings.md) lists the launch arguments and the topics.

Later releases keep these names working, or give an upgrade step in the
[changelog](../CHANGELOG.md). Any name that the manual does not show may change without notice.
"""
_SECTION = re.compile(r"(Args|Attributes|Returns|Yields|Raises|Warns):")
_ITEM = re.compile(r" {4}(\*{0,2}\w+(?:, \w+)*): (.*)")


def public_objects() -> Iterator[tuple[str, Any]]:
    """Yield each public name, and each public method and property of the classes among them."""
    for modules in PUBLIC.values():
        for module, name in _names(modules):
            yield from _with_members(module, name)


def page() -> str:
    """Return the text of docs/api.md."""
    parts = [_INTRODUCTION, "| Topic | Names |\n|---|---|"]
    for topic, modules in PUBLIC.items():
        links = ", ".join(f"[`{name}`](#{_anchor(name)})" for _, name in _names(modules))
        parts.append(f"| {topic} | {links} |")
    for topic, modules in PUBLIC.items():
        parts.append(f"\n## {topic}")
        for module, name in _names(modules):
            for label, thing in _with_members(module, name):
                parts.append(_entry(module, label, thing))
    return "\n".join(parts) + "\n"


def parameters(thing: Any) -> list[inspect.Parameter]:
    """Return the arguments that a caller gives, or none for a property or a plain exception."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [each.replace(annotation=each.empty) for each in found if each.name != "self"]


def _names(modules: dict[str, str]) -> list[tuple[str, str]]:
    return [(module, name) for module, names in modules.items() for name in names.split()]


def _with_members(module: str, name: str) -> Iterator[tuple[str, Any]]:
    thing = pkgutil.resolve_name(f"{module}:{name}")
    yield name, thing
    kinds = (property, cached_property, classmethod, staticmethod)
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        public = not member.startswith("_") and f"{name}.{member}" not in _INTERNAL
        if public and (inspect.isfunction(value) or isinstance(value, kinds)):
            yield f"{name}.{member}", getattr(thing, member)


def _title(name: str) -> str:
    """The function `design` and the class `Design` need different anchors."""
    return f"{name} (function)" if name == "design" else name


def _anchor(name: str) -> str:
    return re.sub(r"[()]", "", _title(name)).lower().replace(" ", "-")


def _shown(part: inspect.Signature | inspect.Parameter) -> str:
    """Write a signature, or one parameter of it, as ruff would format it."""
    return re.sub(r"<function [^=]*? at 0x\w+>|<factory>", "...", str(part)).replace("'", '"')


def _entry(module: str, label: str, thing: Any) -> str:
    call = label + _shown(inspect.Signature(parameters(thing))) if callable(thing) else label
    if "." in label:
        head = f"#### `{call}`"
    else:
        if len(call) > _WIDTH:
            lines = [_shown(p) for p in parameters(thing)]
            kinds = [p.kind for p in parameters(thing)]
            if inspect.Parameter.KEYWORD_ONLY in kinds:
                lines.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
            call = f"{label}(\n" + "".join(f"    {line},\n" for line in lines) + ")"
        head = f"### {_title(label)}\n\n```python\nfrom {module} import {label}\n\n{call}\n```"
    return f"\n{head}\n\n{_markdown(inspect.getdoc(thing) or '')}"


def _markdown(docstring: str) -> str:
    """Turn the sections of a Google-style docstring into lists, and its example into code."""
    text, _, examples = docstring.partition("\n\nExamples:\n")
    lines, in_section = [], False
    for line in text.splitlines():
        in_section = in_section and (not line or line.startswith(" "))
        if section := _SECTION.fullmatch(line):
            in_section = True
            lines.append(f"**{section[1].replace('Args', 'Arguments')}:**")
        elif in_section and (item := _ITEM.fullmatch(line)):
            lines.append(f"- `{item[1]}`: {item[2]}")
        else:
            lines.append(f"  {line.strip()}".rstrip() if in_section else line)
    if examples:
        lines += ["", "**Example:**", "", "```pycon", textwrap.dedent(examples), "```"]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
