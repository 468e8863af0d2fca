"""Decides when a take-off is over."""

from __future__ import annotations

import math

from ..core.fault import ConditionTimer
from ..core.state import VX, VY, VZ, State
from ..settings.schema import Config
from ..vehicles.base.interface import DriverStatus
from .landing import Stillness
from .safety.bounds import on_ground

# A drone that moves slowly but is never still counts as settled after this much more time, in s,
# because waiting longer would not calm it.
_RESTLESS_SECONDS = 2.0


class Takeoff:
    """Judges one take-off from mocap and from the driver's reports."""

    def __init__(self, config: Config, driver: DriverStatus) -> None:
        self._config = config
        self._driver = driver
        self._slow = ConditionTimer()
        self._stillness = Stillness()

    def interrupt(self) -> None:
        """Count the calm time anew, because nothing is known of the climb during a failsafe."""
        self._slow = ConditionTimer()

    def settled(self, now: float, state: State) -> bool:
        """Return whether the drone hovers calmly enough for the MPC. Call it every tick.

        The MPC's model starts from a level hover, and knows nothing of the built-in take-off.
        """
        limits = self._config.supervisor
        floor = self._config.arena.min[2]
        up = state.height > floor and not on_ground(self._config, state.position)
        slow = up and abs(state[VZ]) < limits.settled_speed and not self._driver.rising
        calm = self._slow.seconds(now, slow) - limits.settled_seconds
        level = self._stillness.seconds(now, state) >= limits.settled_seconds
        still = level and math.hypot(state[VX], state[VY]) < limits.settled_speed
        return calm >= (0 if still else _RESTLESS_SECONDS)
