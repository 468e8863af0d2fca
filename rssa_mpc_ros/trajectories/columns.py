"""Decides which columns of a table are a trajectory's time, position and heading."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..errors import LogError
from ..tables import columns, names
from ..tables.columns import Vector
from ..tables.table import Table, listed
from ..tables.times import time_of

MRS_SPACING = 0.2  # s
_REFERENCE_WORDS = {"ref", "reference", "des", "desired", "d", "target", "sp", "setpoint", "cmd"}
_REFERENCE_WORDS |= {"goal", "wp", "waypoint", "traj", "trajectory"}
_LOWEST = 0.1  # In a file of MRS, z is above this, in m.
_LONGEST_STEP = 2.0  # None of its rows is further than this from the one before, in m.
_FEWEST_ROWS = 8  # It has many rows, since each lasts only 0.2 s.
# A first column that spans less than this may be an x inside a lab, in m.
_LAB_WIDTH = 4.0
# A last column that keeps rising beyond this may be a time, and not a heading in rad.
_MOST_HEADING = 6.4


@dataclass
class Layout:
    """The columns that hold a trajectory.

    Attributes:
        place: The position.
        time: The time, or None if the rows have none.
        heading: The yaw, or a quaternion's x, y, z and w, or nothing.
        spacing: The time between two rows in s, if the format fixes it, and otherwise 0.
    """

    place: Vector
    time: str | None
    heading: list[str] = field(default_factory=list)
    spacing: float = 0.0

    @property
    def names(self) -> list[str]:
        """The names of the position, the heading and the time, in that order."""
        time = [self.time] if self.time else []
        return [*(self.place.columns[axis] for axis in "xyz"), *self.heading, *time]


def named_layout(table: Table, body: str) -> Layout:
    """Return the layout that a table's header gives. `body` picks one of several rigid bodies.

    Raises LogError if the header names no position, or leaves a choice open.
    """
    vectors = columns.vectors(table.names)
    whole = [v for v in vectors if v.columns.keys() == set("xyz")]
    places = [v for v in whole if v.is_position] or [v for v in whole if _is_reference(v)]
    if table.bodies:
        places = [v for v in places if v.columns["x"] in table.bodies]
        places = [places[pick([table.bodies[v.columns["x"]] for v in places], body)]]
    if len(places) != 1:
        raise LogError(
            "a trajectory needs the columns t, x, y, z, once each and with t optional, or "
            "crazyswarm2's duration, x^0 … yaw^7. A unit of length in a name must be m, cm or mm. "
            + table.listing()
        )
    place = places[0]
    time = time_of(table)
    if time is None and (timelike := [name for name in table.names if names.is_timelike(name)]):
        raise LogError(
            f"it has no column t, but '{timelike[0]}' may hold a time: add a column t with the "
            "seconds since the start, or remove that one to fly the rows at 'trajectory_speed'"
        )
    # A heading belongs to the position unless its name ties it to other columns, as that of
    # `yaw_ref` does to `x_ref`.
    foreign = {v.owner for v in whole if v.is_position or _is_reference(v)} - {place.owner}
    yaws = [name for name in table.names if _yaw_owner(name) not in (None, *foreign)]
    yaws = [name for name in yaws if _yaw_owner(name) == place.owner] or yaws
    if len(yaws) > 1:
        raise LogError(f"it has more than one yaw: {', '.join(yaws)}")
    turns = [v for v in vectors if v.is_orientation and v.owner not in foreign]
    turns = [v for v in turns if v.is_beside(place)] or ([] if table.bodies else turns)
    quaternion = [turns[0].columns[axis] for axis in "xyzw"] if len(turns) == 1 else []
    return Layout(place, time, yaws or quaternion)


def pick(ids: list[str], wanted: str) -> int:
    """Return the index of the wanted id, or of the only one. Raises LogError if that fails."""
    if wanted in ids or (len(ids) == 1 and not wanted):
        return ids.index(wanted) if wanted else 0
    lack = f", but none for '{wanted}'" if wanted else ""
    raise LogError(
        f"it has a trajectory for each of the ids {listed(ids)}{lack}: choose one with the setting "
        "'trajectory_id'"
    )


def counted_layout(table: Table) -> Layout:
    """Name the columns of a file without a header, by their number and their values.

    Three columns are x, y and z. Four are t, x, y and z, unless they look like the x, y, z and
    heading of the MRS UAV system. Five are t, x, y, z and yaw. Seven or more begin with t, x, y
    and z, provided that the next three are the velocity.

    Raises LogError if no layout fits, or if two do.
    """
    width = len(table.names)
    place = Vector((), {axis: axis for axis in "xyz"})
    given = ["x", "y", "z"] if width == 3 else ["t", "x", "y", "z", "yaw"][:width]
    table.names[: len(given)] = given
    if width == 4 and _is_mrs(table.read(given)[1]):
        table.names[:] = ["x", "y", "z", "yaw"]
        return Layout(place, time=None, heading=["yaw"], spacing=MRS_SPACING)
    if width == 3 and _is_like_time(table.read(["x"])[1][:, 0]):
        raise LogError(
            "it has no header, and its three columns could be x, y, z or t, x, y: add a first line "
            "that names them, and a column z if there is none"
        )
    if width > 6 and _has_velocity(table.read(table.names[:7])[1]):
        table.names[4:7] = ["vx", "vy", "vz"]
    elif not 3 <= width <= 5:
        raise LogError(
            f"it has no header, and its {width} columns fit no known layout: add a first line that "
            "names them, with t, x, y, z among the names"
        )
    return Layout(place, time="t" if width > 3 else None, heading=["yaw"] if width == 5 else [])


def _is_mrs(rows: Array) -> bool:
    """Whether four columns are MRS's x, y, z and heading, and not t, x, y and z."""
    if len(rows) < 2 or not (np.isfinite(rows).all() and rows[:, 2].min() > _LOWEST):
        return False
    first, last = rows[:, 0], rows[:, 3]
    steps = np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1)
    is_dense = len(rows) >= _FEWEST_ROWS and steps.max() < _LONGEST_STEP
    no_time = first[0] < 0 or np.mean(np.diff(first) > 0) < 0.75
    ends_in_time = (np.diff(last) > 0).all() and last[-1] > _MOST_HEADING
    if no_time and is_dense and not ends_in_time:
        return True
    # As t, x, y and z, the drone would stay on the ground, not move, or finish within moments.
    is_still = not np.ptp(rows[:, 1:], axis=0).any()
    if no_time or last.max() < _LOWEST or is_still or np.ptp(first) < _LAB_WIDTH:
        other = "x, y, z, t" if ends_in_time else "t, x, y, z"
        raise LogError(
            f"it has no header, and its four columns could be {other} or x, y, z, yaw: add a "
            "first line that names them"
        )
    return False


def _is_like_time(values: Array) -> bool:
    """Whether the values count up from zero, and further than a lab is wide."""
    return (
        len(values) > 1 and values[0] == 0 and min(np.diff(values)) > 0 and values[-1] > _LAB_WIDTH
    )


def _has_velocity(rows: Array) -> bool:
    """Whether seven columns are a time, a position and that position's velocity."""
    seconds = np.diff(rows[:, :1], axis=0)
    moved = np.diff(rows[:, 1:4], axis=0)
    expected = seconds * (rows[1:, 4:] + rows[:-1, 4:]) / 2
    return bool((seconds >= 0).all() and np.abs(moved - expected).sum() < 0.2 * np.abs(moved).sum())


def _is_reference(vector: Vector) -> bool:
    return bool(vector.owner) and _REFERENCE_WORDS.issuperset(vector.owner)


def _yaw_owner(name: str) -> tuple[str, ...] | None:
    """Return the other words in the name of a heading, such as "ref", or None for another name."""
    words = [word for word in columns.bare_words(name) if word != "angle"]
    rest = tuple(word for word in words if word not in names.HEADING_WORDS)
    return rest if len(rest) < len(words) and _REFERENCE_WORDS.issuperset(rest) else None
