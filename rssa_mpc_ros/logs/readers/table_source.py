"""A table together with the columns and units that the user chose, and its time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ...core.arrays import Array, Mask
from ...errors import LogError
from ...tables import columns
from ...tables.columns import TIME_UNITS
from ...tables.table import Table
from ...tables.times import time_of
from ..tracks.choice import Choice
from .table_units import rate_doubt, time_unit

# An export may give each topic rows of its own, so a few blank rows at its ends mean nothing.
_ROWS_APART = 3


class TableSource:
    """Reads a table's columns against its time.

    Args:
        path: The table's file, which error messages name.
        table: The opened table.
        choice: The columns and units that the user chose, if any.
        notes: The list to which warnings are appended.

    Attributes:
        vectors: The columns that belong together, such as x, y and z.
        named: The column for each key that the user gave with `--column`.
        negated: Those of these keys whose column is to be negated.
        time: The column of the time.
        north: The axis that points north, once poses in north, east and down have been turned.

    Raises:
        LogError: A chosen column is missing, or no column holds the time.
    """

    def __init__(self, path: Path, table: Table, choice: Choice, notes: list[str]) -> None:
        self.path = path
        self.table = table
        self.choice = choice
        self.notes = notes
        if table.kind:
            notes.append(f"the file is read as {table.kind}")
        notes += table.notes
        table.notes = notes
        self._last_read: dict[tuple[str, ...], tuple[Array, Array]] = {}
        self.vectors = columns.vectors(table.names)
        self.named: dict[str, str] = {}
        self.negated: set[str] = set()
        self.north = "y"
        for key, given in choice.columns.items():
            name = table.find(given)
            if name is None and given.startswith("-"):
                name = table.find(given[1:])
                self.negated.add(key)
            if name is None:
                raise self.refusal(f"it has nothing named '{given}' (--column {key}={given})")
            self.named[key] = name
        with self.naming_the_file():
            time = time_of(table, self.named.get("t"))
        if time is None:
            raise self.refusal("no header or variable names the time: give --column t=NAME")
        self.time = time
        self._is_computed = table.sources([time]) != [time]
        given = "" if self._is_computed else choice.time_unit
        self._unit_seconds = TIME_UNITS.get(given or columns.unit_of(time))

    def refusal(self, cause: str) -> LogError:
        """Return an error that gives this cause, and lists what the file holds."""
        return LogError(f"{self.path}: {cause}. {self.table.listing()}")

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        """Put the file's name before the message of any LogError that the block raises."""
        try:
            yield
        except LogError as error:
            raise LogError(f"{self.path}: {error}") from error

    def read(
        self,
        chosen: Mapping[str, str],
        keys: Sequence[str],
        only: Mask | None = None,
        *,
        with_ends: bool = False,
    ) -> tuple[Array, Array]:
        """Return the times and a column for each key, with NaN for a missing value.

        A row is kept if it is among `only`, and has a time and a value for one of the first three
        keys. In a table of frames, a row without values is a lost frame, and is kept too.
        `with_ends` also keeps the first and the last row if they lie well outside the others, and
        so show that values are missing there.
        """
        present = [key for key in keys if key in chosen]
        wanted = (self.time, *(chosen[key] for key in present))
        with self.naming_the_file():
            rows, table = self._last_read.get(wanted) or self.table.read(wanted)
        if only is not None:
            self._last_read = {wanted: (rows, table)}  # The other bodies need the same columns.
            rows, table = rows[only], table[only]
        values = np.full((len(table), len(keys)), np.nan)
        for key, column in zip(present, table[:, 1:].T, strict=True):
            # A Twist's columns have the keys x, y and z too, and must keep their signs.
            negated = key in self.negated and chosen[key] == self.named[key]
            values[:, keys.index(key)] = -column if negated else column
        filled = np.isfinite(values[:, :3]).any(axis=1)
        filled |= self.table.has_frames or bool(self.table.bodies)
        if untimed := int((filled & np.isnan(table[:, 0])).sum()):
            self.notes.append(f"{untimed} rows without a time are left out")
        filled &= np.isfinite(table[:, 0])
        if with_ends and filled.sum() > 1:
            kept = table[filled, 0]
            apart = _ROWS_APART * np.ptp(kept) / len(kept)
            filled[0] |= table[0, 0] < kept[0] - apart
            filled[-1] |= table[-1, 0] > kept[-1] + apart
        time = table[filled, 0]
        if (back := np.flatnonzero(np.diff(time) < 0)).size:
            where = f"{self.table.row_word} {rows[filled][back[0] + 1]:.0f}"
            raise LogError(
                f"{self.path}: {where}: time goes back; sort the rows by time, or if they belong "
                "to several bodies, give --column body=NAME"
            )
        return time, values[filled]

    def time_unit(self, time: Array) -> float:
        """Return the time column's unit in s, which is inferred unless somebody has named it."""
        if self._unit_seconds is None:
            with self.naming_the_file():
                unit, self._unit_seconds = time_unit(self.time, time)
            if unit != "s":
                self.notes.append(f"'{self.time}' is taken to be in {unit} (see --time-unit)")
        return self._unit_seconds

    def check_rate(self, time: Array) -> None:
        """Doubt the unit of time if poses at these times in s come at a rate that no mocap has.

        Raises:
            LogError: No flight has such a rate, and the user has not given the unit.
        """
        if (doubt := rate_doubt(time)) is None:
            return
        unit_seconds = self.time_unit(time)
        unit = next((name for name, seconds in TIME_UNITS.items() if seconds == unit_seconds), "s")
        origin = ", ".join(self.table.sources([self.time]))
        text = f"by '{origin}', the poses come {doubt.rate}"
        if self._is_computed:
            advice = "correct the file's times or its frame rate"
        else:
            advice = "give the true unit with --time-unit"
            with suppress(LogError):
                likelier = time_unit(self.time, time / unit_seconds)[0]
                if likelier != unit and likelier in TIME_UNITS:
                    advice += f", which is probably {likelier}"
        if doubt.is_absurd and not self.choice.time_unit:
            raise LogError(
                f"{self.path}: {text}, so its unit is in doubt: {advice}. If {unit} is right, "
                f"pass --time-unit {unit}"
            )
        self.notes.append(f"{text}: if that is wrong, {advice}")
