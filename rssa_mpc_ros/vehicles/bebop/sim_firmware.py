"""A simulated Bebop 2, which follows its last command until another one comes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from ...settings.schema import Config
from ..base.airframe import MAX_STEP, Body
from .sim_airframes import airframe

_BATTERY_SECONDS = 1500.0
_GROUNDED = ("landed", "motor_ramping")
_TAKEOFF_SPEED, _LANDING_SPEED = 0.7, 0.6  # m/s
# The real hover brakes, and then keeps its place over the ground with a camera that looks down.
# Parrot does not publish its gains, so these are guesses. The gains on the distance (rad per m)
# and on the speed (rad per m/s) apply while it brakes, and while it keeps its place.
_BRAKING_GAINS, _HOLDING_GAINS = (0.0, 0.2), (0.3, 0.3)
_BRAKING_TILT = 0.15  # rad
# The hover takes the place to keep once it has braked to this speed in m/s, or for this long in s.
_STOPPED_SPEED, _BRAKING_SECONDS = 0.15, 1.0


class Bebop(Body):
    """The Bebop's physics, with its firmware's take-off, hover and landing.

    `phase` is "landed", "motor_ramping", "taking_off", "flying" or "landing". Each method counts as
    called at the drone's current `time`.

    Args:
        config: Gives the `simulator` settings, and the maxima that a full command stands for.
        time: The time at which the simulation starts, in s.
    """

    def __init__(self, config: Config, time: float = 0.0) -> None:
        super().__init__(config, time, airframe(config.simulator, config.seed))
        self.max_tilt = math.radians(config.max_tilt_deg)
        self._max_climb = config.max_vertical_speed
        self._max_turn = math.radians(config.max_yaw_rate_deg)
        self._ramp_ends = time
        self._hover, self._counts = True, [0, 0, 0, 0]
        self._place: list[float] | None = None
        self._braked = 0.0
        self._delayed_commands: deque[tuple[float, bool, list[int]]] = deque()

    def move(self, command: Sequence[float]) -> None:
        """Take linear.x, linear.y, linear.z and angular.z, which act after the airframe's delay.

        Each is truncated to whole percent. A command without tilt selects the drone's own hover,
        and a command to climb cancels a landing.
        """
        values = [max(-1.0, min(1.0, v)) if math.isfinite(v) else 0.0 for v in command]
        hover = abs(values[0]) < 0.001 and abs(values[1]) < 0.001
        counts = [int(value * 100) for value in values]
        self._delayed_commands.append((self.time + self.frame.delay, hover, counts))
        if self.phase == "landing" and counts[2] > 0:
            self.phase = "flying"

    def takeoff(self) -> None:
        """Spin the motors up and then take off, if the drone has landed."""
        if self.phase == "landed":
            self.phase, self._ramp_ends = "motor_ramping", self.time + self._settings.ramp_seconds
            self._started = min(self._started, self._ramp_ends)

    def land(self) -> None:
        """Begin a landing. This is ignored on the ground, even while the motors spin up."""
        if self.phase not in _GROUNDED:
            self.phase = "landing"

    def _step(self, until: float) -> float:
        while self._delayed_commands and self._delayed_commands[0][0] <= self.time:
            _, self._hover, self._counts = self._delayed_commands.popleft()
        if self.phase == "motor_ramping" and self.time >= self._ramp_ends:
            self.phase = "taking_off"
        end = until if self.phase == "landed" else min(until, self.time + MAX_STEP)
        if self._delayed_commands:
            end = min(end, self._delayed_commands[0][0])
        if self.phase not in _GROUNDED:
            self._fly(end - self.time)
            self.battery = max(self.battery - 100 * (end - self.time) / _BATTERY_SECONDS, 0.0)
        return end

    def _fly(self, dt: float) -> None:
        frame, v = self.frame, self.velocity
        forward, left, up, turn = self._counts
        climb = (
            up / 100 * self._max_climb + frame.trim[2]
            if self._counts[2] or not self._hover
            else 0.0
        )
        if self.phase == "taking_off":
            remaining = self._ground + self._settings.takeoff_height - self.position[2]
            climb, turn = min(_TAKEOFF_SPEED, 2.0 * remaining - 0.6 * v[2]), 0
            if remaining < 0.02:
                self.phase = "flying"
        elif self.phase == "landing":
            climb = -_LANDING_SPEED
        if self.phase != "flying" or (self._hover and not up):
            climb += self._climb_against_wind()

        if self._hover or self.phase == "taking_off":
            tilt = self._hover_tilt(dt)
        else:
            self._place, self._braked = None, 0.0
            tilt = [n / 100 * self.max_tilt + frame.trim[i] for i, n in enumerate((forward, left))]
        self._follow(dt, tilt, climb, turn / 100 * self._max_turn)
        if self.position[2] < self._ground:
            self.position[2], v[2] = self._ground, 0.0
            if self.phase != "taking_off":
                self.phase, self.velocity, self.tilt = "landed", [0.0] * 3, [0.0] * 2
                self._place, self._braked = None, 0.0

    def _hover_tilt(self, dt: float) -> list[float]:
        """Return the tilt forward and left with which the hover brakes and keeps its place."""
        v, here = self.velocity, self.position[:2]
        self._braked += dt
        stopped = math.hypot(v[0], v[1]) < _STOPPED_SPEED or self._braked > _BRAKING_SECONDS
        if self._place is None and stopped:
            self._place = here
        place, gains = (self._place, _HOLDING_GAINS) if self._place else (here, _BRAKING_GAINS)
        wanted = [gains[0] * (place[i] - here[i]) - gains[1] * v[i] for i in (0, 1)]
        most = max(_BRAKING_TILT, self.max_tilt if self._place else 0.0)
        return [max(-most, min(most, tilt)) for tilt in self._in_body(wanted)]
