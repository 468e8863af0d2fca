"""Reads a trajectory from a text file: rows of waypoints, or crazyswarm2's polynomials.

Each choice that the reader makes is put into words, and ends up in `Trajectory.reading`.
"""

from __future__ import annotations

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Mask
from ..core.geometry import z_up
from ..errors import LogError, TrajectoryError
from ..tables import bodies, columns, names, rotations
from ..tables.angles import angle_unit
from ..tables.columns import TIME_UNITS
from ..tables.delimited import Delimited, text_lines
from ..tables.opening import BINARY_SUFFIXES, open_file
from ..tables.table import Table, listed
from .columns import Layout, counted_layout, named_layout, pick
from .joints import repeated_rows
from .trajectory import COLUMNS, MAX_ROWS, MAX_SECONDS, Trajectory, check_rows, sample_times
from .waypoints import timed

MAX_BYTES = 32 * 2**20
MAX_LINES = 200_000
# A piece's duration, and then eight coefficients of each of x, y, z and yaw, constant term first.
_POLYNOMIAL = ("duration", *(f"{name}^{power}" for name in COLUMNS[1:] for power in range(8)))
_HIGHEST = 50.0  # A greater height without a unit is likelier to be in cm or mm than in m.
_MOST_UNUSED = 12


class Polynomials(Trajectory):
    """A trajectory from crazyswarm2's polynomials, which may be relative to the drone's start."""


def read_csv(path: str | Path, *, speed: float, body: str = "") -> Trajectory:
    """Return the trajectory in the file at `path`.

    Rows without times are flown at `speed`, in m/s. If the file has a trajectory for each of
    several ids or rigid bodies, `body` picks one.

    Raises TrajectoryError, which names the faulty line if there is one.
    """
    path = Path(path)
    try:
        table = _open(path)
        bare = isinstance(table, Delimited) and not table.has_header
        if bare and len(table.names) == len(_POLYNOMIAL):
            table.names[:] = _POLYNOMIAL
        polynomial = list(filter(None, map(table.find, _POLYNOMIAL)))
        if len(polynomial) == len(_POLYNOMIAL):
            trajectory = _from_pieces(path.name, *table.read(polynomial))
            trajectory.reading += "".join(f" {text}" for text in _unused(table, polynomial))
            return trajectory
        layout = counted_layout(table) if bare else named_layout(table, body)
        reader = _RowReader(table, layout, bare=bare)
        try:
            return reader.trajectory(path.name, speed, body)
        except (LogError, TrajectoryError) as error:
            if not bare:
                raise
            raise type(error)(f"{error}. {reader.guess} If that is wrong, add one.") from error
    except OSError as error:
        raise TrajectoryError(f"cannot read {path}: {error.strerror}") from error
    except LogError as error:
        raise TrajectoryError(f"{path}: {error}") from error


def _open(path: Path) -> Table:
    if not path.is_file():
        raise LogError("there is no such file")
    if path.suffix.lower() in BINARY_SUFFIXES:
        raise LogError("a trajectory must be a text file: save its t, x, y and z as CSV")
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"it is over the size limit of {MAX_BYTES >> 20} MiB")
    if next(islice(text_lines(path), MAX_LINES, None), None) is not None:
        raise LogError(f"it has over {MAX_LINES:,} lines: sample it less often")
    return open_file(path)


class _RowReader:
    """Turns the rows of a table into a trajectory, and notes a sentence for each choice."""

    def __init__(self, table: Table, layout: Layout, *, bare: bool) -> None:
        self._table = table
        self._layout = layout
        self._used = layout.names
        self._lines, self._values = table.read(self._used)
        self._said = [f"It is read as {table.kind}."] if table.kind else []
        order = ", ".join(name for name in table.names if not name.isdigit())
        self.guess = f"It has no header, so its columns are taken as {order}." if bare else ""
        if bare:
            self._said.append(self.guess)
        self._said += [f"{note.capitalize()}." for note in table.notes]

    def trajectory(self, name: str, speed: float, body: str) -> Trajectory:
        """Return the trajectory, called `name`. The other arguments are those of `read_csv`."""
        self._keep_one_body(body)
        if not len(self._lines):
            raise TrajectoryError(f"{name} has no rows")
        time = self._times()
        lines = self._lines
        points = self._points(time)
        rows = np.column_stack([np.arange(len(lines)) / 100 if time is None else time, points])
        if time is not None and (twice := repeated_rows(rows)).any():
            self._keep(~twice, f"Rows that repeat the one before are left out ({twice.sum()}).")
            time, points, rows, lines = time[~twice], points[~twice], rows[~twice], self._lines
        check_rows(rows, name, lambda k: f"line {lines[k]:.0f}")
        kept = np.linspace(0, len(rows) - 1, min(len(rows), MAX_ROWS)).round().astype(int)
        if len(kept) < len(rows):
            self._said.append(
                f"Of its {len(rows):,} rows, {MAX_ROWS:,} evenly spread ones are used."
            )
        rows = rows[kept]
        if time is None:
            rows, leads_to = timed(points[kept], speed)
            kept = kept[leads_to]
            self._said.append(
                f"The rows have no times, so they are flown at {speed:g} m/s, and more slowly at "
                "corners (see trajectory_speed)."
            )
        elif bodies.leaps_about(time, points[:, :3]):
            raise LogError(
                "its rows leap from place to place at over 30 m/s: name the units, as in t_ms or "
                "x_mm, or if the rows are of several drones, name the column of their numbers id"
            )
        trajectory = Trajectory(rows, name, lambda k: f"line {lines[kept[k]]:.0f}")
        trajectory.reading = " ".join([*self._said, *_unused(self._table, self._used)])
        return trajectory

    def _keep_one_body(self, body: str) -> None:
        """Keep the rows of the wanted id, or the frames in which mocap saw the rigid body."""
        table = self._table
        place = self._values[:, :3]
        seen = ~np.isnan(place.sum(axis=1))
        column = bodies.label_column(table, self._layout.place)
        rows = bodies.rows_by_label(table, column) if column else {}
        is_one = len(rows) < 2
        if self._layout.time is not None:
            is_one = bodies.is_one_body(self._values[:, -1], place, rows)
        if column and rows and (body or not is_one):
            label = list(rows)[pick(list(rows), body)]
            self._used.append(column)
            self._keep(rows[label], f"Only the rows in which '{column}' is {label} are used.")
        elif table.bodies and not seen.all():
            self._keep(seen, f"The {(~seen).sum()} frames without a position are left out.")
        elif body and not table.bodies:
            self._said.append("The setting trajectory_id is ignored, because the file has no ids.")

    def _keep(self, rows: Mask, sentence: str) -> None:
        self._lines, self._values = self._lines[rows], self._values[rows]
        self._said.append(sentence)

    def _times(self) -> Array | None:
        if spacing := self._layout.spacing:
            self._said.append(f"The rows are {spacing:g} s apart, as in the files of MRS.")
            return spacing * np.arange(len(self._lines), dtype=float)
        if (name := self._layout.time) is None:
            return None
        time = self._values[:, -1]
        if (unit := columns.unit_of(name)) not in TIME_UNITS:
            dates = (u for u, seconds in TIME_UNITS.items() if columns.is_date(time[0] * seconds))
            unit = next(dates, "s")
        self._said.append(f"The time is '{', '.join(self._table.sources([name]))}', in {unit}.")
        return time * TIME_UNITS[unit]

    def _points(self, time: Array | None) -> Array:
        """Return rows of x, y and z in m, and of the yaw in rad if the file gives one."""
        layout = self._layout
        place = np.column_stack([self._metres(k) for k in range(3)])
        units = dict.fromkeys(columns.unit_of(name) or "m" for name in layout.names[:3])
        self._said.append(f"The position is '{layout.place.label}', in {' and '.join(units)}.")
        is_quaternion = len(layout.heading) == 4
        q = self._values[:, 3:7] if is_quaternion else np.full((len(place), 4), np.nan)
        pose = np.column_stack([place, q])
        ned = self._table.ned or names.is_ned(layout.place.label)
        if ned:
            pose = rotations.from_ned(pose)
            self._said.append("North, east and down are turned to east, north and up.")
        elif self._table.up_axis == "y" and place[:, 1].min() < -0.3 < place[:, 2].min():
            self._said.append("Z is taken to point up, since Y would lead below the ground.")
        elif self._table.up_axis == "y":
            pose = np.column_stack(z_up(pose.T, "y"))
            self._said.append("Its Y points up, and is turned to z.")
        if is_quaternion and np.nan_to_num(q[:, :3]).any():
            self._said.append(f"The yaw comes from the quaternion '{','.join(layout.heading)}'.")
            yaw = rotations.yaw_of_any_length(pose[:, 3:])
        elif len(layout.heading) == 1:
            name = layout.heading[0]
            yaw = self._values[:, 3]
            if (unit := columns.unit_of(name)) not in columns.ANGLE_UNITS:
                unit = angle_unit(name, yaw, time, place)
            self._said.append(f"The yaw is '{name}', in {'degrees' if unit == 'deg' else unit}.")
            yaw = yaw * columns.ANGLE_UNITS[unit]
            yaw = np.pi / 2 - yaw if ned else yaw
        else:
            never = ", since its quaternion never turns" if is_quaternion else ""
            self._said.append(f"It has no yaw{never}.")
            return pose[:, :3]
        return np.column_stack([pose[:, :3], yaw])

    def _metres(self, axis: int) -> Array:
        name = self._layout.names[axis]
        values = self._values[:, axis]
        unit = columns.LENGTH_UNITS.get(columns.unit_of(name))
        if unit is None and axis == 2 and (values > _HIGHEST).any():
            k = int((values > _HIGHEST).argmax())
            raise LogError(
                f"line {self._lines[k]:.0f}: z is {values[k]:g} (is it in metres?): name the unit "
                "in the header, as in x_mm, y_mm and z_mm, or x_m, y_m and z_m"
            )
        return values * (unit or 1.0)


def _unused(table: Table, used: list[str]) -> list[str]:
    unused = table.unused(used)
    return [f"These columns are not used: {listed(unused, _MOST_UNUSED)}."] if unused else []


def _from_pieces(name: str, lines: Array, values: Array) -> Trajectory:
    """Sample crazyswarm2's polynomials. Each row of `values` is one piece of the trajectory."""

    def refuse(wrong: Any, cause: str) -> None:
        if wrong.any():
            raise TrajectoryError(f"{name}, line {lines[wrong.argmax()]:.0f}: {cause}")

    if not len(values):
        raise TrajectoryError(f"{name} has no rows")
    lengths = values[:, 0]
    terms = values[:, 1:].reshape(-1, 4, 8)
    ends = np.cumsum(lengths)
    refuse(~np.isfinite(values).all(axis=1), "a value is missing, NaN or infinite")
    refuse(lengths <= 0, "the duration must be above 0")
    refuse(ends > MAX_SECONDS, f"a trajectory lasts at most {MAX_SECONDS:g} s")

    time = sample_times(float(ends[-1]))
    piece = np.searchsorted(ends, time).clip(max=len(ends) - 1)
    powers = (time - (ends - lengths)[piece])[:, None] ** np.arange(8)
    rows = np.column_stack([time, np.einsum("kap,kp->ka", terms[piece], powers)])
    # The format has no way to leave the yaw out, so most files fill it with zeros.
    rows = rows if terms[:, 3].any() else rows[:, :4]
    trajectory = Polynomials(rows, name, lambda k: f"line {lines[piece[k]]:.0f}")
    yaw = "" if terms[:, 3].any() else " Their yaw is all zeros, so it has no yaw."
    trajectory.reading = f"It is read as crazyswarm2's polynomials, in s, m and rad.{yaw}"
    return trajectory
