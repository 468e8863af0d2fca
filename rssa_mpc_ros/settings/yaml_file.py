"""Reading and writing config files."""

from __future__ import annotations

import json
import os
import textwrap
from collections.abc import Iterator, Mapping
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ..errors import ConfigError
from ..files import config_folder, decode
from ..terminal import escaped
from .declaration import Setting
from .obstacles import as_mapping
from .ros_params import merged
from .schema import FORMAT_VERSION, Config
from .values import SETTINGS, TARGETS, convert, dotted, flatten, shown, updated
from .wind import limits_for_wind
from .yaml_tree import MAX_DEPTH, MAX_NODES, entries, value_of, yaml_tree

MAX_BYTES = 128 * 1024
_LONGEST_NAME = 4096  # Linux allows no longer path.
_MOST_LAYERS = 50
# A horizon that follows the period stops here, or a solve would take too much of a short period.
MAX_IMPLIED_HORIZON = 40
_DUMP_WIDTH = 100  # The longest comment line of a dumped config, in characters.
# The first release dumped about 100 settings, and a file that is written by hand has far fewer.
_FEWEST_IN_DUMP = 80
WRAPPER = "ros__parameters"
# `ros2 param dump` also writes these parameters of ROS itself, which are not settings.
ROS_OWN = ("qos_overrides", "start_type_description_service")


def read_config(source: str | PathLike[str], files: tuple[Path, ...] = ()) -> Config:
    """Return a shipped config or that of a YAML file, without the checks of `load_config`.

    In "A+B", B's own settings are laid over A. `files` are the configs that build on this one.
    """
    if len(str(source)) > _LONGEST_NAME or str(source).count("+") > _MOST_LAYERS:
        raise ConfigError(f"the name of the config is too long: {shown(str(source))}")
    under, _, over = str(source).rpartition("+")
    # A path may hold a plus sign itself, so the text is only split where that gives a config.
    whole, last = _located(source, files), _located(over, files)
    if under and not os.path.exists(whole) and os.path.isfile(last):
        return _from_file(over, files, base=read_config(under, files))
    return _from_file(source, files)


def users_keys(source: str | PathLike[str]) -> set[str]:
    """Return the keys that the user's own files give, for a config that `read_config` accepts."""
    keys: set[str] = set()
    for path, values in _layers(source):
        shipped = _shipped().get(path.stem)
        # The clone and the installed package each have a copy of a shipped config.
        if not shipped or shipped.read_bytes() != path.read_bytes():
            keys |= set(values)
    return keys


def config_files(source: str | PathLike[str]) -> list[Path]:
    """Return every file of a config that `read_config` accepts, with that of its trajectory."""
    files = [path for path, _ in _layers(source)]
    trajectory = Path(os.path.expanduser(read_config(source).trajectory))
    return [*files, trajectory] if trajectory.suffix else files


def _layers(
    source: str | PathLike[str], files: tuple[Path, ...] = ()
) -> list[tuple[Path, dict[str, Any]]]:
    """Return each file that a config is made of, with the settings that it gives."""
    under, _, over = str(source).rpartition("+")
    path = _located(source, files)
    if under and not os.path.exists(path):
        return _layers(under, files) + _layers(over, files)
    values = _read_settings(decode(path.read_bytes()), "")
    named = _pop_base_name(values)
    below = _layers(named, (*files, path.resolve())) if named else []
    return [*below, (path, values)]


def parse_config(
    text: str, origin: str, files: tuple[Path, ...] = (), base: Config | None = None
) -> Config:
    """Return the config that this YAML text describes, on top of `base` if there is one.

    `origin` names the text in errors. `files` are those that led to it, with its own last.
    """
    try:
        values = _read_settings(text, origin)
        # Check the version first, or a newer format would be refused for its unknown keys.
        convert("format_version", values.get("format_version", FORMAT_VERSION))
        if base and (values.get("config") or values.get("profile", base.profile) != base.profile):
            raise ConfigError(
                f"it cannot be laid over a {base.profile} config with '+', because it names "
                "another profile or builds on a config itself (put your own config first)"
            )
        return layered(base or _base(values, files), values)
    except ConfigError as error:
        raise ConfigError(f"{origin}: {error}") from error


def _pop_base_name(values: dict[str, Any]) -> Any:
    """Remove the entry `config`, and return it if it names a config on which `values` build.

    `ros2 param dump` writes the nodes' parameter `config` beside every setting. Such a dump stands
    alone, so it still opens when that config has changed or is gone.
    """
    named = values.pop("config", None)
    is_dump = "profile" in values and len(values) > _FEWEST_IN_DUMP
    return None if is_dump else named


def _base(values: dict[str, Any], files: tuple[Path, ...]) -> Config:
    """Return the config that `values` change, and remove their entry `config`."""
    named = _pop_base_name(values)
    if not named:
        profile = convert("profile", values.get("profile", "bebop2"))
        text = decode((config_folder() / f"{profile}.yaml").read_bytes())
        return updated(Config(), _read_settings(text, profile))
    if not isinstance(named, str):
        raise ConfigError("'config' must name the config on which this one builds")
    if Path(os.path.realpath(_located(named, files))) in files or len(files) > MAX_DEPTH:
        raise ConfigError(f"'config' is {named}, so this config would build on itself")
    base = read_config(named, files)
    if convert("profile", values.get("profile", base.profile)) != base.profile:
        raise ConfigError(
            f"'config' is {named}, whose profile is {base.profile}, but 'profile' is "
            f"{values['profile']}: remove one of the two lines"
        )
    return base


def dump_config(config: Config) -> str:
    """Return a config as the text of a YAML file, from which `load_config` reads it back equal.

    Args:
        config: The config to write, as `load_config` returns it.

    Returns:
        YAML with every setting that the config's profile uses, ordered by topic and with the
        advanced ones last. Each setting has its description as a comment above it.
    """
    values = flatten(config)
    blocks = []
    heading = ""
    for name, keys in groupby(values, lambda key: key.partition(".")[0]):
        members = [SETTINGS[key] for key in keys]
        ordinary = [_described(each, values[each.key]) for each in members if not each.advanced]
        advanced = [_described(each, values[each.key]) for each in members if each.advanced]
        topic = members[0].topic if ordinary else "Advanced settings, which you should not need"
        if topic != heading:
            heading = topic
            blocks.append(f"# ===== {heading} ".ljust(_DUMP_WIDTH, "="))
        if name not in SETTINGS:
            blocks.append(_commented(f"{name}:", getattr(config, name).__doc__))
        blocks += ordinary
        if ordinary and advanced:
            blocks.append(f"  # ----- Advanced settings of {name} ".ljust(_DUMP_WIDTH, "-"))
        blocks += advanced
    return "\n\n".join(blocks) + "\n"


def _described(entry: Setting, value: object) -> str:
    """Return a setting's line of YAML, under its description."""
    section, _, name = entry.key.rpartition(".")
    choices = f" One of: {', '.join(entry.choices)}." if entry.choices else ""
    line = escaped(f"{name}: {json.dumps(value, ensure_ascii=False, default=as_mapping)}")
    return _commented(line, entry.doc + choices, indent="  " if section else "")


def _commented(line: str, comment: str, indent: str = "") -> str:
    """Return a line of YAML with this comment wrapped above it."""
    width = _DUMP_WIDTH - len(f"{indent}# ")
    rows = textwrap.wrap(" ".join(comment.split()), width, break_on_hyphens=False)
    return "".join(f"{indent}# {row}\n" for row in rows) + indent + line


def layered(base: Config, changes: Mapping[str, object]) -> Config:
    """Return `base` with these changes, and with those that they imply (see `load_config`)."""
    config = updated(base, changes)
    implied: dict[str, object] = {}
    if "disturbance" in changes and "beta" not in changes:
        implied["beta"] = max(config.beta, config.disturbance)
    if config.period != base.period and "horizon" not in changes:
        steps = config.timing.steps(base.horizon * base.period)
        implied["horizon"] = min(steps, max(base.horizon, MAX_IMPLIED_HORIZON))
    named = {key for key, _ in dotted(changes)}
    if "budget.wind" in named and "limits.input" not in named:
        implied["limits.input"] = limits_for_wind(base, config)
    if named & {"arena.min", "arena.max"} and "simulator.start" not in named:
        implied["simulator.start"] = _start_inside(config)
    # Setting one of `reference`, `waypoints` and `trajectory` clears the other two.
    if any(key in changes and getattr(config, key) for key in TARGETS):
        implied |= {key: SETTINGS[key].default for key in TARGETS if key not in changes}
    return updated(config, implied)


def _start_inside(config: Config) -> tuple[float, ...]:
    """Return the simulated start, moved to the arena's middle on each axis that lacks room."""
    start = list(config.simulator.start)
    room = config.leeway.takeoff_room
    for axis in (0, 1):
        low = config.arena.min[axis]
        high = config.arena.max[axis]
        if not low + room <= start[axis] <= high - room:
            start[axis] = (low + high) / 2
    return tuple(start)


def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in config_folder().glob("*.yaml")}


def _located(source: str | PathLike[str], files: tuple[Path, ...]) -> Path:
    """Return the path of a config, which is first looked for beside the last of `files`."""
    path = _shipped().get(str(source), Path(os.path.expanduser(source)))
    # Unlike Path's methods, os.path's functions do not raise for a name that is too long.
    if files and os.path.exists(files[-1].parent / path):
        return files[-1].parent / path
    return path


def _from_file(
    source: str | PathLike[str], files: tuple[Path, ...], base: Config | None = None
) -> Config:
    path = _located(source, files)
    if not os.path.exists(path):
        raise ConfigError(
            f"config '{source}' is neither a file nor one of {', '.join(sorted(_shipped()))}"
        )
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from error
    if len(raw) > MAX_BYTES:
        raise ConfigError(f"{path} is over the size limit of {MAX_BYTES // 1024} KiB")
    config = parse_config(decode(raw), str(path), (*files, path.resolve()), base)
    beside = path.absolute().parent / config.trajectory
    # A trajectory's file is first looked for beside the config, so the two can be moved together.
    if beside.suffix and os.path.isfile(beside):
        return updated(config, {"trajectory": str(beside)})
    return config


def _read_settings(text: str, origin: str) -> dict[str, Any]:
    """Return the settings of a YAML text by dotted key, with their values still as text."""
    root = yaml_tree(text)
    if not isinstance(root, yaml.MappingNode):
        raise ConfigError("it holds no 'name: value' settings")
    sections: dict[str, dict[str, Any]] = {}
    for path, line, value in _leaves(root, (), allowance=iter(range(MAX_NODES))):
        start = path.index(WRAPPER) + 1 if WRAPPER in path else 0
        node = "/".join(part.strip("/") for part in path[: max(start - 1, 0)])
        values = sections.setdefault(node, {})
        key = ".".join(path[start:])
        if key in values:
            raise ConfigError(f"line {line}: duplicate key '{key}'")
        if not key.startswith(ROS_OWN):
            values[key] = value
    return merged(sections, origin)


def _leaves(
    node: yaml.Node, path: tuple[str, ...], allowance: Iterator[int]
) -> Iterator[tuple[tuple[str, ...], int, Any]]:
    """Yield the keys, the line number and the value of each entry under nested mappings."""
    for name, line, value in entries(node, allowance):
        shapes = name == "obstacles"  # This is the one setting whose value holds mappings.
        if isinstance(value, yaml.MappingNode) and len(path) < MAX_DEPTH and not shapes:
            yield from _leaves(value, (*path, name), allowance)
        else:
            yield (*path, name), line, value_of(value, allowance, mappings=shapes)
