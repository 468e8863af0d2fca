"""The heading that the yaw loop holds, and how it turns to a new one."""

from __future__ import annotations

import math

from ...core.geometry import wrap
from ...settings.schema import Config

# A turn uses this share of the yaw rate limit, and leaves the rest for the yaw loop's corrections.
_RATE_SHARE = 0.8
# A turn pauses while the held heading leads the drone's yaw by more than this angle.
_MOST_LEAD = math.radians(15)
_FACING = math.radians(10)


def turn_rate(config: Config) -> float:
    """Return how fast the heading may be turned, in rad/s."""
    limit = min(config.yaw.rate_limit_deg, config.max_yaw_rate_deg)
    return _RATE_SHARE * math.radians(limit) if config.yaw.gain else 0.0


class Heading:
    """The heading for the yaw loop to hold, which turns at a limited rate.

    `held` is that heading, and starts at the drone's yaw. `turned` is its change in the last tick.
    Both are in rad.
    """

    def __init__(self, config: Config, yaw: float) -> None:
        self.held = yaw
        self.turned = 0.0
        self._most = turn_rate(config) * config.timing.tick

    def tick(self, wanted: float | None, yaw: float) -> None:
        """Turn `held` toward `wanted` for one tick, unless the drone's `yaw` is far behind."""
        turn = 0.0 if wanted is None else wrap(wanted - self.held)
        lead = wrap(self.held - yaw)
        if abs(lead) > _MOST_LEAD and lead * turn > 0:
            turn = 0.0
        self.turned = max(-self._most, min(self._most, turn))
        self.held += self.turned

    def faces(self, wanted: float | None) -> bool:
        """Return whether `held` is within 10° of `wanted`, or no turn is asked for or possible."""
        return wanted is None or not self._most or abs(wrap(wanted - self.held)) < _FACING
