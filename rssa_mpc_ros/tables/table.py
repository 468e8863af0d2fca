"""What every format of table offers: named columns of numbers, which are read on demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from . import columns
from .names import is_estimate


class _Recipe(NamedTuple):
    sources: tuple[str, ...]
    compute: Callable[[Array], Array]


class Table:
    """The named columns of a file. A format implements `load`, and may `derive` more columns.

    Attributes:
        names: The names of the columns. A column that is not to be offered has the name "".
        bodies: The rigid body of each column, if the format has rigid bodies.
        row_word: What an error message calls a row: "line" or "sample".
        up_axis: The axis that points up by the format's convention, or "" if it has none.
        ned: Whether the axes point north, east and down, as PX4's do.
        has_frames: Whether each row is a frame, so that one without a position is a lost frame.
        estimated: Whether the file is known to hold a drone's own estimate, and not mocap's poses.
        length_unit: The unit of positions whose names give none, or "" if the format has none.
        kind: What the file was recognised as, such as "an export of Motive", or "".
        usual_topic: The source of poses to read unless the user chooses another, or "".
        profile: The profile that flies the kind of drone which writes this format, or "".
        aliases: For a column that the format has renamed, its new name under the file's own name in
            lower case.
        notes: What was assumed or found odd while the file was read.
    """

    row_word = "line"
    ned = has_frames = estimated = False
    up_axis = length_unit = kind = usual_topic = profile = ""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.bodies: dict[str, str] = {}
        self.notes: list[str] = []
        self.aliases: dict[str, str] = {}
        self._derived: dict[str, tuple[_Recipe, int]] = {}

    def load(self, wanted: Sequence[str]) -> tuple[Array, Array]:
        """Do what `read` does, for columns that the file itself holds."""
        raise NotImplementedError

    def read(self, wanted: Sequence[str]) -> tuple[Array, Array]:
        """Return each data row's number in the file, and a table with the `wanted` columns.

        A missing value is NaN.

        Raises:
            LogError: A wanted column appears twice, or a row cannot be read. The message gives that
                row's number.
        """
        stored = self.sources(wanted)
        rows, loaded = self.load(stored)
        found = dict(zip(stored, loaded.T, strict=True))
        results: dict[_Recipe, Array] = {}
        table = np.empty((len(rows), len(wanted)))
        if not len(rows):
            return rows, table
        for k, name in enumerate(wanted):
            if name not in self._derived:
                table[:, k] = found[name]
                continue
            recipe, place = self._derived[name]
            if recipe not in results:
                given = np.column_stack([found[source] for source in recipe.sources])
                results[recipe] = recipe.compute(given).reshape(len(rows), -1)
            table[:, k] = results[recipe][:, place]
        return rows, table

    def derive(
        self, names: Sequence[str], sources: Sequence[str], compute: Callable[[Array], Array]
    ) -> None:
        """Add columns with these `names`, which `compute` makes from the file's columns `sources`.

        `compute` gets an array with a column for each source. It returns one with a column for each
        name, or a flat array for a single name.
        """
        recipe = _Recipe(tuple(sources), compute)
        self._derived |= {name: (recipe, k) for k, name in enumerate(names)}
        self.names += names

    def sources(self, wanted: Sequence[str]) -> list[str]:
        """Return the file's own columns from which the `wanted` ones come, each once."""
        parts = (self._derived[n][0].sources if n in self._derived else (n,) for n in wanted)
        return list(dict.fromkeys(source for part in parts for source in part))

    def unused(self, wanted: Sequence[str]) -> list[str]:
        """Return the file's own columns that the `wanted` ones do not need."""
        taken = {"", *self.sources(wanted), *self._derived}
        return [name for name in self.names if name not in taken]

    def is_estimate(self, position: str) -> bool:
        """Say whether this column of a position is a drone's own estimate, and not mocap's."""
        return self.estimated or is_estimate(position)

    def listing(self) -> str:
        """Return a sentence that lists what the file holds, for an error message."""
        return f"Its columns are {listed([name for name in self.names if name])}"

    def find(self, wanted: str) -> str | None:
        """Return the column with a name that the user gave, or None if none matches.

        An exact match is preferred. Otherwise the letter case and the unit may differ.
        """
        if wanted in self.names:
            return wanted
        if columns.plain(wanted) in self.aliases:
            return self.aliases[columns.plain(wanted)]
        alike = [name for name in self.names if columns.plain(name) == columns.plain(wanted)]
        bare = (n for n in self.names if columns.without_unit(n) == columns.plain(wanted) != "")
        return next(iter(alike), None) or next(bare, None)


def listed(names: Sequence[str], most: int = 40) -> str:
    """Return the first of these names, joined by commas, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
