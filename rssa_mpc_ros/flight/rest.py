"""Decides whether the drone has come to rest at a place."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..core.fault import ConditionTimer
from ..core.geometry import wrap
from ..core.state import State

# The drone is at rest when it has stayed within this distance (m), speed (m/s) and angle (rad) of
# its destination for _REST_SECONDS.
_DISTANCE = 0.03
_SPEED = 0.06
_ANGLE = math.radians(3)
_REST_SECONDS = 0.4
# Gusts, or a trim error in the paper's controller, can prevent that for good. So once the drone has
# been within _NEAR metres for _PATIENCE seconds, the limits double every _PATIENCE seconds.
_NEAR = 0.5
_PATIENCE = 4.0


class Rest:
    """Waits for the drone to rest at `place`, in m, and to face `heading`, in rad, unless None."""

    def __init__(self, place: Sequence[float], heading: float | None) -> None:
        self.place = place
        self.heading = heading
        self._still = ConditionTimer()
        self._waited = 0.0
        self._last: float | None = None

    def reached(self, now: float, state: State, yaw: float, held: float) -> bool:
        """Take the drone's state and yaw, and the heading `held` by the yaw loop, in rad."""
        distance = math.dist(state.position, self.place)
        speed = math.hypot(*state.velocity)
        error = max(distance / _DISTANCE, speed / _SPEED, self._turn_from(yaw) / _ANGLE)
        close = error < 2 ** max(self._waited / _PATIENCE - 1, 0)
        # A slow turn must not use up the patience that is meant for gusts.
        turning = self._turn_from(held) > _ANGLE
        if self._last is not None and distance < _NEAR and not close and not turning:
            self._waited += max(now - self._last, 0)
        self._last = now
        return self._still.seconds(now, close) >= _REST_SECONDS

    def _turn_from(self, yaw: float) -> float:
        return 0.0 if self.heading is None else abs(wrap(self.heading - yaw))
