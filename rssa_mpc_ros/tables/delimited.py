"""Reads CSV files as people, spreadsheets and exporters write them, a few columns at a time."""

from __future__ import annotations

import contextlib
import csv
import io
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import LogError
from ..files import SAMPLE_BYTES, encoding_of
from . import columns, names
from .table import Table

_HEADER_LINES = 50
_LONGEST_LINE = 2**20
_BATCH, _SHORT_BATCH = 20_000, 250
_DELIMITERS = ",;\t| "
_MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?")
_UNUSUAL = re.compile(r"[^-+.\deE]")
# A spreadsheet's errors, such as #N/A, #REF! and #DIV/0!, begin like a comment.
_COMMENT = re.compile(r"\s*#(?!(N/A|[A-Z/0]+[!?]|NV)\s*([,;\t|]|$))")
_LARGEST = 1e30
# The number of a line, counted from 1, a delimiter, and the cells into which it splits that line.
Line = tuple[int, str, list[str]]


class Delimited(Table):
    """A delimited text file whose header has been found.

    Args:
        path: The file.
        start: The number of the last line before the data, counted from 1.
        delimiter: The character between two cells.
        header: The header's cells, which become `names`.

    Attributes:
        parsers: For a column of text, the function that turns a cell into a number. It raises a
            ValueError that says what the cell should have been.
        ends_at: The first cells, in lower case, of the rows that end the data.
        has_header: Whether the names come from the file. If not, they are "1", "2" and so on.
    """

    def __init__(self, path: Path, start: int, delimiter: str, header: Sequence[str]) -> None:
        super().__init__(header)
        self._path, self.start, self.delimiter = path, start, delimiter
        self._header = [columns.plain(cell) for cell in header]
        self._width = max(k for k, cell in enumerate(header) if cell) + 1
        self.parsers: dict[str, Callable[[str], float]] = {}
        self.ends_at: Sequence[str] = ()
        self.has_header = True

    def listing(self) -> str:
        """Return a sentence that lists the columns, for an error message."""
        if self.has_header:
            return super().listing()
        return f"It has no header, so its columns are named 1 to {self._width}"

    def load(
        self, wanted: Sequence[str], meanwhile: Callable[[], None] | None = None
    ) -> tuple[Array, Array]:
        """Return each data row's line number, and a table with the `wanted` columns."""
        parts, marks = [np.zeros((0, 1 + len(wanted)))], set[str]()
        for lines, *cells in self._batches(wanted, meanwhile):
            values = [
                _parsed(name, column, lines, self.parsers[name])
                if name in self.parsers
                else _numbers(name, column, lines, marks)
                for name, column in zip(wanted, cells, strict=True)
            ]
            parts.append(np.column_stack([lines, *values]))
        table = np.vstack(parts)
        return table[:, 0], table[:, 1:]

    def texts(self, name: str, meanwhile: Callable[[], None] | None = None) -> list[str]:
        """Return the text of a column's cell in each row that `read` returns."""
        batches = self._batches([name], meanwhile)
        return [sys.intern(cell.strip()) for _, cells in batches for cell in cells]

    def first_cell(self, name: str) -> str:
        """Return the first text in a column, or "" if its first rows are blank or it is derived."""
        place = self.names.index(name)
        rows = islice(self._rows([place]), _HEADER_LINES) if place < self._width else ()
        return next(filter(None, (str(cell).strip() for _, cell in rows)), "")

    def _batches(
        self, wanted: Sequence[str], meanwhile: Callable[[], None] | None
    ) -> Iterator[list[Any]]:
        """Yield some rows at a time, as their line numbers and then each column's cells."""
        for name in wanted:
            if self.names.count(name) > 1:
                raise LogError(f"the column '{name}' appears twice")
        rows = self._rows([self.names.index(name) for name in wanted])
        while batch := list(islice(rows, _SHORT_BATCH if meanwhile else _BATCH)):
            if meanwhile:
                meanwhile()
            yield list(zip(*batch, strict=True))

    def _rows(self, places: list[int]) -> Iterator[list[object]]:
        lines = islice(text_lines(self._path), self.start, None)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        width = self._width
        try:
            for cells in reader:
                line = self.start + reader.line_num
                if not cells or not cells[0][:1].isdigit():
                    if self._is_filler(cells):
                        continue
                    if cells[0].strip().lower() in self.ends_at:
                        return
                # A spreadsheet pads the header too if somebody fills a column without naming it.
                longer = width < len(cells) != len(self._header)
                if longer and "".join(cells[width:]).strip():
                    raise LogError(
                        f"line {line} has more cells than the "
                        f"{'header' if self.has_header else 'first row'} (unquoted decimal commas?)"
                    )
                cells += [""] * (width - len(cells))
                yield [line, *(cells[place] for place in places)]
        except csv.Error as error:
            raise LogError(f"line {self.start + reader.line_num}: {error}") from error

    def _is_filler(self, cells: list[str]) -> bool:
        """Whether a row is blank, is a comment, or repeats the header."""
        if not "".join(cells).strip() or is_comment(cells[0]):
            return True
        is_header = columns.plain(cells[0]) == self._header[0]
        return is_header and list(map(columns.plain, cells)) == self._header


def is_comment(text: str) -> bool:
    """Whether the text begins with `#`, and is not a spreadsheet's error such as `#N/A`."""
    return bool(_COMMENT.match(text))


def text_lines(path: Path) -> Iterator[str]:
    """Yield a file's lines, decoded and without byte-order marks.

    Raises:
        LogError: The file is a spreadsheet, or has a line too long to be text.
    """
    with path.open("rb") as file:
        start = file.read(SAMPLE_BYTES)
        if start.startswith((b"PK", b"\xd0\xcf")):
            raise LogError("it is a spreadsheet: save it as CSV")
        file.seek(0)
        with io.TextIOWrapper(file, encoding_of(start), errors="replace") as text:
            while line := text.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise LogError(
                        f"it has a line of over {_LONGEST_LINE} characters: is it a text file?"
                    )
                yield line.strip("\ufeff\x1a\0").replace("\xa0", " ")


def head(path: Path) -> Iterator[Line]:
    """Yield (line number, delimiter, cells) for each of the first lines and each delimiter."""
    for number, line in enumerate(islice(text_lines(path), _HEADER_LINES), 1):
        for delimiter in _DELIMITERS:
            with contextlib.suppress(csv.Error):
                text = line.lstrip("# ") if delimiter == " " else line
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
                yield number, delimiter, [cell.strip() for cell in cells]


def numbered(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return a file of numbers without a header, or None. `top` holds its first lines.

    The numbers may follow titles and comments, but no line that could name their columns.
    """
    texts = list(islice(text_lines(path), _HEADER_LINES))
    for number, delimiter, cells in top:
        width = len(_filled(cells))
        if width > 1 and all(map(is_number, _filled(cells))) and not is_comment(texts[number - 1]):
            for line, used, above in top:
                above, commented = _filled(above), is_comment(texts[line - 1])
                fits = used == delimiter and len(above) >= width and not commented
                if line < number and (_names_columns(above, commented) or fits):
                    return None
            # pandas names unnamed columns 0, 1, 2 and so on.
            below = next((row for n, d, row in top if (n, d) == (number + 1, delimiter)), [""])
            counts = cells == list(map(str, range(width))) and all("." in cell for cell in below)
            table = Delimited(
                path, number - (not counts), delimiter, [*map(str, range(1, width + 1))]
            )
            table.has_header = False
            table.notes += [f"line {number} is taken to number the columns"] * counts
            return table
    return None


def _filled(cells: list[str]) -> list[str]:
    """Return the cells without the blank ones at the end."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _names_columns(cells: list[str], commented: bool) -> bool:
    """Whether the cells name at least two axes. numpy's savetxt writes a header as a comment."""
    least = 3 if commented else 2
    return any(len(vector.columns) >= least for vector in columns.vectors(cells))


def open_delimited(path: Path, named: Mapping[str, str], top: Sequence[Line] = ()) -> Delimited:
    """Find the header and the delimiter of a file, and return the file as a table.

    The header is the first line that names a time and a position. If there is none, it is the line
    with the most cells that look like words, unless the file holds only numbers. `named` holds the
    names given with `--column`, and `top` the file's first lines, if they have been read already.

    Raises:
        LogError: No line looks like a header.
    """
    given = {key: columns.plain(name) for key, name in named.items()}
    widest, best, top = None, (False, 1), top or list(head(path))
    for number, delimiter, cells in top:
        if not any(map(str.isalpha, "".join(cells))):
            continue
        plain = {*map(columns.plain, cells), *map(columns.without_unit, cells if given else ())}
        timed = given["t"] in plain if "t" in given else _has_time(cells)
        placed = any(given[axis].lstrip("-") in plain for axis in "xyz" if axis in given)
        if timed and (placed or any(vector.is_position for vector in columns.vectors(cells))):
            return _with_units(path, (number, delimiter, cells), top)
        count = sum(cell.isprintable() and any(map(str.isalpha, cell[:3])) for cell in cells)
        names_axes = _names_columns(cells, commented=True)
        if (delimiter != " " or names_axes) and (rank := (names_axes, count)) > best:
            best, widest = rank, Delimited(path, number, delimiter, cells)
    if bare := numbered(path, top):
        return bare
    if widest is None:
        raise LogError(
            f"no header names the columns in the first {_HEADER_LINES} lines, and they do not hold "
            "only numbers: save it as a table with a first line such as t,x,y,z"
        )
    return widest


def _with_units(path: Path, header: Line, top: Sequence[Line]) -> Delimited:
    """Return the table under this header. If a row of units follows, they join the names."""
    number, delimiter, cells = header
    below = next((row for n, d, row in top if (n, d) == (number + 1, delimiter)), [])
    if any(map(is_number, below)) or not any(map(columns.unit_of, below)):
        return Delimited(path, number, delimiter, cells)
    table = Delimited(path, number + 1, delimiter, cells)
    for k, (name, unit) in enumerate(zip(cells, below, strict=False)):
        if name and len(names.words(unit)) == 1 and not columns.unit_of(name):
            if not columns.unit_of(unit) and columns.plain(name) in ("t", "time", "x", "y", "z"):
                raise LogError(f"line {number + 1}: the unit '{unit}' of '{name}' is not known")
            table.names[k] = f"{name} ({columns.unit_of(unit)})" if columns.unit_of(unit) else name
    return table


def _has_time(cells: list[str]) -> bool:
    return bool(columns.time_column(cells) or columns.split_time(cells))


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, which may have a decimal comma, or else NaN or infinity."""
    text = cell.replace("\u2212", "-")
    return bool(_NUMBER.fullmatch(text)) or text.lower().lstrip("+-") in ("nan", "inf")


def to_number(cell: str) -> float:
    """Return the number in a cell, or NaN if it holds none."""
    text = cell.replace("\u2212", "-").replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and abs(float(text)) < _LARGEST else math.nan


def positive_number(cell: str, meaning: str) -> float:
    """Return the number in a cell. Raises LogError, which names its `meaning`, if that fails."""
    if not (value := to_number(cell)) > 1 / _LARGEST:
        raise LogError(f"{meaning} is '{cell[:30]}', and not a positive number")
    return value


def sane(values: Any) -> Array:
    """Return a binary file's numbers as doubles, with NaN for those that text could not give."""
    with np.errstate(invalid="ignore"):
        doubles = np.asarray(values, dtype=float)
        return np.where(np.abs(doubles) < _LARGEST, doubles, np.nan)


def _parsed(
    name: str, cells: Sequence[str], lines: Sequence[int], parse: Callable[[str], float]
) -> Array:
    values = np.full(len(cells), np.nan)
    for k, cell in enumerate(map(str.strip, cells)):
        try:
            values[k] = math.nan if cell.lower() in _MISSING else parse(cell)
        except ValueError as error:
            text = f"line {lines[k]}: '{cell[:30]}' in column '{name}' is not {error}"
            raise LogError(text) from None
    return values


def _numbers(name: str, cells: Sequence[str], lines: Sequence[int], marks: set[str]) -> Array:
    """Convert the cells of one column to numbers.

    `marks` collects the decimal marks seen so far, because a file that has both points and commas
    is ambiguous and must be refused.
    """
    text = "".join(cells)
    if not _UNUSUAL.search(text) and "," not in marks:
        with contextlib.suppress(ValueError):
            values = np.array([float(cell) if cell else math.nan for cell in cells])
            if not (np.abs(values) > _LARGEST).any():
                marks.update("." if "." in text else "")
                return values
    return np.array([_number(name, *place, marks) for place in zip(cells, lines, strict=True)])


def _number(name: str, cell: str, line: int, marks: set[str]) -> float:
    cell = cell.strip().lstrip("'").replace("\u2212", "-")
    if cell.lower() in _MISSING:
        return math.nan
    if not _NUMBER.fullmatch(cell) or abs(value := float(cell.replace(",", "."))) > _LARGEST:
        raise LogError(f"line {line}: '{cell[:30]}' in column '{name}' is not a number")
    marks.update(mark for mark in ".," if mark in cell)
    if len(marks) > 1:
        raise LogError(f"line {line}: '{cell}': the file mixes decimal points and commas")
    return value
