"""Recognises a free fall in mocap's heights, so that it is not reported as a landing."""

from __future__ import annotations

import itertools
from collections import deque

_SPACING = 0.035  # The least time between two heights that are compared, in s.
_FREE_FALL = (-14.0, -6.5)  # The accelerations that count, in m/s^2.
_FAST = -0.7  # A fall goes on while the drone descends faster than this, in m/s.
# A shorter fall than this, in m, is not reported.
_NOTABLE = 0.1


class Falls:
    """Detects a free fall, and measures its height.

    It works on the raw heights, because the velocity filter rejects the start of a fall as a
    glitch.
    """

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque(maxlen=4)
        self.forget()

    def forget(self) -> None:
        """Discard any fall that was seen, so that it is not reported for a later flight."""
        self._span: tuple[float, float] | None = None
        self._falling = False

    def on_height(self, time: float, height: float) -> None:
        """Take a measured height in m, and note whether a fall begins, goes on or ends."""
        if self._samples and 0 <= time - self._samples[-1][0] < _SPACING:
            return
        if self._samples and time < self._samples[-1][0]:
            self._samples.clear()
        self._samples.append((time, height))
        speeds = _rates(list(self._samples))
        if self._falling and self._span:
            self._span = self._span[0], min(self._span[1], height)
            self._falling = bool(speeds) and speeds[-1][1] < _FAST
        elif len(speeds) == 3 and speeds[-1][1] < _FAST:
            low, high = _FREE_FALL
            if all(low < acceleration < high for _, acceleration in _rates(speeds)):
                self._span = (self._samples[0][1], height)
                self._falling = True

    def distance(self) -> float:
        """Return how far the drone fell to its last seen height, in m.

        The result is 0 if it did not fall, or if it stopped falling well above that height.
        """
        if not self._span:
            return 0.0
        top, bottom = self._span
        rest = self._samples[-1][1]
        return top - rest if bottom - rest < _NOTABLE <= top - rest else 0.0


def _rates(series: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the slope between each two (time, value) samples, with the time of their middle."""
    return [((s + t) / 2, (b - a) / (t - s)) for (s, a), (t, b) in itertools.pairwise(series)]
