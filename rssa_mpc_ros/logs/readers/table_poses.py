"""Turns one position of a table, with the orientation beside it, into a track."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...core.arrays import Array, Mask
from ...core.geometry import from_yaw
from ...errors import LogError
from ...settings.schema import AXES, Config
from ...tables import bodies, columns, estimates, names, rotations
from ...tables.angles import angle_unit
from ...tables.columns import ANGLE_UNITS, LENGTH_UNITS, Vector
from ...tables.estimates import Estimate
from ..tracks.track import Track
from .table_source import TableSource
from .table_units import require_metres


class NoRowsError(LogError):
    """A body has fewer than two complete rows, as when mocap never saw it."""


def read_track(
    source: TableSource, position: Vector, config: Config, body: str, only: Mask | None
) -> Track:
    """Return the poses in these columns, in s and m. `only` marks the rows of the `body`."""
    chosen = _pose_columns(source, position)
    time, values = source.read(chosen, [*AXES, *columns.ORIENTATION, "stamp"], only, with_ends=True)
    place, q = np.hsplit(values[:, :7], [3])
    yaw, stamp = values[:, 7:].T
    axes = tuple(np.flatnonzero(np.isfinite(place).any(axis=0)).tolist())
    if not axes or np.isfinite(place[:, axes]).all(axis=1).sum() < 2:
        raise NoRowsError(f"{source.path} has fewer than two complete rows of {position.label}")
    with source.naming_the_file():
        for axis in axes:
            place[:, axis] = _in_metres(source, chosen[AXES[axis]], place[:, axis], config)
    unit_seconds = source.time_unit(time[np.isfinite(place).any(axis=1)])
    time = time * unit_seconds
    if bodies.leaps_about(stamp * unit_seconds if (stamp > 0).all() else time, place):
        raise source.refusal(
            "its rows leap from place to place, as if they were of several bodies: name the "
            "column that tells them apart with --column body=NAME"
        )
    if (np.diff(time) > 0).mean() < 0.5 and not np.isfinite(stamp).any():
        raise LogError(f"{source.path}: most rows repeat a time; save the times with more decimals")
    # Someone who negates a position or names the up axis has dealt with the axes already.
    is_untouched = len(axes) == 3 and not (source.choice.up_axis or source.negated & {*AXES})
    ned = is_untouched and (source.table.ned or names.is_ned(position.label))
    up_axis = "z" if ned else source.table.up_axis
    if "yaw" in chosen and ("yaw" in source.named or np.isnan(q).all()):
        radians = _in_radians(source, chosen["yaw"], yaw, time, place)
        turns_about = source.choice.up_axis or up_axis or config.up_axis
        q = np.column_stack(from_yaw(radians, turns_about, np))
    elif np.isnan(q).all() and (name := next(filter(names.is_heading, source.table.names), "")):
        source.notes.append(f"'{name}' is not read as the heading (see --column yaw=NAME)")
    pose = np.column_stack([place, q])
    if ned:
        # A config for PX4 says how the drone's axes lie in the arena.
        source.north = config.px4.north if config.profile == "px4" else "y"
        pose = rotations.from_ned(pose, source.north)
        axes_text = "east, north and up" if source.north == "y" else "north, west and up"
        source.notes.append(
            f"its x, y and z point north, east and down (NED), and are turned to point {axes_text}"
        )
    raw = np.column_stack([time, np.nan_to_num(stamp) * unit_seconds, pose])
    is_estimate = source.table.is_estimate(next(iter(position.columns.values())))
    estimate = _estimate(source, position, only) if is_estimate else None
    return Track(position.topic, body, raw, axes, up_axis, estimate)


def _estimate(source: TableSource, position: Vector, only: Mask | None) -> Estimate:
    """Return what the columns beside an estimated position say about its flaws."""
    found = {}
    for name in source.table.names:
        words = tuple(names.words(name))
        for field in estimates.FIELDS:
            ending = tuple(field.split("_"))
            prefix = words[: -len(ending)]
            if words[-len(ending) :] == ending and prefix == position.stem[: len(prefix)]:
                found[field] = name
    if found:
        with suppress(LogError):  # The poses can be read even if these columns hold text.
            time, values = source.read(found, list(found), only)
            fields = dict(zip(found, values.T, strict=True))
            return estimates.estimate_of(time * source.time_unit(time), fields)
    return Estimate()


def _pose_columns(source: TableSource, position: Vector) -> dict[str, str]:
    """Return the columns of the position, and of the orientation and the stamp beside it."""
    turns = (v for v in source.vectors if v.is_orientation and v.is_beside(position))
    chosen = {f"q{axis}": name for axis, name in next(turns, Vector((), {})).columns.items()}
    stamp = [*_message_prefix(position), "header", "stamp"]
    stamps = [name for name in source.table.names if columns.bare_words(name) == stamp]
    if len(stamps) == 1:  # Two would be the seconds and the nanoseconds.
        chosen["stamp"] = stamps[0]
    for name in source.table.names:
        if columns.bare_words(name) == ["yaw"] and columns.unit_of(name) in ANGLE_UNITS:
            chosen["yaw"] = name
    return chosen | position.columns | {k: n for k, n in source.named.items() if k[0] in "qy"}


def _in_metres(source: TableSource, name: str, values: Array, config: Config) -> Array:
    certain = source.choice.length_unit or source.table.length_unit
    metres = values * LENGTH_UNITS.get(certain or columns.unit_of(name), 1.0)
    if not certain:  # A spreadsheet may have spoilt the numbers under a name with a unit too.
        require_metres(name, metres, config.arena)
    return metres


def _in_radians(source: TableSource, name: str, yaw: Array, time: Array, place: Array) -> Array:
    if (unit := columns.unit_of(name)) not in ANGLE_UNITS:
        with source.naming_the_file():
            unit = angle_unit(name, yaw, time, np.nan_to_num(place))
        if unit == "deg":
            source.notes.append(f"'{name}' is taken to be in degrees")
    return yaw * ANGLE_UNITS[unit]


def _message_prefix(position: Vector) -> tuple[str, ...]:
    """Return the words before `pose.position`, which a message's `header` shares."""
    stem = position.stem
    while stem[-1:] in (("position",), ("translation",), ("transform",), ("pose",)):
        stem = stem[:-1]
    return stem
