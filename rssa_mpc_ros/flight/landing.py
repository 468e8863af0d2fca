"""Decides when a landing is over.

A drone can ignore the land command, and a climb can cancel it. So a landing only ends on evidence
from mocap or from the driver, or after a long time with no evidence either way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto

from ..core.state import POSITION, Z
from ..settings.schema import Config
from ..vehicles.base.interface import DriverStatus
from .safety.bounds import on_ground

_LIFT = 0.1  # m; a drone that has risen by this much has its motors up, and obeys land.
# A height that stays within this distance, in m, counts as unchanged.
_STILL = 0.015
_PROGRESS = 0.1  # m; a drone that has sunk by this much was still in the air.
# A landing is not overdue as long as the drone sinks by that much within this time, in s.
_SINKING_SECONDS = 1.0
# A drone could be hovering in the upper half of the heights that count as the ground. There it must
# be still for this many times as long before it counts as landed.
_LONGER_REST_FACTOR = 4
_ARMED = "it is still armed, so its motors may be turning"


class Outcome(Enum):
    """How a landing stands at one tick.

    Attributes:
        GOING_ON: The landing is not over yet.
        OVERDUE: The drone should be down, but there is evidence that it is not, and none that it
            still sinks. This is reported once for each landing.
        LANDED: Mocap or the driver shows that the drone is down.
        UNSEEN: Land was sent for long enough, but nothing shows that the drone is down with its
            motors stopped.
    """

    GOING_ON = auto()
    OVERDUE = auto()
    LANDED = auto()
    UNSEEN = auto()


class Stillness:
    """Measures for how long a height has not changed."""

    def __init__(self) -> None:
        self._height = math.nan
        self._since = 0.0

    def seconds(self, now: float, state: Sequence[float] | None) -> float:
        """Return for how many seconds the height has been steady, or -1 without a state."""
        height = math.nan if state is None else state[Z]
        if now < self._since or not abs(height - self._height) <= _STILL:
            self._height = height
            self._since = now
        return -1.0 if state is None else now - self._since


class Landing:
    """Judges from mocap and from the driver's reports whether the drone has landed."""

    def __init__(self, config: Config, driver: DriverStatus) -> None:
        self._config = config
        self._driver = driver
        self._takeoff_time: float | None = None
        self._lowest = math.inf
        self.begin(0.0)

    def on_takeoff(self, now: float) -> None:
        """Note that a take-off was sent, so that a drone yet to rise does not count as landed."""
        self._takeoff_time = now
        self._lowest = math.inf

    def observe(self, now: float, state: Sequence[float] | None) -> None:
        """Follow whether a take-off that was sent may still happen. Call it every tick."""
        if self._takeoff_time is None:
            return
        # A stalled driver still has the take-off in its queue.
        if now < self._takeoff_time or self._driver.silence(now):
            self._takeoff_time = now
        height = math.nan if state is None else state[Z]
        self._lowest = min(self._lowest, height)
        expired = now - self._takeoff_time > self._config.supervisor.takeoff_seconds
        if expired or height > self._lowest + _LIFT or self._driver.came_down:
            self._takeoff_time = None

    def begin(self, now: float) -> None:
        """Start the timers of a new landing."""
        self._began = self._last_aloft = now
        self._last_sank = -math.inf
        self._stillness = Stillness()
        self._warned = False
        self._descended_to = math.inf

    def outcome(self, now: float, state: Sequence[float] | None, *, piloted: bool) -> Outcome:
        """Return how the landing stands. Call it every tick of a landing.

        `state` is None while mocap cannot be trusted. `piloted` says that a pilot is climbing,
        which suspends the landing.
        """
        config = self._config
        if piloted:
            self.begin(now)
            return Outcome.GOING_ON
        self._began = min(self._began, now)
        self._last_aloft = min(self._last_aloft, now)
        self._last_sank = min(self._last_sank, now)
        still = self._stillness.seconds(now, state) - config.supervisor.settled_seconds
        if self._driver.came_down and state is None:
            return Outcome.LANDED if self._driver.touched_down else Outcome.UNSEEN
        if self._driver.came_down and still >= 0:
            return Outcome.LANDED
        if state is None:
            aloft = self._driver.airborne or bool(self._driver.silence(now))
        else:
            aloft = not on_ground(config, state[POSITION])
            if state[Z] < self._descended_to - _PROGRESS:
                # The real floor may lie below `arena.ground`, so a drone that is still sinking
                # counts as being in the air.
                self._descended_to = state[Z]
                self._last_aloft = self._last_sank = now
            if state[Z] > config.arena.ground + config.supervisor.ground_height / 2:
                still -= (_LONGER_REST_FACTOR - 1) * config.supervisor.settled_seconds
        if aloft or self._takeoff_time is not None:
            self._last_aloft = now
        elif still >= 0 and not self._driver.airborne:
            return Outcome.LANDED
        if now - self._last_aloft >= config.guard.landing_seconds:
            return Outcome.UNSEEN
        late = now - self._began >= config.guard.landing_seconds
        sinking = now - self._last_sank < _SINKING_SECONDS and not config.early_rules
        if aloft and late and not sinking and not self._warned:
            self._warned = True
            return Outcome.OVERDUE
        return Outcome.GOING_ON

    def trouble(self, now: float, state: Sequence[float] | None, outcome: Outcome) -> str:
        """Return what the user is told of a landing that is `OVERDUE` or `UNSEEN`."""
        armed = self._driver.airborne
        if outcome is Outcome.UNSEEN and armed:
            return f"the drone is on the floor, but {_ARMED}: keep away until it has disarmed"
        if outcome is Outcome.UNSEEN:
            return "mocap never showed the landing: look at the drone"
        if state is None and armed:
            return f"mocap cannot show whether the drone is down, and {_ARMED}: keep away from it"
        where = "" if state is None else f" at z = {state[Z]:.2f} m"
        cause = self._driver.silence(now) or "is the link lost, or does it stand on something?"
        motors = " with its motors armed" if armed else ""
        return f"the drone is still up{where}{motors}, and land is being repeated: {cause}"
