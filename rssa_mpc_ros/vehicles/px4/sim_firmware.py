"""A simulated PX4 multicopter that follows the firmware's rules, with px4.params loaded."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Mapping, Sequence

from ...settings.schema import Config, Triple
from ..base.airframe import MAX_STEP, Body, clamp
from ..base.drift import Drift
from ..base.interface import Fields
from .channels import DESCEND, LAND, OFFBOARD, POSITION
from .frames import GRAVITY, swapped, swapped_yaw, velocity_setpoint
from .parameters import shipped_parameters
from .sim_airframes import CLIMB_LEAD, PRESETS, family_member

_DETECTED_SECONDS = 1.8  # PX4 reports a take-off this long after arming.
_LIFT_SECONDS = 4.0  # The drone lifts off this long after arming.
_IDLE_SECONDS = 6.0  # It disarms this long after arming, if it has not been told to climb.
_DISARM_SECONDS = 3.0  # It disarms this long after the touch-down of a landing.
_FUSED_SECONDS = 0.4  # It stops using mocap this long after the last pose.
_FED_SECONDS = 0.1  # Its estimate begins to drift this long after the last pose.
# The barometer keeps the error of the estimated climb rate under this, in m/s. It is a guess.
_CLIMB_ERROR = 0.3
_SINK_ACCELERATION = 3.0  # MPC_ACC_DOWN_MAX
_POSITION_GAIN = 0.95  # MPC_XY_P
_SPEED_GAIN = 1.8  # The P gain of the velocity loop.
_INTEGRAL_GAIN = 0.4  # Its I gain.
_MOST_TILT = math.radians(45)
_TURN_LAG = 0.2
_BATTERY_SECONDS = 900.0


class Px4(Body):
    """PX4's modes, arming, failsafe and estimator, on a drone that follows a tilt.

    `phase` is "landed", "flying" or "falling". Horizontal vectors are complex numbers, whose real
    part points north and whose imaginary part points east.

    Args:
        config: Gives the `simulator` and `px4` settings, the ground's height and the random seed.
        time: The time at which the simulation starts, in s.
        parameters: PX4's parameters that differ from those in px4.params, by name.

    Attributes:
        armed: Whether the motors turn.
        wanted: The mode that was chosen last. `mode` differs from it during a failsafe.
        took_off: Whether PX4 has detected a take-off since it was armed.
        sticks: The velocity north, east and down that a pilot asks for in Position mode, in m/s.
        stray_setpoints: The number of setpoints that came while it flew in another mode.
    """

    def __init__(
        self, config: Config, time: float, parameters: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(config, time, PRESETS | {"family": family_member(config.seed)})
        loaded = {**shipped_parameters(), **(parameters or {})}
        self._loss_seconds = loaded["COM_OF_LOSS_T"]
        self._inertial_seconds = 1e-6 * loaded["EKF2_NOAID_TOUT"]
        self._land_speed = loaded["MPC_LAND_SPEED"]
        self._jerk = loaded["MPC_JERK_AUTO"]
        self._north = config.px4.north
        self._lab_feeds = not config.px4.send_mocap
        self.armed = self.took_off = self._lifted = self.phase == "flying"
        self.wanted = POSITION
        self.sticks = (0.0, 0.0, 0.0)
        self.stray_setpoints = 0
        self._setpoint: Fields | None = None
        self._armed_time = self._touched = time
        self._heartbeat = -math.inf
        self._fed = time if self.armed else -math.inf
        # The estimate is the true pose, turned about the last fed position and moved to it. The
        # drift is added to that.
        self._pivot = self._fed_place = (0.0, 0.0, 0.0)
        self._heading_error = 0.0
        self._drift = Drift(config.simulator.accelerometer_bias)
        self._spot: complex | None = None
        self._sink = 0.0
        self._integral = 0j
        self._turn = 0.0
        self._tilts: deque[tuple[float, complex]] = deque([(time, 0j)])
        self._climbs: deque[tuple[float, complex]] = deque([(time, 0j)])

    @property
    def mode(self) -> int:
        """The mode that it flies. Without the stream it lands, and without a position it sinks."""
        lost = self.wanted == OFFBOARD and self.time - self._heartbeat > self._loss_seconds
        if self.armed and not self.valid:
            return DESCEND
        return LAND if self.armed and lost else self.wanted

    @property
    def fused(self) -> bool:
        """Whether the estimator uses mocap."""
        return self._lab_feeds or self.time - self._fed <= _FUSED_SECONDS

    @property
    def valid(self) -> bool:
        """Whether the estimator knows the position."""
        return self._lab_feeds or self.time - self._fed <= self._inertial_seconds

    @property
    def heading(self) -> float:
        """The estimated heading, clockwise from north, in rad."""
        return swapped_yaw(self.yaw - self._heading_error, self._north)

    @property
    def place(self) -> Triple:
        """The estimated position north, east and down, in m."""
        drifted = self._drifted(self.position, self._drift.position)
        moved = [p - q for p, q in zip(drifted, self._pivot, strict=True)]
        flat = self._estimated(moved)
        north, east, down = self._fed_place
        return north + flat.real, east + flat.imag, down + moved[2]

    def feed(self, position: Sequence[float], heading: float) -> None:
        """Take a pose from mocap, in PX4's axes. The estimate follows it at once."""
        self._fed = self.time
        self._pivot = swapped(self.position, self._north)
        self._fed_place = position[0], position[1], position[2]
        self._heading_error = heading - swapped_yaw(self.yaw, self._north)

    def heartbeat(self) -> None:
        """Take an OffboardControlMode. It ends a failsafe for a lost stream by itself."""
        self._heartbeat = self.time

    def setpoint(self, fields: Fields) -> None:
        """Take a TrajectorySetpoint, which it keeps following while it is in Offboard mode."""
        self._setpoint = fields
        if self.armed and self.mode != OFFBOARD:
            self.stray_setpoints += 1

    def select(self, mode: int) -> None:
        """Choose a mode. In flight, Offboard mode is refused unless it could be flown."""
        if mode != OFFBOARD or not self.armed or self._can_follow():
            self._setpoint = self._setpoint if mode == self.wanted else None
            self.wanted = mode

    def arm(self) -> None:
        """Start the motors, unless the mode forbids that or cannot be flown."""
        able = self._can_follow() if self.wanted == OFFBOARD else self.wanted != LAND and self.valid
        if able and not self.armed:
            self.armed = True
            self._armed_time = self._touched = self.time

    def move_sticks(self, velocity: Triple) -> None:
        """Move the transmitter's sticks, which gives the pilot Position mode."""
        self.sticks = velocity
        if self.armed:
            self.select(POSITION)

    def _can_follow(self) -> bool:
        return self.valid and self.time - self._heartbeat <= self._loss_seconds

    def _drifted(self, true: Sequence[float], error: Sequence[float]) -> Triple:
        """Return the sum of two of our vectors, in PX4's axes."""
        return swapped([a + b for a, b in zip(true, error, strict=True)], self._north)

    def _estimated(self, vector: Sequence[float]) -> complex:
        return complex(vector[0], vector[1]) * cmath.rect(1, self._heading_error)

    def _step(self, until: float) -> float:
        end = min(until, self.time + MAX_STEP)
        dt = end - self.time
        self._drift.advance(dt, fed=self._lab_feeds or self.time - self._fed <= _FED_SECONDS)
        self._drift.velocity[2] = clamp(self._drift.velocity[2], _CLIMB_ERROR)
        if self.armed:
            self._drain(dt, _BATTERY_SECONDS)
            self._fly(dt, *self._control(dt))
        else:
            self._fall(dt, GRAVITY)
        self._stop_at_ground()
        unpowered = "falling" if self.position[2] > self._ground else "landed"
        self.phase = "flying" if self.armed else unpowered
        return end

    def _control(self, dt: float) -> tuple[complex, float, float]:
        """Return the acceleration, the speed downward and the yaw rate that the mode asks for."""
        mode = self.mode
        if mode != LAND:
            self._spot = None
        if mode == DESCEND:
            return 0j, self._land_speed, 0.0
        if mode == LAND:
            return *self._land(dt), 0.0
        if mode != OFFBOARD:
            return self._toward(complex(*self.sticks[:2]), dt), self.sticks[2], 0.0
        given = self._setpoint or velocity_setpoint((0.0, 0.0, 0.0))
        north, east, down = given["velocity"]
        if math.isnan(north):
            self._integral = 0j
            return complex(*given["acceleration"][:2]), down, given["yawspeed"]
        return self._toward(complex(north, east), dt), down, given["yawspeed"]

    def _land(self, dt: float) -> tuple[complex, float]:
        """Return Land mode's acceleration towards where it began, and its speed downward."""
        here = complex(*self.place[:2])
        if self._spot is None:
            self._spot = here
            self._sink = -self.velocity[2]
        # PX4 ramps the speed with a limited jerk. This even ramp takes as long as one from rest.
        seconds = self._land_speed / _SINK_ACCELERATION + _SINK_ACCELERATION / self._jerk
        self._sink += clamp(self._land_speed - self._sink, dt * self._land_speed / seconds)
        return self._toward(_POSITION_GAIN * (self._spot - here), dt), self._sink

    def _toward(self, velocity: complex, dt: float) -> complex:
        """Return the acceleration with which the velocity loop approaches this velocity."""
        error = velocity - self._estimated(self._drifted(self.velocity, self._drift.velocity))
        self._integral += _INTEGRAL_GAIN * error * dt
        return _SPEED_GAIN * error + self._integral

    def _fly(self, dt: float, acceleration: complex, down: float, turn: float) -> None:
        running = self.time - self._armed_time
        self.took_off |= down < 0 and running >= _DETECTED_SECONDS
        if not self._lifted and down < 0 and running >= _LIFT_SECONDS:
            self._lifted = True
            self._started = min(self._started, self.time)
        if not (self.position[2] <= self._ground and down > 0):
            self._touched = self.time
        idle = running > _IDLE_SECONDS and not self.took_off
        if idle or (self.took_off and self.time - self._touched > _DISARM_SECONDS):
            self.armed = self.took_off = self._lifted = False
        if not self._lifted:
            self._integral = 0j
            return
        body = acceleration * cmath.rect(1 / GRAVITY, -self.heading)
        body = _delayed(self._tilts, self.time, self.frame.delay, body)
        lead = min(CLIMB_LEAD, self.frame.delay)
        late = _delayed(self._climbs, self.time, self.frame.delay - lead, complex(down, turn))
        pitch = clamp(math.atan(body.real), _MOST_TILT)
        roll = clamp(math.atan(-body.imag * math.cos(pitch)), _MOST_TILT)
        self._turn += (-late.imag - self._turn) * dt / _TURN_LAG
        # The integrator of PX4's climb loop cancels a steady push, in every mode.
        climb = self._climb_against_wind() - late.real - self._drift.velocity[2]
        trim = self.frame.trim
        self._follow(dt, (pitch + trim[0], roll + trim[1]), climb + trim[2], self._turn)


def _delayed(queue: deque[tuple[float, complex]], now: float, by: float, value: complex) -> complex:
    """Add a value to the queue, and return the one that was added `by` seconds ago."""
    queue.append((now + by, value))
    while len(queue) > 1 and queue[1][0] <= now:
        queue.popleft()
    return queue[0][1]
