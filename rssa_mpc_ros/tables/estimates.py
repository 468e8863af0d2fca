"""What a log says about a drone's own estimate of its position: its resets, and when it drifted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .table import listed

Span = tuple[float, float]
# PX4's names. The last counter is that of its odometry, which counts every kind of reset.
_COUNTERS = ("xy_reset_counter", "z_reset_counter", "reset_counter")
FIELDS = (*_COUNTERS, "xy_valid", "dead_reckoning")
_MOST_NAMED = 10


@dataclass(frozen=True)
class Estimate:
    """The flaws of an estimate.

    Attributes:
        resets: The time in s of the first sample after each reset.
        unaided: The start and the end in s of each stretch in which nothing measured x and y.
    """

    resets: tuple[float, ...] = ()
    unaided: tuple[Span, ...] = ()

    def notes(self, start: float) -> list[str]:
        """Return a note for each kind of flaw, with the times counted from `start`."""
        notes = []
        if self.resets:
            times = listed([f"{time - start:.1f} s" for time in self.resets], _MOST_NAMED)
            notes.append(f"the drone's estimate was reset at {times}")
        if self.unaided:
            notes.append(
                "the drone's estimate of x and y had no measurement to correct it "
                + spans_text(self.unaided, start)
            )
        return notes


def estimate_of(time: Array, fields: Mapping[str, Array]) -> Estimate:
    """Return the flaws that a topic's FIELDS show at these sorted times in s. Any may be absent."""
    reset = np.zeros(len(time), dtype=bool)
    for counter in (fields[name] for name in _COUNTERS if name in fields):
        known = np.flatnonzero(np.isfinite(counter))
        reset[known[1:][np.diff(counter[known]) != 0]] = True
    unaided = np.zeros(len(time), dtype=bool)
    unaided |= np.equal(fields.get("xy_valid", 1), 0)
    unaided |= np.equal(fields.get("dead_reckoning", 0), 1)
    edges = np.flatnonzero(np.diff(unaided, prepend=False, append=False))
    spans = time[edges.clip(max=len(time) - 1)].reshape(-1, 2).tolist()
    return Estimate(tuple(time[reset].tolist()), tuple((first, last) for first, last in spans))


def spans_text(spans: tuple[Span, ...], start: float) -> str:
    """Return words such as "for 4.5 s from 12.0 s", with the times counted from `start`."""

    def words(first: float, last: float) -> str:
        when = f"from {first - start:.1f} s" if first >= start else "from before the first pose"
        return f"for {last - first:.1f} s {when}"

    return listed([words(*span) for span in spans], _MOST_NAMED)
