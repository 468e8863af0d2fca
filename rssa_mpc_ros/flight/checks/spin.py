"""Notices a drone that turns against the yaw loop."""

from __future__ import annotations

import math

from ...core.fault import Fault, Reaction
from ...core.geometry import wrap
from ...settings.schema import Config
from .base import Seen

_RATE_SECONDS = 2.0
_LEAST_RATE_DEG = 30.0


class SpinCheck:
    """Notices a drone that turns away from the heading to hold, or whose heading oscillates."""

    def __init__(self, config: Config, yaw: float) -> None:
        self._most_error = math.radians(config.supervisor.heading_error_deg)
        if not (config.yaw.gain and config.yaw.rate_limit_deg):
            # With the yaw loop off the heading may drift, so allow one more full turn.
            self._most_error += math.tau
        asked = math.radians(max(config.yaw.rate_limit_deg, _LEAST_RATE_DEG))
        self._most_rate = config.supervisor.response_gain_high * asked
        self._tick = config.timing.tick
        self._yaw = yaw
        self._error = self._rate = 0.0

    def faults(self, seen: Seen) -> list[Fault]:
        """Return a fault that lands the drone, because it could keep spinning in a hover."""
        turn = wrap(seen.yaw - self._yaw) - seen.turned
        self._yaw = seen.yaw
        self._error += turn
        self._rate += (abs(turn) - self._rate * self._tick) / _RATE_SECONDS
        if abs(self._error) > self._most_error:
            angle = math.degrees(abs(self._error))
            symptom = f"the heading has turned {angle:.0f}° against the yaw loop"
            hint = "a damaged propeller, an inverted quaternion from mocap, or a lost link?"
        elif self._rate > self._most_rate:
            symptom = f"the heading swings at {math.degrees(self._rate):.0f}°/s"
            hint = "check max_yaw_rate_deg and yaw.gain, or mocap's orientation is unsteady"
        else:
            return []
        return [Fault(Reaction.LAND, symptom, hint=hint)]
