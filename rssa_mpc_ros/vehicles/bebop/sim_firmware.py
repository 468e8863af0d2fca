"""A simulated Bebop 2, which follows its last command until another one comes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from ...settings.schema import Config
from ..base.airframe import MAX_STEP, Body, clamp
from .sim_airframes import PRESETS, family_member

_BATTERY_SECONDS = 1500.0
_GROUNDED = ("landed", "motor_ramping")
_TAKEOFF_SPEED = 0.7  # m/s
_LANDING_SPEED = 0.6  # m/s
# The real hover brakes, and then keeps its place over the ground with a camera that looks down.
# Parrot does not publish its gains, so these are guesses. The gains on the distance (rad per m)
# and on the speed (rad per m/s) apply while it brakes, and while it keeps its place.
_BRAKING_GAINS = (0.0, 0.2)
_HOLDING_GAINS = (0.3, 0.3)
_BRAKING_TILT = 0.15  # rad
_STOPPED_SPEED = 0.15  # The hover takes the place to keep once it has braked to this speed in m/s,
_BRAKING_SECONDS = 1.0  # or for this long.


class Bebop(Body):
    """The Bebop's physics, with its firmware's take-off, hover and landing.

    `phase` is "landed", "motor_ramping", "taking_off", "flying" or "landing". Each method counts as
    called at the drone's current `time`.

    Args:
        config: Gives the `simulator` settings, and the maxima that a full command stands for.
        time: The time at which the simulation starts, in s.
    """

    def __init__(self, config: Config, time: float) -> None:
        super().__init__(config, time, PRESETS | {"family": family_member(config.seed)})
        self.max_tilt = math.radians(config.max_tilt_deg)
        self._max_climb = config.max_vertical_speed
        self._max_turn = math.radians(config.max_yaw_rate_deg)
        self._ramp_ends = time
        self._hover = True
        self._counts = [0, 0, 0, 0]
        self._end_hover()
        self._delayed_commands: deque[tuple[float, bool, list[int]]] = deque()

    def move(self, command: Sequence[float]) -> None:
        """Take linear.x, linear.y, linear.z and angular.z, which act after the airframe's delay.

        Each is truncated to whole percent. A command without tilt selects the drone's own hover,
        and a command to climb cancels a landing.
        """
        values = [clamp(v, 1.0) if math.isfinite(v) else 0.0 for v in command]
        hover = abs(values[0]) < 0.001 and abs(values[1]) < 0.001
        counts = [int(value * 100) for value in values]
        self._delayed_commands.append((self.time + self.frame.delay, hover, counts))
        if self.phase == "landing" and counts[2] > 0:
            self.phase = "flying"

    def takeoff(self) -> None:
        """Spin the motors up and then take off, if the drone has landed."""
        if self.phase == "landed":
            self.phase = "motor_ramping"
            self._ramp_ends = self.time + self._settings.ramp_seconds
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
            self._drain(end - self.time, _BATTERY_SECONDS)
        return end

    def _fly(self, dt: float) -> None:
        trim = self.frame.trim
        forward, left, up, turn = self._counts
        holds_height = self._hover and not up
        climb = 0.0 if holds_height else up / 100 * self._max_climb + trim[2]
        if self.phase == "taking_off":
            remaining = self._ground + self._settings.takeoff_height - self.position[2]
            climb = min(_TAKEOFF_SPEED, 2.0 * remaining - 0.6 * self.velocity[2])
            turn = 0
            if remaining < 0.02:
                self.phase = "flying"
        elif self.phase == "landing":
            climb = -_LANDING_SPEED
        if self.phase != "flying" or holds_height:
            climb += self._climb_against_wind()

        if self._hover or self.phase == "taking_off":
            tilt = self._hover_tilt(dt)
        else:
            self._end_hover()
            tilt = [n / 100 * self.max_tilt + trim[i] for i, n in enumerate((forward, left))]
        self._follow(dt, tilt, climb, turn / 100 * self._max_turn)
        if self.position[2] < self._ground and self.phase == "taking_off":
            self.position[2] = self._ground
            self.velocity[2] = 0.0
        elif self.position[2] < self._ground:
            self.phase = "landed"
            self._stop_at_ground()
            self._end_hover()

    def _end_hover(self) -> None:
        self._place: list[float] | None = None
        self._braked = 0.0

    def _hover_tilt(self, dt: float) -> list[float]:
        """Return the tilt forward and left with which the hover brakes and keeps its place."""
        v = self.velocity
        here = self.position[:2]
        self._braked += dt
        stopped = math.hypot(v[0], v[1]) < _STOPPED_SPEED or self._braked > _BRAKING_SECONDS
        if self._place is None and stopped:
            self._place = here
        place = self._place or here
        gains = _HOLDING_GAINS if self._place else _BRAKING_GAINS
        wanted = [gains[0] * (place[i] - here[i]) - gains[1] * v[i] for i in (0, 1)]
        most = max(_BRAKING_TILT, self.max_tilt if self._place else 0.0)
        return [clamp(tilt, most) for tilt in self._in_body(wanted)]
