"""What the names of a table's columns mean: the time, and vectors such as a position."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from . import names

COLUMNS = ("t", "x", "y", "z", "ux", "uy", "uz")
ORIENTATION = ("qx", "qy", "qz", "qw", "yaw")
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "msecs?|millis|milliseconds?",
    "us": "[µμ]s|usecs?|micros|microseconds?",
    "ns": "nsecs?|nanos|nanosecs?|nanoseconds?",
    "m": "met(er|re)s?",
    "cm": "centimet(er|re)s?",
    "mm": "millimet(er|re)s?",
    "rad": "radians?",
    "deg": "degrees?",
}
# Names of the time column, the most preferred first. "" matches a name that is only a unit.
_TIMES = ["t", "time", "timestamp", "stamp", "rosbagtimestamp", "tout", "times", "", "datetime"]
_TIMES += ["timeutc", "utctime", "unixtime", "elapsedtime", "elapsed", "date"]
_STAMP_WORDS = {"t", "time", "timestamp", "stamp"}
_BRACKETED = re.compile(r"\s*[(\[][^\d()\[\]]*[)\]]$")
_WORD_WITH_AXIS = re.compile(r"(p|pos|position|q|quat|u|t|state)([xyzw])|([xyz])(pos|position)")
_POSITION_WORDS = {"p", "pos", "position", "translation", "pose", "point"}
_ADJECTIVES = {"t", "state", "est", "estimate", "meas", "measured", "actual", "true", "world"}
_ADJECTIVES |= {"kalman", "ekf", "stateestimate", "ned", "enu"}
# These name the frames in EuRoC's `p_RS_R_x` and `q_RS_w`, and in names like them.
_FRAME_WORDS = {"rs", "r", "ws", "wb"}
# The Crazyflie's kalman.statePX is a velocity, whatever its name suggests.
_VELOCITY_STEM = ("kalman", "state", "p")
_ORIENTATION_WORDS = {"q", "quat", "quaternion", "orientation", "rotation"}


def unit_of(name: str) -> str:
    """Return the unit that ends a name, as in `Time (ms)` or `x_mm`, or "" if it has none."""
    last = "".join(names.words(name)[-1:])
    return next((u for u, more in _SPELLINGS.items() if re.fullmatch(f"{u}|{more}", last)), "")


def bare_words(name: str) -> list[str]:
    """Return the words of a name, without the unit at its end."""
    found = names.words(name)
    return found[:-1] if unit_of(name) else found


def is_date(seconds: float) -> bool:
    """Whether a time in s since 1970 lies in the years 2001 to 2096."""
    return 1e9 < seconds < 4e9


def plain(name: str) -> str:
    """Return a name in lower case and without a leading `#` or `%`, for comparison."""
    return name.strip().lstrip("#% ").lower()


def without_unit(name: str) -> str:
    """Return what `plain` does, without a unit in brackets at the end."""
    return _BRACKETED.sub("", plain(name))


def split_time(header: Iterable[str], named: str | None = None) -> tuple[str, str] | None:
    """Return two columns such as `sec` and `nanosec`, which add up to the time, or None.

    If the user has `named` a column as the time, it must be one of the two.
    """
    parts: dict[tuple[str, ...], dict[bool, str]] = defaultdict(dict)
    for name in header:
        if (unit := unit_of(name)) in TIME_UNITS:
            parts[tuple(bare_words(name))].setdefault(unit == "s", name)
    for stem, pair in parts.items():
        is_time = named in pair.values() if named else not stem or stem[-1] in _STAMP_WORDS
        if len(pair) == 2 and is_time:
            return pair[True], pair[False]
    return None


def time_column(header: Iterable[str]) -> str | None:
    """Return the name in the header that most likely means the time, or None."""
    known: dict[str, str] = {}
    for name in header:
        key = "".join(bare_words(name))
        if unit_of(name) in TIME_UNITS or (key and not unit_of(name)):
            known.setdefault(key, name)
    return next((known[key] for key in _TIMES if key in known), None)


@dataclass(frozen=True)
class Vector:
    """Columns whose names differ only in their axis, such as `pos_x`, `pos_y` and `pos_z`.

    Attributes:
        stem: The words that the names share.
        columns: The column's name for each axis ("x", "y", "z" or "w") that the table has.
    """

    stem: tuple[str, ...]
    columns: dict[str, str]

    @property
    def label(self) -> str:
        """The names of the columns, joined by commas."""
        return ",".join(self.columns[axis] for axis in "xyzw" if axis in self.columns)

    @property
    def topic(self) -> str:
        """The topic in an exported name like `/topic/pose/position/x`, or else the label."""
        name = next(iter(self.columns.values()))
        fields = r"([/.](pose|position|transform|translation|twist|linear))*[/.][xyz]$"
        topic = re.sub(fields, "", name)
        return topic if name.startswith("/") and topic not in ("", name) else self.label

    @property
    def is_position(self) -> bool:
        """Whether the names suggest a position, and not a quaternion or the disturbance w."""
        if "w" in self.columns or self.stem[-1:] == ("w",) or self.stem[-2:] == ("w", "p"):
            return False
        if self.stem[-3:] == _VELOCITY_STEM:
            return False
        other_words = [word for word in self.stem if word not in _POSITION_WORDS | _ADJECTIVES]
        named = (w.isdigit() or names.is_mocap(w) or names.is_drone(w) for w in other_words)
        return all(named) or self.stem[-1] in _POSITION_WORDS

    @property
    def owner(self) -> tuple[str, ...]:
        """The words of the stem that say whose vector it is, and not which quantity."""
        quantity = _POSITION_WORDS | _ORIENTATION_WORDS | {"t"}
        return tuple(word for word in self.stem if word not in quantity)

    @property
    def is_orientation(self) -> bool:
        """Whether there are four columns whose names suggest a quaternion."""
        return len(self.columns) == 4 and bool(_ORIENTATION_WORDS.intersection(self.stem[-1:]))

    def is_beside(self, other: Vector) -> bool:
        """Whether both describe one body, as `pose.position` and `pose.orientation` do."""
        return self.owner == other.owner


def vectors(header: Iterable[str]) -> list[Vector]:
    """Group the columns of a header into vectors.

    If two columns have the same stem and the same axis, they go into separate vectors.
    """
    found: dict[tuple[str, ...], list[dict[str, str]]] = defaultdict(list)
    for name in header:
        parts = [part for word in bare_words(name) for part in _split_axis(word)]
        places = [k for k, part in enumerate(parts) if part in ("x", "y", "z", "w")]
        if places:
            axis = parts.pop(places[-1])
            if parts[:1] in (["p"], ["q"]) and _FRAME_WORDS.issuperset(parts[1:]):
                del parts[1:]
            groups = found[tuple(parts)]
            if all(axis in group and group[axis] != name for group in groups):
                groups.append({})
            next(group for group in groups if group.get(axis, name) == name)[axis] = name
    return [Vector(stem, columns) for stem, groups in found.items() for columns in groups]


def _split_axis(word: str) -> list[str]:
    """Split a word that includes its axis, such as `posx`, into the quantity and the axis."""
    glued = _WORD_WITH_AXIS.fullmatch(word)
    return list(filter(None, glued.groups())) if glued else [word]
