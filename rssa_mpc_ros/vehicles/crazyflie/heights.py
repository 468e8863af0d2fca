"""The recent heights from mocap, or from the drone's own estimate."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise

_FRESH_SECONDS = 0.5  # A height counts as current for this long.
_KEPT_SECONDS = 10.0  # A height is stored until one comes that is this much newer.
_STILL = 0.03  # The drone is still while its height varies by less than this, in m.
_STEADY = 0.08  # A height changes steadily while it stays this near a straight line, in m.


class Heights:
    """The recent heights from one source, in m."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque()

    def add(self, time: float, height: float) -> None:
        """Store a height if it is finite, and drop old ones. A clock that goes back drops all."""
        if self._samples and time < self._samples[-1][0]:
            self._samples.clear()
        if math.isfinite(height):
            self._samples.append((time, height))
        while self._samples and time - self._samples[0][0] > _KEPT_SECONDS:
            self._samples.popleft()

    @property
    def newest(self) -> tuple[float, float] | None:
        """The last (time, height) however old it is, or None before the first."""
        return self._samples[-1] if self._samples else None

    def sample(self, time: float) -> tuple[float, float] | None:
        """Return the last (time, height) up to `time`, or None if none was recent at that time."""
        found = next((each for each in reversed(self._samples) if each[0] <= time), None)
        return found if found and time - found[0] <= _FRESH_SECONDS else None

    def between(self, since: float, until: float) -> list[tuple[float, float]]:
        """Return each (time, height) from `since` to `until`."""
        return [each for each in self._samples if since <= each[0] <= until]

    def drop(self, since: float, now: float) -> float | None:
        """Return the descent in m from `since` to `now`, or None if either height is unknown."""
        before = self.sample(since)
        after = self.sample(now)
        return before[1] - after[1] if before and after else None

    def is_still(self, now: float, seconds: float) -> bool:
        """Return whether the heights are known for the last `seconds`, and have hardly changed."""
        last = self.sample(now)
        first = last and self.sample(last[0] - seconds)
        if not first:
            return False
        heights = [height for time, height in self._samples if time >= first[0]]
        return max(heights) - min(heights) < _STILL

    def is_steady(self, since: float, until: float) -> bool:
        """Return whether the heights are known for that time, and changed at a constant rate."""
        samples = self.between(since, until)
        times = [since, *(time for time, _ in samples), until]
        if len(samples) < 3 or any(b - a > _FRESH_SECONDS for a, b in pairwise(times)):
            return False
        began, first = samples[0]
        ended, last = samples[-1]
        rate = (last - first) / (ended - began) if ended > began else 0.0
        return all(abs(first + rate * (time - began) - z) < _STEADY for time, z in samples)
