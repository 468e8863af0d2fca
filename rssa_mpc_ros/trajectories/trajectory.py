"""A trajectory as a table of times and positions, checked once."""

from __future__ import annotations

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, dense
from ..errors import TrajectoryError
from .joints import repeated_rows

# The size is limited because a trajectory may arrive in flight, and must then be taken up between
# two commands.
MAX_ROWS = 20_000
MAX_SECONDS = 3600.0
MAX_METRES = 1000.0
# Curves are sampled this finely, as long as MAX_ROWS allows it, in s.
SPACING = 0.02
COLUMNS = ("t", "x", "y", "z", "yaw")


class Trajectory:
    """A sequence of references with times, joined by straight lines.

    Args:
        rows: A table of shape (k, 4) with the columns t in s and x, y, z in m. An optional fifth
            column is the yaw in rad. The times must increase, and are counted from the first row.
            A row that repeats the one before it, as where two pieces are joined, is left out.
        name: What to call this trajectory in messages and reports.
        place: A function that turns a row's index into the words that locate it in an error, such
            as "line 7". The default gives "row 1" for the first row.

    Attributes:
        name: What this trajectory is called in messages and reports.
        time: Time of each row since the first one, in s, of shape (k,).
        position: The x, y and z of each row, in m, of shape (k, 3).
        yaw: Yaw of each row in rad, of shape (k,), or None if there is none. It is unwrapped, so
            the turn from one row to the next goes the shorter way round.
        reading: Sentences that say how its file was read, or "" if it comes from no file.

    Raises:
        TrajectoryError: The table is empty, has the wrong shape, or holds NaN or infinity. Also
            raised if the times do not increase, or beyond 20,000 rows, 3600 s, or 1000 m from the
            origin along any axis.

    Examples:
        >>> from rssa_mpc_ros.trajectories import Trajectory
        >>> climb = Trajectory([[0, 0, 0, 1], [4, 1, 0, 2]])
        >>> climb.at(2.0).tolist()
        [0.5, 0.0, 1.5]
    """

    def __init__(
        self,
        rows: ArrayLike,
        name: str = "path",
        place: Callable[[int], str] = lambda k: f"row {k + 1}",
    ) -> None:
        try:
            table = dense(rows, 2)
        except (TypeError, ValueError) as error:
            raise TrajectoryError(f"{name} is not a table of numbers") from error
        if not table.size:
            raise TrajectoryError(f"{name} has no rows")
        if table.ndim != 2 or table.shape[1] not in (4, 5):
            raise TrajectoryError(f"{name} needs rows of t, x, y, z, and a yaw or none")
        if len(table) > MAX_ROWS:
            cause = f"a trajectory has at most {MAX_ROWS:,} rows: sample it less often"
            raise TrajectoryError(f"{name}, {place(MAX_ROWS)}: {cause}")
        kept = np.flatnonzero(~repeated_rows(table))
        table = table[kept]
        check_rows(table, name, lambda k: place(int(kept[k])))
        self.name = name
        self.reading = ""
        self._given = table
        self.time = table[:, 0] - table[0, 0]
        self.position = table[:, 1:4]
        self.yaw = np.unwrap(table[:, 4]) if table.shape[1] == 5 else None
        self._axes = np.ascontiguousarray(self.position.T)

    @property
    def seconds(self) -> float:
        """The duration from the first row to the last, in s."""
        return float(self.time[-1])

    def at(self, times: float | Array) -> Array:
        """Return the position at one time or at several, by linear interpolation.

        Args:
            times: One time since the first row, in s, or an array of j such times. A time before
                the start gives the first position, and one after the end gives the last.

        Returns:
            The x, y and z in m, of shape (3,) for one time and (j, 3) for an array.
        """
        return np.array([np.interp(times, self.time, axis) for axis in self._axes]).T

    def yaw_at(self, time: float) -> float | None:
        """Return the yaw in rad at this time, or None if the trajectory has no yaw.

        Args:
            time: Time since the first row, in s. The first and last yaw hold before and after.
        """
        return None if self.yaw is None else float(np.interp(time, self.time, self.yaw))

    def equals(self, other: Trajectory) -> bool:
        """Say whether two trajectories were made from exactly the same rows.

        Args:
            other: The trajectory to compare with. Its name does not matter.
        """
        return bool(np.array_equal(self._given, other._given))

    def moved(self, offset: Sequence[float]) -> Trajectory:
        """Return a copy that is shifted in space, and whose name mentions the shift.

        Args:
            offset: The shift along x, y and z, in m.

        Raises:
            TrajectoryError: A shifted position is not finite, or is over 1000 m from the origin
                along an axis.
        """
        rows = self._given.copy()
        rows[:, 1:4] += offset
        moved = Trajectory(rows, "{} moved by ({:g}, {:g}, {:g})".format(self.name, *offset))
        moved.reading = self.reading
        return moved

    def packed(self) -> dict[str, Any]:
        """Return the trajectory in a form that JSON can store without any rounding.

        Returns:
            A dict for `unpacked`, with the keys "name", "columns" (4 or 5) and "rows". The rows are
            little-endian doubles, encoded in base64.
        """
        rows = base64.b64encode(self._given.astype("<f8").tobytes()).decode()
        return {"name": self.name, "columns": self._given.shape[1], "rows": rows}

    @classmethod
    def unpacked(cls, packed: Mapping[str, Any]) -> Trajectory:
        """Rebuild a trajectory exactly from its packed form.

        Args:
            packed: A dict that the method `packed` returned.
        """
        values = np.frombuffer(base64.b64decode(packed["rows"]), "<f8")
        return cls(values.reshape(-1, packed["columns"]), packed["name"])


def sample_times(seconds: float) -> Array:
    """Return the times at which to sample a curve that lasts this many seconds."""
    return np.linspace(0, seconds, min(math.ceil(seconds / SPACING) + 1, MAX_ROWS))


def check_rows(table: Array, name: str, place: Callable[[int], str]) -> None:
    """Raise TrajectoryError for the first row that no trajectory may have."""
    if fault := _first_fault(table):
        row, cause = fault
        raise TrajectoryError(f"{name}, {place(row)}: {cause}")


def _first_fault(table: Array) -> tuple[int, str] | None:
    """Return the index of a row that cannot be accepted and the reason, or None."""
    if missing := np.argwhere(~np.isfinite(table)).tolist():
        k, column = missing[0]
        return k, f"{COLUMNS[column]} is missing, NaN or infinite"
    time = table[:, 0]
    if not_rising := np.flatnonzero(time[1:] <= time[:-1]).tolist():
        k = not_rising[0] + 1
        return k, f"times must rise, but {time[k]:.12g} follows {time[k - 1]:.12g}"
    if late := np.flatnonzero(time > time[0] + MAX_SECONDS).tolist():
        return late[0], f"a trajectory lasts at most {MAX_SECONDS:g} s (is t in seconds?)"
    if far := np.argwhere(np.abs(table[:, 1:4]) > MAX_METRES).tolist():
        k, axis = far[0]
        return k, f"{COLUMNS[1 + axis]} is {table[k, 1 + axis]:g} (is it in metres?)"
    return None
