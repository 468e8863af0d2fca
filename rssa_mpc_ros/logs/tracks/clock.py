"""Notices stamps whose clock runs at another pace than the recorder's, as a simulator's does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

# The two clocks are compared over parts of about this length, in s.
_PART_SECONDS = 0.5
_FEWEST_PARTS = 6
# They differ if their paces do by this share, and if that adds up to this many seconds.
_LEAST_SHARE = 0.01
_LEAST_SECONDS = 0.2
# Beyond this ratio, the stamps have the wrong unit or have jumped.
_LARGEST_RATIO = 50.0


class StampClock(NamedTuple):
    """A mapping from the recorder's clock to one that runs like the stamps.

    Attributes:
        pace: How many seconds the stamps usually advance in one second of the recorder's clock.
        recorded: Some times on the recorder's clock, in s.
        stamped: The same moments on the new clock, which agrees with the recorder's at the first.
    """

    pace: float
    recorded: Array
    stamped: Array

    def convert(self, time: Array) -> Array:
        """Return these times of recording on the new clock."""
        inside = time.clip(self.recorded[0], self.recorded[-1])
        return np.interp(inside, self.recorded, self.stamped) + self.pace * (time - inside)


def stamp_clock(arrival: Array, stamp: Array) -> StampClock | None:
    """Return the stamps' clock, or None if it keeps the recorder's pace or most stamps are zero."""
    known = (stamp > 0) & np.isfinite(stamp)
    if known.sum() <= max(len(stamp) / 2, 1):
        return None
    arrival, stamp = arrival[known], stamp[known]
    parts = min(int(np.ptp(arrival) / _PART_SECONDS), len(arrival))
    if parts < _FEWEST_PARTS:
        return None
    # A pose that was held up says nothing about the clocks, so each part gives its mean.
    starts = np.arange(parts) * len(arrival) // parts
    counts = np.diff(starts, append=len(arrival))
    recorded, stamped = (
        t[0] + np.add.reduceat(t - t[0], starts) / counts for t in (arrival, stamp)
    )
    elapsed = np.diff(recorded)
    if not (elapsed > 0).all():
        return None
    paces = np.diff(stamped) / elapsed
    pace = float(np.median(paces))
    if not 1 / _LARGEST_RATIO < pace < _LARGEST_RATIO:
        return None
    paces = np.where((paces >= 0) & (paces < 10 * pace), paces, pace)
    advanced = np.append(0, np.cumsum(paces * elapsed))
    drift = abs(advanced[-1] - elapsed.sum())
    # A delay that comes and goes changes the paces both ways, and a clock changes them one way.
    one_way = max(np.mean(paces > 1), np.mean(paces < 1)) > 0.8
    if abs(pace - 1) < _LEAST_SHARE or drift < _LEAST_SECONDS or not one_way:
        return None
    return StampClock(pace, recorded, recorded[0] + advanced)
