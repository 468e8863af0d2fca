"""The drone's track and its inputs, from the columns of a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from ...core.arrays import Array, Mask
from ...core.geometry import from_yaw
from ...errors import LogError
from ...settings.schema import AXES, Config
from ...tables import bodies, columns, names, rotations
from ...tables.angles import angle_unit
from ...tables.columns import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS, Vector
from ...tables.table import Table as Table
from ...tables.table import listed
from ...tables.times import time_of
from ..tracks.choice import (
    Candidate,
    Choice,
    NothingToReadError,
    choose_commands,
    choose_poses,
    same_topic,
)
from ..tracks.track import Inputs, Track
from .table_units import require_metres, time_unit

_HELD_SECONDS = 0.25


class _NoRowsError(LogError):
    """A body has fewer than two complete rows, as when mocap never saw it."""


class TableReader:
    """Finds the drone's poses and inputs among the columns of a table.

    Args:
        path: The table's file, which error messages name.
        table: The opened table.
        choice: The columns and units that the user chose, if any.
        notes: The list to which warnings are appended.

    Raises:
        LogError: A chosen column is missing, or no column holds the time.
    """

    def __init__(self, path: Path, table: Table, choice: Choice, notes: list[str]) -> None:
        self._path, self._table, self._choice, self._notes = path, table, choice, notes
        notes += [f"the file is read as {table.kind}"] if table.kind else []
        notes += table.notes
        table.notes = notes
        self._last_read: tuple[list[str], Array, Array] | None = None
        self._vectors = columns.vectors(table.names)
        self._named: dict[str, str] = {}
        self._negated: set[str] = set()
        for key, given in choice.columns.items():
            name = table.find(given)
            if name is None and given.startswith("-"):
                name = table.find(given[1:])
                self._negated.add(key)
            if name is None:
                raise self._refusal(f"it has nothing named '{given}' (--column {key}={given})")
            self._named[key] = name
        with self._naming_the_file():
            time = time_of(table, self._named.get("t"))
        if time is None:
            raise self._refusal("no header or variable names the time: give --column t=NAME")
        self._time = time
        given = choice.time_unit if table.sources([time]) == [time] else ""
        self._unit_seconds = TIME_UNITS.get(given or columns.unit_of(time))

    def track(self, config: Config) -> Track:
        """Return the drone's track in s and m, from the chosen columns or the likeliest ones."""
        found, is_chosen = self._positions()
        candidates = [each for vector in found for each in self._candidates(vector, config)]
        body = self._choice.body or config.body
        matching = [c for c in candidates if c.body == body != "" or names.mentions(c.topic, body)]
        if self._choice.body and not matching:
            if named := [repr(candidate.body) for candidate in candidates if candidate.body]:
                raise LogError(
                    f"{self._path} has the bodies {listed(named)}: choose one with --body"
                )
            self._notes.append(f"--body {body} is ignored, because the poses name no body")
        candidates = _with_rows(matching or candidates)
        only = candidates[0] if len(candidates) == 1 else None
        if only and (is_chosen or matching or not only.says(names.is_setpoint)):
            return only.track
        return choose_poses(candidates, str(self._path), self._notes)

    def inputs(self) -> Inputs:
        """Return the input u or, if the table has none, its exported Twist commands.

        Call `track` first, because the unit of time may be inferred from the rate of the poses.
        """
        usual = next((v.columns for v in self._vectors if v.stem == ("u",)), {})
        chosen = usual | {a: self._named[f"u{a}"] for a in AXES if f"u{a}" in self._named}
        wanted = self._choice.command_topic
        if chosen and not wanted:
            keyed = {f"u{axis}": name for axis, name in chosen.items() if axis in AXES}
            time, u = self._read_held(keyed, [f"u{axis}" for axis in AXES])
            u[:, :2] *= [ANGLE_UNITS.get(columns.unit_of(chosen.get(a, "")), 1) for a in "xy"]
            if np.nan_to_num(np.abs(u[:, :2])).max(initial=0) > 1:
                raise LogError(f"{self._path}: ux or uy exceeds 1; tilts must be in rad")
            return Inputs(Vector((), chosen).label, time, u, to_driver=False)
        twists = {v.topic: v for v in self._vectors if v.stem[-1:] == ("linear",)}
        twists = {name: v for name, v in twists.items() if not wanted or same_topic(name, wanted)}
        if not twists:
            lack = f"it has no commands on {wanted}" if wanted else "it has no commands"
            text = str(self._refusal(f"{lack}: name an input as in --column ux=NAME"))
            raise LogError(text) if wanted else NothingToReadError(text)
        offered = {name: twist.label for name, twist in twists.items()}
        name = next(iter(twists)) if wanted else choose_commands(offered, str(self._path))
        if len(twists[name].columns) < 3:
            raise self._refusal(f"the commands on {name} need all of linear x, y and z")
        time, sent = self._read_held(twists[name].columns, list(AXES))
        return Inputs(name, time, np.column_stack([sent, np.zeros(len(time))]), to_driver=True)

    def _refusal(self, cause: str) -> LogError:
        return LogError(f"{self._path}: {cause}. {self._table.listing()}")

    def _standard_columns(self, axes: str, prefix: str) -> dict[str, str]:
        """Return the column named `prefix` + axis for each axis, unless the user assigned it."""
        found = {axis: self._table.find(prefix + axis) for axis in axes}
        return {a: name for a, name in found.items() if name and name not in self._named.values()}

    def _positions(self) -> tuple[list[Vector], bool]:
        """Return the vectors that may be the position, and whether the user has chosen them."""
        found = [vector for vector in self._vectors if vector.is_position]
        # Beside `stateX`, a `statePX` may be the position or, as on a Crazyflie, the velocity.
        rivals = {vector.stem[:-1] for vector in found if vector.stem[-2:] == ("state", "p")}
        found += [v for v in self._vectors if v.stem in rivals and v not in found]
        if given := {axis: self._named[axis] for axis in AXES if axis in self._named}:
            taken = set(self._named.values())
            beside = [v for v in self._vectors if {*given.values()} & {*v.columns.values()}]
            base = next(iter(beside or found), Vector((), {}))
            rest = {a: name for a, name in base.columns.items() if name not in taken}
            rest = rest if beside or len(found) == 1 else self._standard_columns(AXES, "")
            return [Vector(base.stem, rest | given)], True
        wanted = self._choice.pose_topic or self._table.usual_topic
        if wanted:
            others = [v.topic for v in found if not same_topic(v.topic, wanted)]
            if others and not self._choice.pose_topic:
                self._notes.append(
                    f"the poses are those on {wanted}, not {listed(others)} (see --pose-topic)"
                )
            found = [v for v in self._vectors if same_topic(v.topic, wanted)]
            found = [v for v in found if v.is_position] or found
        elif (usual := self._standard_columns(AXES, "")) and self._standard_columns(AXES, "u"):
            # In the standard layout, with x and ux, no other column competes as the position.
            found = [Vector((), usual)]
        if not found:
            where = f" '{wanted}'" if wanted else ""
            raise self._refusal(f"it has no position{where}: name it as in --column x=NAME")
        return found, bool(wanted)

    def _candidates(self, vector: Vector, config: Config) -> list[Candidate]:
        """Return the vector as one source of poses, or as one for each body that has rows in it."""
        body = self._table.bodies.get(next(iter(vector.columns.values())), "")
        rows: Mapping[str, Mask | None] = self._rows_by_body(vector) or {body: None}
        read, mocap = partial(self._read_track, vector, config), bool(body)
        return [
            Candidate(vector.topic, name, "columns", partial(read, name, only), mocap, plain=True)
            for name, only in rows.items()
        ]

    def _rows_by_body(self, vector: Vector) -> dict[str, Mask]:
        """Return the rows of each body, if a column such as `child_frame_id` names several."""
        if not (column := self._named.get("body") or bodies.label_column(self._table, vector)):
            return {}
        with self._naming_the_file():
            rows = bodies.rows_by_label(self._table, column)
            if len(rows) < 2 or "body" in self._named:
                return rows if self._choice.body or len(rows) > 1 else {}
            values = self._table.read([self._time, *vector.columns.values()])[1]
        return {} if bodies.is_one_body(values[:, 0], values[:, 1:], rows) else rows

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except LogError as error:
            raise LogError(f"{self._path}: {error}") from error

    def _read(
        self, chosen: Mapping[str, str], keys: Sequence[str], only: Mask | None = None
    ) -> tuple[Array, Array]:
        """Return the times and a column for each key, with NaN for a missing value.

        A row is kept if it is among `only`, and has a time and a value for one of the first three
        keys. In a table of rigid bodies, a row without values is a lost frame, and is kept too.
        """
        present = [key for key in keys if key in chosen]
        wanted = [self._time, *(chosen[key] for key in present)]
        with self._naming_the_file():
            cached = self._last_read if self._last_read and self._last_read[0] == wanted else None
            rows, table = cached[1:] if cached else self._table.read(wanted)
        if only is not None:  # The other bodies need the same columns.
            self._last_read, rows, table = (wanted, rows, table), rows[only], table[only]
        values = np.full((len(table), len(keys)), np.nan)
        for key, column in zip(present, table[:, 1:].T, strict=True):
            # A Twist's columns have the keys x, y and z too, and must keep their signs.
            negated = key in self._negated and chosen[key] == self._named[key]
            values[:, keys.index(key)] = -column if negated else column
        filled = np.isfinite(values[:, :3]).any(axis=1) | bool(self._table.bodies)
        if untimed := int((filled & np.isnan(table[:, 0])).sum()):
            self._notes.append(f"{untimed} rows without a time are left out")
        filled &= np.isfinite(table[:, 0])
        time = table[filled, 0]
        if (back := np.flatnonzero(np.diff(time) < 0)).size:
            where = f"{self._table.row_word} {rows[filled][back[0] + 1]:.0f}"
            raise LogError(
                f"{self._path}: {where}: time goes back; sort the rows by time, or if they belong "
                "to several bodies, give --column body=NAME"
            )
        return time, values[filled]

    def _read_held(self, chosen: Mapping[str, str], keys: Sequence[str]) -> tuple[Array, Array]:
        """Read inputs, and fill each gap with the last value for up to `_HELD_SECONDS`.

        An export gives each topic rows of its own, so one row may hold only some of the inputs.
        """
        time, values = self._read(chosen, keys)
        time = time * self._time_unit(time) if len(time) else time
        for column in values.T:
            last = np.maximum.accumulate(np.where(np.isfinite(column), np.arange(len(time)), 0))
            column[:] = np.where(time - time[last] < _HELD_SECONDS, column[last], np.nan)
        return time, values

    def _read_track(self, position: Vector, config: Config, body: str, only: Mask | None) -> Track:
        chosen = self._pose_columns(position)
        time, values = self._read(chosen, [*AXES, *columns.ORIENTATION, "stamp"], only)
        place, q, yaw, stamp = values[:, :3], values[:, 3:7], values[:, 7], values[:, 8]
        axes = tuple(np.flatnonzero(np.isfinite(place).any(axis=0)).tolist())
        if not axes or np.isfinite(place[:, axes]).all(axis=1).sum() < 2:
            raise _NoRowsError(f"{self._path} has fewer than two complete rows of {position.label}")
        with self._naming_the_file():
            for axis in axes:
                place[:, axis] = self._in_metres(chosen[AXES[axis]], place[:, axis], config)
        unit_seconds = self._time_unit(time)
        time, up_axis = time * unit_seconds, self._table.up_axis
        if bodies.leaps_about(time, place):
            raise self._refusal(
                "its rows leap from place to place, as if they were of several bodies: name the "
                "column that tells them apart with --column body=NAME"
            )
        if (np.diff(time) > 0).mean() < 0.5 and not np.isfinite(stamp).any():
            raise LogError(
                f"{self._path}: most rows repeat a time; save the times with more decimals"
            )
        # Someone who negates a position or names the up axis has dealt with the axes already.
        ned = len(axes) == 3 and not (self._choice.up_axis or self._negated & {*AXES})
        if ned := ned and (self._table.ned or names.is_ned(position.label)):
            up_axis = "z"
        if "yaw" in chosen and ("yaw" in self._named or np.isnan(q).all()):
            radians = self._in_radians(chosen["yaw"], yaw, time, place)
            q = np.column_stack(
                from_yaw(radians, self._choice.up_axis or up_axis or config.up_axis, np)
            )
        pose = np.column_stack([place, q])
        if ned:
            pose = rotations.from_ned(pose)
            self._notes.append(
                "its x, y and z point north, east and down (NED), and are turned to point east, "
                "north and up"
            )
        raw = np.column_stack([time, np.nan_to_num(stamp) * unit_seconds, pose])
        return Track(position.topic, body, raw, axes, up_axis)

    def _pose_columns(self, position: Vector) -> dict[str, str]:
        """Return the columns of the position, and of the orientation and the stamp beside it."""
        turns = (v for v in self._vectors if v.is_orientation and v.is_beside(position))
        chosen = {f"q{axis}": name for axis, name in next(turns, Vector((), {})).columns.items()}
        stamp = [*_message_prefix(position), "header", "stamp"]
        stamps = [name for name in self._table.names if columns.bare_words(name) == stamp]
        if len(stamps) == 1:  # Two would be the seconds and the nanoseconds.
            chosen["stamp"] = stamps[0]
        for name in self._table.names:
            if columns.bare_words(name) == ["yaw"] and columns.unit_of(name) in ANGLE_UNITS:
                chosen["yaw"] = name
        return chosen | position.columns | {k: n for k, n in self._named.items() if k[0] in "qy"}

    def _in_metres(self, name: str, values: Array, config: Config) -> Array:
        certain = self._choice.length_unit or self._table.length_unit
        metres = values * LENGTH_UNITS.get(certain or columns.unit_of(name), 1.0)
        if not certain:  # A spreadsheet may have spoilt the numbers under a name with a unit too.
            require_metres(name, metres, config.arena)
        return metres

    def _in_radians(self, name: str, yaw: Array, time: Array, place: Array) -> Array:
        if (unit := columns.unit_of(name)) not in ANGLE_UNITS:
            with self._naming_the_file():
                unit = angle_unit(name, yaw, time, np.nan_to_num(place))
            self._notes += [f"'{name}' is taken to be in degrees"] if unit == "deg" else []
        return yaw * ANGLE_UNITS[unit]

    def _time_unit(self, time: Array) -> float:
        """Return the time column's unit in s, which is inferred unless somebody has named it."""
        if self._unit_seconds is None:
            with self._naming_the_file():
                unit = time_unit(self._time, time)
            self._unit_seconds = TIME_UNITS[unit]
            if unit != "s":
                self._notes.append(f"'{self._time}' is taken to be in {unit} (see --time-unit)")
        return self._unit_seconds


def _with_rows(candidates: list[Candidate]) -> list[Candidate]:
    """Return the candidates that have poses, or all of them if none has."""
    seen = []
    for candidate in candidates if len(candidates) > 1 else ():
        with suppress(_NoRowsError):
            if candidate.says(names.is_setpoint) or len(candidate.track.raw):
                seen.append(candidate)
    return seen or candidates


def _message_prefix(position: Vector) -> tuple[str, ...]:
    """Return the words before `pose.position`, which a message's `header` shares."""
    stem = position.stem
    while stem[-1:] in (("position",), ("translation",), ("transform",), ("pose",)):
        stem = stem[:-1]
    return stem
