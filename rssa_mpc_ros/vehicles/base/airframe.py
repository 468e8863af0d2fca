"""A nonlinear multirotor whose onboard loops follow a tilt, a climb rate and a yaw rate."""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ...errors import ConfigError
from ...settings.schema import Config, Simulator, Triple
from .air import Air

MAX_STEP = 0.005  # The longest integration step, in s.
_GUST_SECONDS = 1.0  # The correlation time of the gusts.
_YAW_LAG = 0.1  # The time constant of the yaw rate, in s.
_IN_THE_AIR = 0.05  # Above this height, in m, time with the motors off counts as a fall.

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


def check_simulator(settings: Simulator, presets: Collection[str], vehicle: str) -> None:
    """Raise ConfigError for a plant or a fault that only the simulated Bebop has."""
    plants = (*presets, "family", "custom")
    if settings.plant not in plants:
        raise ConfigError(f"'simulator.plant' must be one of {', '.join(plants)} on {vehicle}")
    if settings.driver_fault == "video_stall":
        raise ConfigError(f"'simulator.driver_fault' cannot be video_stall on {vehicle}")


def clamp(value: float, limit: float) -> float:
    """Return the nearest value between `-limit` and `limit`."""
    return max(-limit, min(limit, value))


def _chosen_airframe(settings: Simulator, named: Mapping[str, Airframe]) -> Airframe:
    """Return the airframe that `simulator.plant` selects, with `simulator.trim` added.

    If `named` has no such entry, as for `custom`, the airframe is built from the settings.
    """
    base = named.get(settings.plant) or Airframe(
        tilt_gain=(settings.tilt_gain, settings.tilt_gain),
        lag=(settings.lag, settings.lag),
        delay=settings.delay,
        drag=(settings.drag, settings.drag),
        vertical_gain=settings.vertical_gain,
        vertical_lag=settings.vertical_lag,
    )
    forward, left, up = (a + b for a, b in zip(base.trim, settings.trim, strict=True))
    return replace(base, trim=(forward, left, up))


class Body:
    """The motion of a simulated drone. Each vehicle subclasses it to add its firmware's rules.

    A subclass implements `_step`, and calls `_follow` from it while the drone flies.

    Args:
        config: Gives the `simulator` settings, the ground's height and the random seed.
        time: The time at which the simulation starts, in s.
        plants: The vehicle's airframes, by the value of `simulator.plant` that selects each.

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

    def __init__(self, config: Config, time: float, plants: Mapping[str, Airframe]) -> None:
        self.time = time
        self.frame = _chosen_airframe(config.simulator, plants)
        self._settings = config.simulator
        self._ground = config.arena.ground
        self.position = list(config.simulator.start)
        self.position[2] = max(self.position[2], self._ground)
        self.velocity = [0.0, 0.0, 0.0]
        self.yaw = config.simulator.yaw
        self._yaw_rate = 0.0
        self.tilt = [0.0, 0.0]
        self.phase = "flying" if self.position[2] > self._ground else "landed"
        self.battery = config.simulator.battery
        self.fallen = 0.0
        self._started = time if self.phase == "flying" else math.inf
        self._gust = self._push = [0.0, 0.0, 0.0]
        self._random = random.Random(f"gust/{config.seed}")
        self._air = Air(config, sum(self.frame.drag) / 2)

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

    @property
    def lift_off_time(self) -> float:
        """The time of the first lift-off in s, or infinity until it is known."""
        return self._started

    def fault_is_due(self) -> bool:
        """Return whether a simulated fault should be active now.

        It starts `simulator.fault_time` after the first lift-off, and lasts `fault_seconds`.
        """
        since = self.time - self._started - self._settings.fault_time
        return 0 <= since < self._settings.fault_seconds

    @property
    def linked(self) -> bool:
        """Whether the wireless link is up, which the fault `link_lost` interrupts."""
        return not (self._settings.driver_fault == "link_lost" and self.fault_is_due())

    def _step(self, until: float) -> float:
        """Simulate one integration step that ends no later than `until`, and return its end."""
        raise NotImplementedError

    def _drain(self, dt: float, endurance: float) -> None:
        """Fly for `dt` s on a battery whose full charge lasts for `endurance` s."""
        self.battery = max(self.battery - 100 * dt / endurance, 0.0)

    def _fall(self, dt: float, gravity: float) -> None:
        """Move for `dt` s with the motors off."""
        if self.position[2] - self._ground > _IN_THE_AIR:
            self.fallen += dt
        self.velocity[2] -= gravity * dt
        self.position = [p + dt * v for p, v in zip(self.position, self.velocity, strict=True)]

    def _stop_at_ground(self) -> None:
        """Leave a drone that has reached the ground standing on it, level and at rest."""
        if self.position[2] <= self._ground:
            self.position[2] = self._ground
            self.velocity = [0.0, 0.0, 0.0]
            self.tilt = [0.0, 0.0]

    def _in_body(self, world: Sequence[float]) -> Pair:
        """Return the (forward, left) components of a vector that is given along world axes."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return cos * world[0] + sin * world[1], cos * world[1] - sin * world[0]

    def _follow(self, dt: float, tilt: Sequence[float], climb: float, turn: float) -> None:
        """Fly for `dt` s at a commanded tilt (rad), climb rate (m/s) and yaw rate (rad/s)."""
        frame = self.frame
        v = self.velocity
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        forward = self._tilt_toward(0, tilt[0], dt)
        left = self._tilt_toward(1, tilt[1], dt) / math.cos(self.tilt[0])

        if frame.world_axes:
            ax = frame.tilt_gain[0] * (cos * forward - sin * left) - frame.drag[0] * v[0]
            ay = frame.tilt_gain[1] * (sin * forward + cos * left) - frame.drag[1] * v[1]
        else:
            ahead = frame.tilt_gain[0] * forward - frame.drag[0] * (cos * v[0] + sin * v[1])
            aside = frame.tilt_gain[1] * left - frame.drag[1] * (cos * v[1] - sin * v[0])
            ax, ay = cos * ahead - sin * aside, sin * ahead + cos * aside
        az = (frame.vertical_gain * climb - v[2]) / (frame.vertical_lag + dt / 2)
        for i, acceleration in ((0, ax), (1, ay), (2, az)):
            change = (acceleration + self._push[i]) * dt
            self.position[i] += (v[i] + change / 2) * dt
            v[i] += change

        rate = turn + frame.yaw_coupling * self.tilt[1]
        self._yaw_rate += (rate - self._yaw_rate) * dt / _YAW_LAG
        self.yaw += self._yaw_rate * dt

    def _tilt_toward(self, i: int, wanted: float, dt: float) -> float:
        """Advance tilt `i` toward `wanted` for `dt` s, and return the tangent of its mean."""
        if not self.frame.lag[i]:
            self.tilt[i] = wanted
            return math.tan(wanted)
        before = self.tilt[i]
        after = self.tilt[i] = wanted + math.exp(-dt / self.frame.lag[i]) * (before - wanted)
        return math.tan((before + after) / 2)
