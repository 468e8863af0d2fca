"""The checks of a drone's reports that several vehicles share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.fault import ConditionTimer
from ...core.state import POSITION, VELOCITY
from ...settings.schema import Supervisor

_DELAY = 0.2  # The drone's own estimate reaches us up to this much later than mocap's, in s.
_DISAGREE_SECONDS = 0.5  # It is a fault only if the two disagree for this long.


def battery_problem(limits: Supervisor, percent: float, *, takeoff: bool) -> str:
    """Return a reason if this charge is too low to take off or fly on. NaN stands for unknown."""
    least = max(limits.battery_land_percent, limits.battery_takeoff_percent if takeoff else 0.0)
    return f"the battery is at {percent:.0f} %, under {least:g} %" if percent < least else ""


class EstimateCheck:
    """Finds an estimate that stays over `limit` m from mocap's. More is allowed at speed."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._disagreeing = ConditionTimer()

    def error(self, now: float, own: Sequence[float], time: float, state: Sequence[float]) -> float:
        """Return the error in m of the position `own`, which came at `time`, or 0 if no fault."""
        velocity = state[VELOCITY]
        then = [p - (now - time) * v for p, v in zip(state[POSITION], velocity, strict=True)]
        apart = math.dist(own, then)
        allowed = self._limit + _DELAY * math.hypot(*velocity)
        lasting = self._disagreeing.seconds(now, apart > allowed) >= _DISAGREE_SECONDS
        return apart if lasting else 0.0
