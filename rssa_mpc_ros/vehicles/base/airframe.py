"""A nonlinear multirotor whose onboard loops follow a tilt, a climb rate and a yaw rate."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...settings.schema import Config, Simulator, Triple
from .air import Air

MAX_STEP = 0.005  # The longest integration step, in s.
_GUST_SECONDS = 1.0  # The correlation time of the gusts.
_YAW_LAG = 0.1  # The time constant of the yaw rate, in s.

Pair = tuple[float, float]


@dataclass(frozen=True)
class Airframe:
    """The physical parameters of a simulated drone. Each pair is (forward, left).

    Attributes:
        tilt_gain: The acceleration for a small tilt, in m/s² per rad.
        lag: The time constants with which the tilt follows its command, in s.
        delay: The time that a command takes to reach the drone, in s.
        drag: The deceleration for each m/s of speed, in 1/s.
        vertical_gain: The steady climb rate, divided by the commanded one.
        vertical_lag: The time constant with which the climb rate follows its command, in s.
        trim: Constant offsets of the tilt forward and left (rad), and of the climb rate (m/s).
        yaw_coupling: The yaw rate that a sideways tilt causes, in rad/s per rad. The default is not
            measured. It gives the yaw controller a plausible disturbance to reject.
        world_axes: Whether `tilt_gain` and `drag` apply along the world's x and y, whatever the
            heading. The paper states its model in that way.
    """

    tilt_gain: Pair
    lag: Pair
    delay: float
    drag: Pair
    vertical_gain: float
    vertical_lag: float
    trim: Triple = (0.0, 0.0, 0.0)
    yaw_coupling: float = 0.3
    world_axes: bool = False


def chosen_airframe(settings: Simulator, named: Mapping[str, Airframe]) -> Airframe:
    """Return the airframe that `simulator.plant` selects, with `simulator.trim` added.

    If `named` has no such entry, as for `custom`, the airframe is built from the settings.
    """
    base = named.get(settings.plant) or Airframe(
        (settings.tilt_gain, settings.tilt_gain),
        (settings.lag, settings.lag),
        settings.delay,
        (settings.drag, settings.drag),
        settings.vertical_gain,
        settings.vertical_lag,
    )
    forward, left, up = (a + b for a, b in zip(base.trim, settings.trim, strict=True))
    return replace(base, trim=(forward, left, up))


class Body:
    """The motion of a simulated drone. Each vehicle subclasses it to add its firmware's rules.

    A subclass implements `_step`, and calls `_follow` from it while the drone flies.

    Args:
        config: Gives the `simulator` settings, the ground's height and the random seed.
        time: The time at which the simulation starts, in s.
        frame: The drone's physical parameters.

    Attributes:
        time: The time up to which the drone has been simulated, in s.
        position: The true [x, y, z], in m.
        velocity: The true velocity along the world's axes, in m/s.
        yaw: The heading, in rad.
        tilt: The tilt toward [forward, left], in rad.
        phase: "landed" while the drone stands with its motors off, and "flying" in normal flight. A
            subclass may add others.
        battery: The remaining charge, in percent.
        fallen: The total time for which the drone has been in the air with its motors off, in s.
    """

    def __init__(self, config: Config, time: float, frame: Airframe) -> None:
        self.time, self.frame = time, frame
        self._settings, self._ground = config.simulator, config.arena.ground
        self.position = list(config.simulator.start)
        self.position[2] = max(self.position[2], self._ground)
        self.velocity = [0.0, 0.0, 0.0]
        self.yaw, self._yaw_rate = config.simulator.yaw, 0.0
        self.tilt = [0.0, 0.0]
        self.phase = "flying" if self.position[2] > self._ground else "landed"
        self.battery, self.fallen = config.simulator.battery, 0.0
        self._started = time if self.phase == "flying" else math.inf
        self._gust = [0.0, 0.0, 0.0]
        self._random = random.Random(f"gust/{config.seed}")
        self._air, self._push = Air(config, sum(frame.drag) / 2), self._gust

    def advance(self, until: float) -> None:
        """Draw the next gust, and simulate the drone up to the time `until`, in s."""
        if until > self.time:
            keep = math.exp((self.time - until) / _GUST_SECONDS)
            spread = self._settings.gust * math.sqrt(1 - keep * keep)
            self._gust = [keep * gust + self._random.gauss(0, spread) for gust in self._gust]
            self._push = self._air.added_to(self._gust, until, until - self._started)
        while self.time < until:
            self.time = self._step(until)

    def _climb_against_wind(self) -> float:
        """Return the climb command with which a loop that holds the height cancels the wind."""
        return (self._gust[2] - self._push[2]) * self.frame.vertical_lag / self.frame.vertical_gain

    def fault_is_due(self) -> bool:
        """Return whether a simulated fault should be active now.

        It starts `simulator.fault_time` after the first lift-off, and lasts `fault_seconds`.
        """
        since = self.time - self._started - self._settings.fault_time
        return 0 <= since < self._settings.fault_seconds

    def _step(self, until: float) -> float:
        """Simulate one integration step that ends no later than `until`, and return its end."""
        raise NotImplementedError

    def _in_body(self, world: Sequence[float]) -> Pair:
        """Return the (forward, left) components of a vector that is given along world axes."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return cos * world[0] + sin * world[1], cos * world[1] - sin * world[0]

    def _follow(self, dt: float, tilt: Sequence[float], climb: float, turn: float) -> None:
        """Fly for `dt` s at a commanded tilt (rad), climb rate (m/s) and yaw rate (rad/s)."""
        frame, v, place, push = self.frame, self.velocity, self.position, self._push
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        forward, left = self._tilt_toward(0, tilt[0], dt), self._tilt_toward(1, tilt[1], dt)
        left /= math.cos(self.tilt[0])

        gain, drag = frame.tilt_gain, frame.drag
        if frame.world_axes:
            ax = gain[0] * (cos * forward - sin * left) - drag[0] * v[0]
            ay = gain[1] * (sin * forward + cos * left) - drag[1] * v[1]
        else:
            ahead = gain[0] * forward - drag[0] * (cos * v[0] + sin * v[1])
            aside = gain[1] * left - drag[1] * (cos * v[1] - sin * v[0])
            ax, ay = cos * ahead - sin * aside, sin * ahead + cos * aside
        az = (frame.vertical_gain * climb - v[2]) / (frame.vertical_lag + dt / 2)
        for i, acceleration in ((0, ax), (1, ay), (2, az)):
            change = (acceleration + push[i]) * dt
            place[i] += (v[i] + change / 2) * dt
            v[i] += change

        rate = turn + frame.yaw_coupling * self.tilt[1]
        self._yaw_rate += (rate - self._yaw_rate) * dt / _YAW_LAG
        self.yaw += self._yaw_rate * dt

    def _tilt_toward(self, i: int, wanted: float, dt: float) -> float:
        """Advance tilt `i` toward `wanted` for `dt` s, and return the tangent of its mean."""
        before, lag = self.tilt[i], self.frame.lag[i]
        if not lag:
            self.tilt[i] = wanted
            return math.tan(wanted)
        after = self.tilt[i] = wanted + math.exp(-dt / lag) * (before - wanted)
        return math.tan((before + after) / 2)
