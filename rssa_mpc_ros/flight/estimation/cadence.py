"""Restores the even timing of frames that were delayed unevenly and then stamped on arrival."""

from __future__ import annotations

import math
import operator
from collections import deque
from collections.abc import Sequence

import numpy as np

_FRAMES = 600  # The cameras' frame interval is measured over this many frames.
_LEAST_FRAMES = 20
# A first clock follows the least delayed frames. It runs fast by this share, so that it never stays
# behind them.
_CLOCK_SPEEDUP = 0.02
# The clock of the least delayed frames jumps, which would look like jumps of the drone. A second,
# even clock follows it by this share of their difference at each frame, and stays within `_SLACK`
# seconds of it.
_FOLLOW_SHARE = 0.03
_SLACK = 0.01
_LONGEST_DELAY = 0.3  # s
_MEAN_WEIGHT = 0.02  # Each frame moves the running means by this share.
# The even clock is used once its misfit is this many times smaller than that of the stamps.
_MISFIT_RATIO = 4.0
_LEAST_MISFIT = 0.0003**2  # m^2; a smaller misfit does no harm.


def _interval_of(stamps: Sequence[float]) -> float:
    """Return the frame interval, measured between the least delayed early and late frames."""
    rough = (stamps[-1] - stamps[0]) / (len(stamps) - 1)
    part = len(stamps) // 4
    delays = np.array(stamps) - rough * np.arange(len(stamps))
    first = int(delays[:part].argmin())
    last = len(stamps) - part + int(delays[-part:].argmin())
    return (stamps[last] - stamps[first]) / (last - first)


class Cadence:
    """Estimates when each mocap frame was really taken.

    Cameras take frames at even intervals, and a network can only delay them. So the least delayed
    frames define an even clock. That clock is only used while the drone's motion fits it much
    better than it fits the stamps, because uneven stamps may also be true, as when frames are lost.
    """

    def __init__(self) -> None:
        self._stamps: deque[float] = deque(maxlen=_FRAMES)
        self._least_delayed = self._even = self._time = -math.inf
        self._interval = 0.0
        self._count = 0
        self._accepted: tuple[float, float, Sequence[float]] | None = None
        self._stamp_misfit = self._even_misfit = self._delay = 0.0
        self._in_use = False

    @property
    def jitter(self) -> float:
        """The mean time by which the stamps are late, in s, or 0 while they are used unchanged."""
        return self._delay if self._in_use else 0.0

    def time_of(self, stamp: float) -> float:
        """Return when the frame with this stamp was taken. Call it once for every frame."""
        stamps = self._stamps
        if stamps and abs(stamp - stamps[-1]) > _LONGEST_DELAY:
            stamps.clear()
        stamps.append(stamp)
        self._count += 1
        if len(stamps) <= _LEAST_FRAMES:
            self._least_delayed = self._even = stamp
        else:
            if self._count % _LEAST_FRAMES == 0 or len(stamps) < 4 * _LEAST_FRAMES:
                self._interval = _interval_of(stamps)
            doubt = _FRAMES / len(stamps)  # A short history gives a rough interval.
            expected = self._least_delayed + self._interval * (1 + _CLOCK_SPEEDUP * doubt)
            self._least_delayed = max(min(expected, stamp), stamp - _LONGEST_DELAY)
            expected = self._even + self._interval
            expected += min(_FOLLOW_SHARE * doubt, 1) * (self._least_delayed - expected)
            expected = min(expected, self._least_delayed + _SLACK)
            self._even = max(expected, self._least_delayed - _SLACK)
        self._delay += _MEAN_WEIGHT * (stamp - self._even - self._delay)
        # Switching to the even clock during a burst of frames must not make the time go back.
        self._time = max(self._even, min(self._time, stamp)) if self._in_use else stamp
        return self._time

    def on_position(self, position: Sequence[float], velocity: Sequence[float]) -> None:
        """Choose the clock that better explains the drone's move since the last accepted frame."""
        before = self._accepted
        self._accepted = (self._stamps[-1], self._even, position)
        if before is None:
            return
        stamp, even, place = before
        x, y, z = map(operator.sub, position, place)
        vx, vy, vz = velocity
        by_stamps, by_even = (
            (x - t * vx) ** 2 + (y - t * vy) ** 2 + (z - t * vz) ** 2
            for t in (self._stamps[-1] - stamp, self._even - even)
        )
        self._stamp_misfit += _MEAN_WEIGHT * (by_stamps - self._stamp_misfit)
        self._even_misfit += _MEAN_WEIGHT * (by_even - self._even_misfit)
        if self._stamp_misfit > max(_MISFIT_RATIO * self._even_misfit, _LEAST_MISFIT):
            self._in_use = True
        elif self._even_misfit > max(2 * self._stamp_misfit, _LEAST_MISFIT):
            self._in_use = False
