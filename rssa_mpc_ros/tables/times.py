"""Finds a table's time, which may be split over two columns or be written as a date."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from ..core.arrays import Array
from . import columns, names
from .delimited import Delimited
from .table import Table

_DAY = 86_400.0
# The time of day at the end of a cell. The date before it is not needed, and could be ambiguous.
_CLOCK = re.compile(
    r"(?:^|.*[\sT_/-])(?P<hours>\d\d?)[-:_](?P<minutes>\d\d?)[-:_](?P<seconds>\d\d?)"
    r"(?:[.,](?P<part>\d+)|:(?P<thousandths>(?:\d{3}){1,3}))?\s*(?P<half>[ap]m)?"
    r"\s*(?:z|utc|gmt)?(?:[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# A spreadsheet shows a time with a fraction as minutes and seconds.
_MINUTES = re.compile(r"(?P<minutes>\d\d?):(?P<seconds>\d\d)[.,](?P<part>\d+)")
_LONGEST_CELL = 60


def time_of(table: Table, named: str | None = None) -> str | None:
    """Return the column that holds the time, or None. It is `named`, if the user has chosen one.

    If the time is split or written as a date, the result is a derived column in s.
    """
    split = columns.split_time(table.names, named)
    name = named or columns.time_column(table.names)
    if split and name in (None, *split):
        unit = columns.TIME_UNITS[columns.unit_of(split[1])]
        joined = " + ".join(split) + " (s)"
        table.derive([joined], split, partial(_joined, unit))
        return joined
    if name and isinstance(table, Delimited):
        first = table.first_cell(name)
        for pattern, period in ((_CLOCK, _DAY), (_MINUTES, 3600.0)):
            if len(first) < _LONGEST_CELL and pattern.fullmatch(first):
                table.parsers[name] = partial(_clock_seconds, pattern)
                derived = f"{' '.join(names.words(name))} of day (s)"
                table.derive([derived], [name], partial(_counted_on, period))
                return derived
    return name


def _joined(unit: float, parts: Array) -> Array:
    """Add the fractions to the whole seconds, unless both columns hold the whole time."""
    whole = parts[:, 0]
    fraction = parts[:, 1] * unit
    if (whole > np.floor(whole)).any():
        return whole
    return fraction if (fraction > 1).any() else whole + fraction


def _clock_seconds(pattern: re.Pattern[str], cell: str) -> float:
    """Return the seconds since midnight. Raises ValueError if the cell holds no time of day."""
    if len(cell) > _LONGEST_CELL or not (match := pattern.fullmatch(cell)):
        raise ValueError("a time of day")
    found = match.groupdict()
    hours = int(found.get("hours", 0))
    if half := found.get("half"):
        hours = hours % 12 + 12 * (half.lower() == "pm")
    part = found["part"] or found.get("thousandths") or "0"
    return 3600 * hours + 60 * int(found["minutes"]) + float(f"{found['seconds']}.{part}")


def _counted_on(period: float, times: Array) -> Array:
    """Let a clock that starts again from zero, as at midnight, count on."""
    time = times[:, 0].copy()
    known = np.isfinite(time)
    time[known] = np.unwrap(time[known], period=period)
    return time
