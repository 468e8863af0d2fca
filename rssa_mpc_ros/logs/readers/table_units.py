"""Finds the units of a table's times and positions, and checks them against its values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...errors import LogError
from ...settings.schema import Arena
from ...tables.columns import TIME_UNITS, is_date

# Positions that span more than this, or lie this far outside the arena, are in another unit (m).
_WIDEST = 50.0
_DAY = 86_400.0
# Poses are seldom further apart than the first, and never than the second, in s.
_SLOW = 0.5
_SLOWEST = 2.0
# The fastest cameras take 2,000 frames a second. Poses at 5 Hz whose seconds are read as ms come
# closer together than this, in s.
_FASTEST = 2.5e-4


class RateDoubt(NamedTuple):
    """A rate of poses that suggests a wrong unit of time.

    Attributes:
        rate: The rate in words, such as "every 10 s".
        is_absurd: Whether no flight is logged at such a rate.
    """

    rate: str
    is_absurd: bool


def rate_doubt(time: Array) -> RateDoubt | None:
    """Return the doubt about poses at these times in s, or None if their rate is plausible."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    if not len(steps):
        return None
    # A gap would spoil the mean, and poses that arrive in bursts the median.
    if (usual := float(np.median(steps))) > _SLOW:
        return RateDoubt(f"every {usual:.3g} s", usual > _SLOWEST and not is_date(time[0]))
    if (mean := float(steps.mean())) < _FASTEST:
        return RateDoubt(f"{1 / mean:,.0f} times a second", is_absurd=True)
    return None


def time_unit(name: str, time: Array) -> tuple[str, float]:
    """Return the unit that makes the times a plausible date, or else gives a plausible rate.

    The result is the unit's name and its length in s. Raises LogError if no unit fits.
    """
    steps = np.diff(time)
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    fits = [
        *(u for u, s in TIME_UNITS.items() if is_date(time[0] * s) and 1e-4 < step * s < 5),
        *(u for u, s in TIME_UNITS.items() if (1e-4 if s == 1 else 1.25e-3) < step * s <= 0.5),
    ]
    # Spreadsheets count the days since 1900, and MATLAB's datenum those since the year 0.
    if not fits and 3e4 < time[0] < 8e5 and 1e-4 < step * _DAY < 5:
        return "days", _DAY
    if not fits:
        raise LogError(
            f"'{name}' rises by {step:g} a row, which leaves its unit open: give --time-unit, one "
            f"of {', '.join(TIME_UNITS)}"
        )
    return fits[0], TIME_UNITS[fits[0]]


def require_metres(name: str, values: Array, arena: Arena) -> None:
    """Raise LogError if the positions in the column `name` cannot be in m."""
    low, high = np.nanmin(values), np.nanmax(values)
    reach = max(map(abs, (*arena.min, *arena.max)))
    if high - low > _WIDEST or max(-low, high) > reach + _WIDEST:
        raise LogError(
            f"{name} runs from {low:g} to {high:g}; positions must be in m, or give --length-unit, "
            "one of mm, cm and m"
        )
