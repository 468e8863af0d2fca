"""A nonlinear Bebop 2, which keeps its last command for ever."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Sequence

from ..flight.config import Config
from .presets import airframe

_MAX_STEP = 0.005
_GUST_SECONDS = 1.0
_YAW_LAG = 0.1
_BATTERY_SECONDS = 1500.0
_GROUNDED = ("landed", "motor_ramping")
_TAKEOFF_SPEED, _LANDING_SPEED = 0.7, 0.6
# The onboard hover brakes with this tilt per speed, up to this tilt, and holds no position.
_HOVER_GAIN, _HOVER_TILT = 0.2, 0.15


class Bebop:
    """`phase` is "landed", "motor_ramping", "taking_off", "flying" or "landing".

    Commands act at `time`. Land is dropped while the motors ramp up, and a climb calls it off.
    """

    def __init__(self, config: Config, time: float = 0.0) -> None:
        self.time = time
        self.frame = airframe(config.simulator, config.seed)
        self.max_tilt = math.radians(config.max_tilt_deg)
        self._max_climb = config.max_vertical_speed
        self._max_turn = math.radians(config.max_yaw_rate_deg)
        self._settings, self._ground = config.simulator, config.arena.ground
        self.position = list(config.simulator.start)
        self.position[2] = max(self.position[2], self._ground)
        self.velocity = [0.0, 0.0, 0.0]
        self.yaw, self._yaw_rate = config.simulator.yaw, 0.0
        self.tilt = [0.0, 0.0]  # toward forward and left
        self.phase = "flying" if self.position[2] > self._ground else "landed"
        self.battery = config.simulator.battery
        self._started = time if self.phase == "flying" else math.inf
        self._ramped = time
        self._hover, self._counts = True, [0, 0, 0, 0]
        self._on_the_way: deque[tuple[float, bool, list[int]]] = deque()
        self._gust = [0.0, 0.0, 0.0]
        self._random = random.Random(f"gust/{config.seed}")

    def move(self, command: Sequence[float]) -> None:
        """Take linear.x, linear.y, linear.z and angular.z."""
        values = [max(-1.0, min(1.0, v)) if math.isfinite(v) else 0.0 for v in command]
        hover = abs(values[0]) < 0.001 and abs(values[1]) < 0.001
        counts = [int(value * 100) for value in values]
        self._on_the_way.append((self.time + self.frame.delay, hover, counts))
        if self.phase == "landing" and counts[2] > 0:
            self.phase = "flying"

    def takeoff(self) -> None:
        if self.phase == "landed":
            self.phase, self._ramped = "motor_ramping", self.time + self._settings.ramp_seconds
            self._started = min(self._started, self._ramped)

    def land(self) -> None:
        if self.phase not in _GROUNDED:
            self.phase = "landing"

    def fault_is_due(self) -> bool:
        """Say whether `time` lies in the span after lift-off that the config gives to faults."""
        since = self.time - self._started - self._settings.fault_time
        return 0 <= since < self._settings.fault_seconds

    def advance(self, until: float) -> None:
        if until > self.time:
            keep = math.exp((self.time - until) / _GUST_SECONDS)
            spread = self._settings.gust * math.sqrt(1 - keep * keep)
            self._gust = [keep * gust + self._random.gauss(0, spread) for gust in self._gust]
        while self.time < until:
            while self._on_the_way and self._on_the_way[0][0] <= self.time:
                _, self._hover, self._counts = self._on_the_way.popleft()
            if self.phase == "motor_ramping" and self.time >= self._ramped:
                self.phase = "taking_off"
            end = until if self.phase == "landed" else min(until, self.time + _MAX_STEP)
            if self._on_the_way:
                end = min(end, self._on_the_way[0][0])
            if self.phase not in _GROUNDED:
                self._fly(end - self.time)
                self.battery = max(self.battery - 100 * (end - self.time) / _BATTERY_SECONDS, 0.0)
            self.time = end

    def _fly(self, dt: float) -> None:
        frame, v = self.frame, self.velocity
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        along = cos * v[0] + sin * v[1], cos * v[1] - sin * v[0]
        forward, left, up, turn = self._counts
        climb = (
            up / 100 * self._max_climb + frame.trim[2]
            if self._counts[2] or not self._hover
            else 0.0
        )
        if self.phase == "taking_off":
            rest = self._ground + self._settings.takeoff_height - self.position[2]
            climb, turn = min(_TAKEOFF_SPEED, 2.0 * rest - 0.6 * v[2]), 0
            if rest < 0.02:
                self.phase = "flying"
        elif self.phase == "landing":
            climb = -_LANDING_SPEED

        push = []
        for i, count in enumerate((forward, left)):
            if self._hover or self.phase == "taking_off":
                wanted = max(-_HOVER_TILT, min(_HOVER_TILT, -_HOVER_GAIN * along[i]))
            else:
                wanted = count / 100 * self.max_tilt + frame.trim[i]
            before = self.tilt[i] if frame.lag[i] else wanted
            keep = math.exp(-dt / frame.lag[i]) if frame.lag[i] else 0.0
            self.tilt[i] = wanted + keep * (before - wanted)
            push.append(math.tan((before + self.tilt[i]) / 2))
        push[1] /= math.cos(self.tilt[0])

        gain, drag = frame.tilt_gain, frame.drag
        if frame.world_axes:
            ax = gain[0] * (cos * push[0] - sin * push[1]) - drag[0] * v[0]
            ay = gain[1] * (sin * push[0] + cos * push[1]) - drag[1] * v[1]
        else:
            ahead, aside = (gain[i] * push[i] - drag[i] * along[i] for i in (0, 1))
            ax, ay = cos * ahead - sin * aside, sin * ahead + cos * aside
        az = (frame.vertical_gain * climb - v[2]) / (frame.vertical_lag + dt / 2)
        for i, acceleration in enumerate((ax, ay, az)):
            change = (acceleration + self._gust[i]) * dt
            self.position[i] += (v[i] + change / 2) * dt
            v[i] += change

        rate = turn / 100 * self._max_turn + frame.yaw_coupling * self.tilt[1]
        self._yaw_rate += (rate - self._yaw_rate) * dt / _YAW_LAG
        self.yaw += self._yaw_rate * dt
        if self.position[2] < self._ground:
            self.position[2], v[2] = self._ground, 0.0
            if self.phase != "taking_off":
                self.phase, self.velocity, self.tilt = "landed", [0.0] * 3, [0.0] * 2
