"""Separates our launch arguments from mistyped ones, and from those of a parent launch file."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from ...errors import ConfigError, suggest
from ...files import decode
from ...settings.values import ROS_NAME, SETTINGS, dotted, shown
from ...settings.yaml_file import WRAPPER

# `launch` and `launch_ros` store values of their own among the arguments, under these names.
PUSHED_NAMESPACE = "ros_namespace"
GLOBAL_PARAMETERS = "global_params"
_LAUNCH_OWN = (
    PUSHED_NAMESPACE,
    GLOBAL_PARAMETERS,
    "ros_remaps",
    "launch-prefix",
    "launch-prefix-filter",
    "emulate_tty",
    "sigterm_timeout",
    "sigkill_timeout",
)
# Other packages use these names for our arguments. A search by spelling would not suggest ours.
_SYNONYMS = {
    "sim": re.compile(r"(use_|is_)?sim(ulat[a-z]*)?(_mode)?"),
    "config": re.compile(r"(param(eter)?s?|config)(_file|_path)?"),
    "record": re.compile(r"(ros)?bag(_\w+)?"),
    "namespace": re.compile(r"ns"),
}


def foreign(
    arguments: Iterable[str], ours: Collection[str], *, shared: bool, declared: Collection[str]
) -> list[str]:
    """Return the arguments that are not ours, or raise ConfigError if one cannot be ignored.

    If our launch file was started directly, no unknown argument is ignored. Under a parent launch
    file, one is refused only if it is undeclared and looks like a mistake for one of ours.

    Args:
        arguments: The names of all the given arguments.
        ours: The names that our launch takes.
        shared: Whether a parent launch file includes ours.
        declared: The names that the parent declares.
    """
    names = [name for name in arguments if name not in ours and name not in _LAUNCH_OWN]
    for name in names:
        meant = next((k for k, word in _SYNONYMS.items() if word.fullmatch(name.lower())), None)
        nearest = meant or suggest(name, ours)
        mistaken = meant == "sim" or _misspells(name.lower(), nearest)
        if not shared or (mistaken and name not in declared):
            raise ConfigError(f"unknown argument {shown(name)}; did you mean '{nearest}'?")
    return names


def _misspells(name: str, known: str) -> bool:
    """Return whether `name` looks like a typing mistake for `known`."""
    if abs(len(name) - len(known)) > 1:
        return False
    return SequenceMatcher(None, name, known).ratio() >= 0.75 or sorted(name) == sorted(known)


def nested_namespace(given: str, pushed: str, *, inherited: bool) -> str:
    """Return the nodes' absolute namespace, or an empty string for the root.

    Args:
        given: The argument `namespace`. As in ROS, one with a leading slash ignores `pushed`.
        pushed: The namespace that a parent launch file has pushed.
        inherited: Whether `given` is the parent's own argument. The parent may then have pushed it
            already, and it is not applied twice.
    """
    name = given.strip("/")
    base = pushed.strip("/")
    if name and not ROS_NAME.fullmatch(name):
        raise ConfigError(f"'namespace' is not a valid ROS name: {shown(given)}")
    if name and given.startswith("/"):
        base = ""
    elif inherited and f"/{base}".endswith(f"/{name}"):
        name = ""
    return "".join(f"/{part}" for part in (base, name) if part)


def global_settings(parameters: Iterable[Any], node: str) -> dict[str, str]:
    """Return our settings among a parent's global parameters, as text.

    Each of `parameters` is a (name, value) pair, or a file whose sections may apply to `node`.
    """
    values: dict[str, Any] = {}
    for entry in parameters:
        values.update([entry] if isinstance(entry, tuple) else _from_file(Path(entry), node))
    return {key: _text(value) for key, value in values.items() if key in (*SETTINGS, "config")}


def _from_file(path: Path, node: str) -> Iterable[tuple[str, object]]:
    try:
        tree = yaml.load(decode(path.read_bytes()), yaml.BaseLoader)
    except (OSError, yaml.YAMLError) as error:
        raise ConfigError(f"cannot read the global parameter file {path}: {error}") from error
    for key, value in dotted(tree if isinstance(tree, dict) else {}):
        section, found, name = key.partition(f".{WRAPPER}.")
        pattern = "/" + section.replace(".", "/").strip("/")
        if found and fnmatchcase(node, pattern.replace("/**", "*")):
            yield name, value


def _text(value: object) -> str:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return str(value)
    if isinstance(value, dict):
        return json.dumps(value)
    return f"[{', '.join(map(_text, value))}]"
