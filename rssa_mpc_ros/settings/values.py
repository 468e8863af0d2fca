"""Converts between a `Config` and flat settings such as {"arena.max": [2, 2, 2.5]}.

Each value's type and range are checked here. `load_config` checks the settings against each other.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Real
from operator import attrgetter
from typing import Any

from ..errors import ConfigError, suggest
from .declaration import Setting, declared
from .obstacles import obstacles_from
from .schema import FORMAT_VERSION, Config

MAX_WAYPOINTS = 1000
# The three settings that say where to fly. A config may set at most one of them.
TARGETS = ("reference", "waypoints", "trajectory")
# Each pattern can match a text in only one way. Otherwise a refusal would try all of the ways.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_ROW = re.compile(r"\[[^][]*\]")
_ROWS = re.compile(rf"\[\s*({_ROW.pattern}\s*(,\s*)?)*\]")
ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
# Every setting by its dotted name, in the order in which users see them.
SETTINGS = {entry.key: entry for entry in declared(Config())}


def flatten(config: Config) -> dict[str, Any]:
    """Return the value of every setting that the config's profile uses, by its dotted name."""
    used = [key for key, entry in SETTINGS.items() if entry.serves(config.profile)]
    return {key: attrgetter(key)(config) for key in used}


def updated(config: Config, changes: Mapping[str, object]) -> Config:
    """Return a copy of the config with these changes, whose keys may be dotted or nested.

    Each value is checked alone, and not against the other settings.
    """
    values = {}
    for key, value in dotted(changes):
        if key in values:
            raise ConfigError(f"'{key}' is given twice")
        values[key] = convert(key, value)
    profile = values.get("profile", config.profile)
    for key, value in values.items():
        entry = SETTINGS[key]
        if not entry.serves(profile) and value != entry.default:
            owners = " or ".join(f"the {name} profile" for name in entry.only)
            raise ConfigError(f"'{key}' belongs to {owners}, and this is {profile}")
        section, _, name = key.rpartition(".")
        change: dict[str, Any] = {name: value}
        if section:
            change = {section: replace(getattr(config, section), **change)}
        config = replace(config, **change)
    return config


def checked(config: Config) -> Config:
    """Return a config that was made in Python, with each value checked as a file's would be."""
    changes = {}
    for key, entry in SETTINGS.items():
        try:
            value = attrgetter(key)(config)
        except AttributeError:
            raise ConfigError(f"'{key.partition('.')[0]}' must be a group of settings") from None
        if value is not entry.default:
            plain = convert(key, value)
            # Converting is quick, but replacing is not, so only the values that need it are.
            if _typed(plain) != _typed(value) or not entry.serves(config.profile):
                changes[key] = plain
    return updated(config, changes)


def _typed(value: object) -> object:
    """Return the value with its types, since numpy 1 prints its numbers just like Python's."""
    return list(map(_typed, value)) if type(value) is tuple else (type(value), repr(value))


def convert(key: str, value: object) -> Any:
    """Return the value in the type of the setting `key`, or raise ConfigError.

    The value may be text as a person would type it, such as "1e-3", "yes" or "[1, 0, 1.5]".
    """
    if key not in SETTINGS:
        inside = [name for name in SETTINGS if name.startswith(f"{key}.")]
        if inside:
            raise ConfigError(f"'{key}' is a group of settings, such as '{inside[0]}'")
        raise ConfigError(f"unknown setting {shown(key)}; did you mean '{suggest(key, SETTINGS)}'?")
    entry = SETTINGS[key]
    try:
        str(value)
    except ValueError:  # Python refuses to write out a huge integer, as that takes quadratic time.
        raise ConfigError(f"'{key}' holds a number with too many digits") from None
    if isinstance(value, str):
        value = value.strip()
    empty = is_empty(value)
    if entry.kind == "str":
        return _text(entry, "" if value is None else value)
    if entry.kind == "Waypoints":
        return () if empty else _waypoints(entry, value)
    if entry.kind == "Obstacles":
        return () if empty else obstacles_from(value, partial(_field, entry), truth)
    if empty and entry.default is None:
        return None
    if entry.kind == "bool":
        return truth(key, value)
    if entry.kind.startswith("Triple"):
        return _numbers(entry, value, (3,))
    if entry.kind.startswith("Sizes"):
        return _numbers(entry, [value] if isinstance(value, Real) else value, (1, 2, 3))
    number = _number(entry, value)
    if entry.kind == "int":
        if not number.is_integer():
            raise ConfigError(f"'{key}' must be a whole number, not {shown(value)}")
        if key == "format_version" and number > FORMAT_VERSION:
            raise ConfigError(
                f"'{key}' is {number:.0f}, but this release reads up to {FORMAT_VERSION}: upgrade "
                "rssa_mpc_ros"
            )
        return int(Decimal(str(value))) if str(value).isdigit() else int(number)
    return number


def is_empty(value: object) -> bool:
    """Say whether a value is one of the ways to give nothing."""
    return value is None or (isinstance(value, str) and value.strip() in ("", "null", "~"))


def truth(key: str, value: object) -> bool:
    """Read true, yes, on, 1 or their opposites as a bool. An error names the setting `key`."""
    if str(value).lower() not in _TRUTH:
        raise ConfigError(f"'{key}' must be true or false, not {shown(value)}")
    return _TRUTH[str(value).lower()]


def dotted(values: Mapping[str, object], prefix: str = "") -> Iterable[tuple[str, object]]:
    """Yield the values inside nested groups, each with its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping) and f"{prefix}{key}" != "obstacles":
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def shown(value: object) -> str:
    """Return a value as an error message quotes it, in at most 60 characters."""
    if hasattr(value, "tolist"):  # ROS gives a list of numbers as an array.
        value = value.tolist()
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _text(entry: Setting, value: object) -> str:
    if value is True and "y" in entry.choices:  # ROS's YAML parser reads a bare y as true.
        return "y"
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise ConfigError(f"'{entry.key}' must be text, not {shown(value)}")
    text = str(value)
    if "\ufffd" in text:
        raise ConfigError(f"'{entry.key}' holds bytes that are not UTF-8: save the file as UTF-8")
    if entry.choices and text.lower() not in entry.choices:
        raise ConfigError(
            f"'{entry.key}' must be one of {', '.join(entry.choices)}, not {shown(value)}"
        )
    return text.lower() if entry.choices else text


def _number(entry: Setting, value: object) -> float:
    text = str(value).strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ConfigError(f"'{entry.key}' needs a finite number, not {shown(value)}")
    low, high = entry.within
    if not low <= float(text) <= high:
        raise ConfigError(
            f"'{entry.key}' must lie between {low:g} and {high:g}, not {shown(value)}"
        )
    return float(text)


def _numbers(entry: Setting, value: object, lengths: tuple[int, ...]) -> tuple[float, ...]:
    items: list[object] = []
    if isinstance(value, str):
        inner = value[1:-1] if value[:1] + value[-1:] in ("[]", "()") else value
        items = list(inner.rstrip(", ").split(",") if "," in inner else inner.split())
    elif isinstance(value, Iterable) and not isinstance(value, (Mapping, bytes, set)):
        items = list(value)
    if len(items) not in lengths:
        count = " or ".join(", ".join(map(str, lengths)).rsplit(", ", 1))
        raise ConfigError(f"'{entry.key}' needs {count} numbers, not {shown(value)}")
    return tuple(_number(entry, item) for item in items)


def _field(entry: Setting, name: str, value: object, count: int) -> tuple[float, ...]:
    """Return the numbers in one field of the setting's value. An error names the field."""
    own = replace(entry, key=name)
    return (_number(own, value),) if count == 1 else _numbers(own, value, (count,))


def _waypoints(entry: Setting, value: object) -> tuple[tuple[float, ...], ...]:
    rows = value
    if isinstance(value, str) and _ROWS.fullmatch(value):
        rows = _ROW.findall(value[1:-1])
    if not isinstance(rows, (list, tuple)):
        raise ConfigError(f"'waypoints' needs a list such as [[1, 0, 1.5]], not {shown(value)}")
    if len(rows) > MAX_WAYPOINTS:
        raise ConfigError(f"'waypoints' has {len(rows)} entries; the limit is {MAX_WAYPOINTS}")
    points = tuple(_numbers(entry, row, (3, 4)) for row in rows)
    if any(len(point) == 4 and point[3] <= 0 for point in points):
        raise ConfigError("'waypoints' needs a positive time as the fourth number")
    return points
