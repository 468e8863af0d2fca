"""Reads CSV files as people, spreadsheets and exporters write them, a few columns at a time."""

from __future__ import annotations

import contextlib
import csv
import io
import math
import re
import sys
import warnings
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from json import detect_encoding
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import LogError
from . import columns, names
from .table import Table

_HEADER_LINES = 50
# The search for the first row of data ends at this line.
_LONGEST_PREAMBLE = 200_000
# No name or number is longer, so the header's analysis need not cope with longer cells.
_LONGEST_NAME = 500
_LONGEST_LINE = 2**20
_DELIMITERS = ",;\t| "
_MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d{1,3})?")
_NUMBER_STARTS = frozenset("-0123456789")
# A spreadsheet's errors, such as #N/A, #REF! and #DIV/0!, begin like a comment.
_COMMENT = re.compile(r"\s*#(?!(N/A|[A-Z/0]+[!?]|NV)\s*([,;\t|]|$))")
_LARGEST = 1e30
# What separates the cells of a tidied row. No cell holds it, because `text_lines` replaces it.
_GAP = "\xa0"
_ROW_END = _GAP + "\n"
_BLANK_CELL = _GAP + _GAP
_NAN_CELL = f"{_GAP}nan{_GAP}"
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
        self.path = path
        self.start = start
        self.delimiter = delimiter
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

    def load(self, wanted: Sequence[str]) -> tuple[Array, Array]:
        """Return each data row's line number, and a table with the `wanted` columns."""
        places = {name: self._place(name) for name in wanted}
        parsed = places.keys() & self.parsers
        converters: Any = {places[name]: partial(_value, self.parsers[name]) for name in parsed}
        with contextlib.suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numpy warns of a file without rows.
            table = np.loadtxt(
                map(_with_nans, self._rows()),
                delimiter=_GAP,
                comments=None,
                converters=converters,
                usecols=[0, *places.values()],
                encoding="utf-8",
            ).reshape(-1, 1 + len(places))
            if not (np.abs(table) > _LARGEST).any():
                return table[:, 0], table[:, 1:]
        return self._cell_by_cell(places)

    def texts(self, name: str) -> list[str]:
        """Return the text of a column's cell in each row that `read` returns."""
        place = self._place(name)
        return [sys.intern(row.split(_GAP)[place].strip()) for row in self._rows()]

    def first_cell(self, name: str) -> str:
        """Return the first text in a column, or "" if its first rows are blank or it is derived."""
        place = self.names.index(name) + 1
        rows = islice(self._rows(), _HEADER_LINES) if place <= self._width else ()
        return next(filter(None, (row.split(_GAP)[place].strip() for row in rows)), "")

    def _place(self, name: str) -> int:
        """Return the index of a column's cell in a tidied row."""
        if self.names.count(name) > 1:
            raise LogError(f"the column '{name}' appears twice")
        return self.names.index(name) + 1

    def _cell_by_cell(self, places: Mapping[str, int]) -> tuple[Array, Array]:
        """Read the spellings that numpy refuses, such as decimal commas, or name a bad cell."""
        as_number = partial(_number, set())
        values = array("d")
        for row in self._rows():
            cells = row.split(_GAP)
            values.append(int(cells[0]))
            for name, place in places.items():
                try:
                    values.append(_value(self.parsers.get(name, as_number), cells[place]))
                except ValueError as error:
                    cell = cells[place].strip()[:30]
                    text = f"line {cells[0]}: '{cell}' in column '{name}' is not {error}"
                    raise LogError(text) from None
        table = np.reshape(values, (-1, 1 + len(places)))
        return table[:, 0], table[:, 1:]

    def _rows(self) -> Iterator[str]:
        """Yield each row of data, tidied: its line's number and its cells, each before a `_GAP`.

        A tidied row has no quotes and lacks no cell, since numpy 1.21 can read neither.
        """
        lines = islice(enumerate(text_lines(self.path), 1), self.start, None)
        following = (line for _, line in lines)  # A cell in quotes may go on in the next lines.
        for number, line in lines:
            is_plain = line[:1] in _NUMBER_STARTS and '"' not in line and "  " not in line
            row = line.replace(self.delimiter, _GAP).rstrip(_ROW_END) if is_plain else ""
            if not row or (gaps := row.count(_GAP)) >= self._width:
                cells = self._cells(number, chain([line], following))
                if not cells or cells[0][:1] not in _NUMBER_STARTS:
                    if self._is_filler(cells):
                        continue
                    if cells[0].strip().lower() in self.ends_at:
                        return
                # A spreadsheet pads the header too if somebody fills a column without naming it.
                if len(cells) != len(self._header) and "".join(cells[self._width :]).strip():
                    above = "header" if self.has_header else "first row"
                    raise LogError(
                        f"line {number} has more cells than the {above} (unquoted decimal commas?)"
                    )
                row = _GAP.join(cells[: self._width]).replace("\n", " ")
                gaps = row.count(_GAP)
            yield f"{number}{_GAP}{row}{_GAP * (self._width - gaps)}"

    def _cells(self, number: int, lines: Iterator[str]) -> list[str]:
        """Return the cells of the row that begins these lines, the first of which has `number`."""
        try:
            return next(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise LogError(f"line {number}: {error}") from error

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
        start = file.read(4)
        if start.startswith((b"PK", b"\xd0\xcf")):
            raise LogError("it is a spreadsheet: save it as CSV")
        file.seek(0)
        with io.TextIOWrapper(file, detect_encoding(start), errors="replace") as text:
            while line := text.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise LogError(
                        f"it has a line of over {_LONGEST_LINE} characters: is it a text file?"
                    )
                yield line.strip("\ufeff\x1a\0").replace("\xa0", " ")


def head(path: Path) -> Iterator[Line]:
    """Yield (line number, delimiter, cells) for each line of the header and each delimiter."""
    for number, line in _top_lines(path).items():
        for delimiter in _DELIMITERS:
            with contextlib.suppress(csv.Error):
                text = line.lstrip("# ") if delimiter == " " else line
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
                yield number, delimiter, [cell.strip()[:_LONGEST_NAME] for cell in cells]


def _top_lines(path: Path) -> dict[int, str]:
    """Return the first lines and those around the first row of data, by their numbers.

    Any number of comments or events may lie between the two.
    """
    lines = enumerate(islice(text_lines(path), _LONGEST_PREAMBLE), 1)
    first = dict(islice(lines, _HEADER_LINES))
    if any(map(_is_data, islice(first.values(), _HEADER_LINES // 2))):
        return first
    before = deque(first.items(), _HEADER_LINES)
    for number, line in lines:
        before.append((number, line))
        if _is_data(line):
            return first | dict(before) | dict(islice(lines, _HEADER_LINES))
    return first


def _is_data(line: str) -> bool:
    """Whether a line looks like a row of numbers. An event has a frame and a time, but no more."""
    if is_comment(line):
        return False
    start = line[:_LONGEST_NAME].replace('"', "").strip()
    delimiter = next((each for each in "\t;|," if each in start), None)
    numeric = [is_number(cell.strip()) for cell in start.split(delimiter)]
    return sum(numeric) >= (2 if any(numeric[:1]) else 4)


def numbered(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return a file of numbers without a header, or None. `top` holds its first lines.

    The numbers may follow titles and comments, but no line that could name their columns.
    """
    texts = _top_lines(path)
    for number, delimiter, cells in top:
        width = len(_filled(cells))
        if width > 1 and all(map(is_number, _filled(cells))) and not is_comment(texts[number]):
            for line, used, row in top:
                above = _filled(row)
                commented = is_comment(texts[line])
                fits = used == delimiter and len(above) >= width and not commented
                if line < number and (_names_columns(above, commented) or fits):
                    return None
            # pandas names unnamed columns 0, 1, 2 and so on.
            below = next((row for n, d, row in top if (n, d) == (number + 1, delimiter)), [""])
            counts = cells == list(map(str, range(width))) and all("." in cell for cell in below)
            start = number if counts else number - 1
            table = Delimited(path, start, delimiter, [str(k + 1) for k in range(width)])
            table.has_header = False
            if counts:
                table.notes.append(f"line {number} is taken to number the columns")
            return table
    return None


def _filled(cells: list[str]) -> list[str]:
    """Return the cells without the blank ones at the end."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _names_columns(cells: list[str], commented: bool) -> bool:
    """Whether the cells name at least two axes. numpy's savetxt writes a header as a comment."""
    least = 3 if commented else 2
    return any(len(vector.columns) >= least for vector in columns.vectors(cells))


def open_delimited(
    path: Path, named: Mapping[str, str], top: Sequence[Line], bare: Delimited | None
) -> Delimited:
    """Find the header and the delimiter of a file, and return the file as a table.

    The header is the first line that names a time and a position. If there is none, it is the line
    with the most cells that look like words, unless the file holds only numbers. `named` holds the
    names given with `--column`, and `top` the first lines. `bare` is what `numbered` returned.

    Raises:
        LogError: No line looks like a header.
    """
    given = {key: columns.plain(name) for key, name in named.items()}
    widest = None
    best_rank = (False, 1)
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
        rank = (names_axes, count)
        if (delimiter != " " or names_axes) and rank > best_rank:
            best_rank = rank
            widest = Delimited(path, number, delimiter, cells)
    if bare:
        return bare
    if widest is None:
        raise LogError(
            "no header names the columns, and the first lines do not hold only numbers: "
            "save it as a table with a first line such as t,x,y,z"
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
    value = float(text) if _NUMBER.fullmatch(text) else math.nan
    return value if abs(value) <= _LARGEST else math.nan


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


def _with_nans(row: str) -> str:
    """Fill the blank cells of a tidied row. One pass fills only every other of a run of them."""
    return row.replace(_BLANK_CELL, _NAN_CELL).replace(_BLANK_CELL, _NAN_CELL)


def _value(parse: Callable[[str], float], cell: str) -> float:
    """Return NaN if the cell says that its value is missing, and else what `parse` makes of it."""
    text = cell.strip().lstrip("'").replace("\u2212", "-")
    return math.nan if text.lower() in _MISSING else parse(text)


def _number(marks: set[str], cell: str) -> float:
    """Return the number in a cell, or raise a ValueError that says what it should have been.

    `marks` collects the decimal marks seen so far, because a file that has both points and commas
    is ambiguous and must be refused.
    """
    if math.isnan(value := to_number(cell)):
        raise ValueError("a number")
    if "." in cell or "," in cell:
        marks.add("." if "." in cell else ",")
    if len(marks) > 1:
        raise ValueError("like the numbers before it: the file mixes decimal points and commas")
    return value
