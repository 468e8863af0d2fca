"""The released protocol for a table of one's own, and the reader that accepts such a table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from ..core.arrays import Array
from ..logs.readers import table as readers
from ..logs.tracks.choice import Choice
from ..tables import table as tables


class Table(Protocol):
    """The named columns of a file. `tables.table.Table` describes each member."""

    names: list[str]
    bodies: dict[str, str]
    row_word: str
    up_axis: str

    def listing(self) -> str:
        """Return a sentence that lists what the file holds, for an error message."""

    def find(self, wanted: str) -> str | None:
        """Return the column's name for a name that the user gave, or None if none matches."""

    def read(self, wanted: Sequence[str]) -> tuple[Array, Array]:
        """Return each row's number in the file, and a table of the `wanted` columns."""


class _Adapted(tables.Table):
    def __init__(self, table: Table) -> None:
        super().__init__(table.names)
        self._table, self.bodies = table, table.bodies
        self.row_word, self.up_axis = table.row_word, table.up_axis

    def listing(self) -> str:
        return self._table.listing()

    def find(self, wanted: str) -> str | None:
        return self._table.find(wanted)

    def load(
        self, wanted: Sequence[str], meanwhile: Callable[[], None] | None = None
    ) -> tuple[Array, Array]:
        return self._table.read(wanted)


class TableReader(readers.TableReader):
    """Finds the drone's poses and inputs in anything that follows the protocol `Table`."""

    def __init__(self, path: Path, table: Table, choice: Choice, notes: list[str]) -> None:
        adapted = table if isinstance(table, tables.Table) else _Adapted(table)
        super().__init__(path, adapted, choice, notes)
