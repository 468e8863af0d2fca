"""Checks the setting `obstacles`, and turns it into boxes and cylinders."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from ..errors import ConfigError
from .schema import AXES, MAX_OBSTACLES, Box, Cylinder, Obstacles
from .yaml_tree import parse_value

_FORMS = (
    "a box is {min: [x, y, z], max: [x, y, z]}, and a cylinder is "
    "{centre: [x, y], radius: r, height: h}"
)
_KINDS: dict[type, list[str]] = {Box: ["min", "max"], Cylinder: ["centre", "radius", "height"]}
_OVERFLY = "overfly"
_COUNTS = {"min": 3, "max": 3, "centre": 2, "radius": 1, "height": 1}
# Takes a field's name, its value and how many numbers it needs, and returns those numbers.
Numbers = Callable[[str, object, int], tuple[float, ...]]
# Takes a field's name and its value, and returns the value as a bool.
Truth = Callable[[str, object], bool]


def obstacles_from(value: object, numbers: Numbers, truth: Truth) -> Obstacles:
    """Return the obstacles in a list, or in the YAML text of one, or raise ConfigError."""
    try:
        given = parse_value(value) if isinstance(value, str) else value
    except ConfigError as error:
        raise ConfigError(
            f"'obstacles' cannot be read (is there a space after each colon?): {error}"
        ) from None
    if isinstance(given, (str, bytes, Mapping, set)) or not isinstance(given, Iterable):
        raise ConfigError(f"'obstacles' needs a list in square brackets, in which {_FORMS}")
    entries = list(given)
    if len(entries) > MAX_OBSTACLES:
        raise ConfigError(f"'obstacles' has {len(entries)} entries; the limit is {MAX_OBSTACLES}")
    found = []
    for index, entry in enumerate(entries):
        try:
            found.append(_obstacle(entry, numbers, truth))
        except ConfigError as error:
            raise ConfigError(f"'obstacles': {name_of(index)} is malformed: {error}") from None
    return tuple(found)


def name_of(index: int) -> str:
    """Return how messages name the obstacle at this index. They count from 1."""
    return f"obstacle {index + 1}"


def as_plain(obstacles: Obstacles) -> list[dict[str, Any]]:
    """Return the obstacles as the mappings that a config file or a JSON text holds."""
    return list(map(as_mapping, obstacles))


def as_mapping(obstacle: Box | Cylinder) -> dict[str, Any]:
    """Return an obstacle's keys and values, with `overfly` only if it is true."""
    return {key: value for key, value in vars(obstacle).items() if value is not False}


def _obstacle(entry: object, numbers: Numbers, truth: Truth) -> Box | Cylinder:
    if isinstance(entry, (Box, Cylinder)):
        entry = vars(entry)
    elif isinstance(entry, str):  # A ROS parameter file can hold a list only of texts.
        entry = parse_value(entry)
    if not isinstance(entry, Mapping):
        raise ConfigError(f"it has no keys, but {_FORMS}")
    kind = _kind_of([str(key) for key in entry if key != _OVERFLY])
    overfly = truth(_OVERFLY, entry.get(_OVERFLY, False))
    values = {key: numbers(key, entry[key], _COUNTS[key]) for key in _KINDS[kind]}
    if kind is Cylinder:
        for key in ("radius", "height"):
            if values[key][0] <= 0:
                raise ConfigError(f"'{key}' must be above 0, not {values[key][0]:g}")
        x, y = values["centre"]
        return Cylinder((x, y), values["radius"][0], values["height"][0], overfly)
    for axis, low, high in zip(AXES, values["min"], values["max"], strict=True):
        if high <= low:
            raise ConfigError(f"'max' must exceed 'min', but {axis} runs from {low:g} to {high:g}")
    lower, upper = ((x, y, z) for x, y, z in values.values())
    return Box(lower, upper, overfly)


def _kind_of(keys: list[str]) -> type:
    """Return the kind of obstacle that has exactly these keys, or raise ConfigError."""
    for key in keys:
        if key not in _COUNTS:
            close = get_close_matches(key, [*_COUNTS, _OVERFLY], 1)
            meant = f" (did you mean '{close[0]}'?)" if close else ""
            hint = "put a space after each colon" if ":" in key else _FORMS
            raise ConfigError(f"it has the unknown key '{key[:40]}'{meant}: {hint}")
    for kind, own in _KINDS.items():
        if keys and set(keys) <= set(own):
            if missing := [key for key in own if key not in keys]:
                raise ConfigError(f"it lacks '{missing[0]}': {_FORMS}")
            return kind
    raise ConfigError(f"it {'mixes the two kinds' if keys else 'is empty'}: {_FORMS}")
