"""A simulated PX4 multicopter that follows the firmware's rules, with px4.params loaded."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence

from ...settings.schema import Config, Triple
from ..base.airframe import MAX_STEP, Body
from ..base.interface import Fields
from .channels import DESCEND, LAND, OFFBOARD, POSITION
from .frames import GRAVITY, swapped, swapped_yaw
from .sim_airframes import CLIMB_LEAD, airframe

_LOSS_SECONDS = 0.5  # COM_OF_LOSS_T
# At these times after arming, in s, PX4 reports a take-off and the drone lifts off. It disarms at
# the third if it has not been told to climb.
_DETECTED_SECONDS, _LIFT_SECONDS, _IDLE_SECONDS = 1.8, 4.0, 6.0
_DISARM_SECONDS = 3.0  # It disarms this long after the touch-down of a landing.
# At these times after the last pose, in s, it stops using mocap and its position becomes invalid.
_FUSED_SECONDS, _INERTIAL_SECONDS = 0.4, 5.0
_LAND_SPEED = 0.7  # MPC_LAND_SPEED
# MPC_XY_P, and the P and I gains of the velocity loop.
_POSITION_GAIN, _SPEED_GAIN, _INTEGRAL_GAIN = 0.95, 1.8, 0.4
_MOST_TILT, _TURN_LAG = math.radians(45), 0.2
_BATTERY_SECONDS = 900.0
_IN_THE_AIR = 0.05  # Above this height, in m, time with the motors off counts as a fall.


class Px4(Body):
    """PX4's modes, arming, failsafe and estimator, on a drone that follows a tilt.

    `phase` is "landed", "flying" or "falling". Horizontal vectors are complex numbers, whose real
    part points north and whose imaginary part points east.

    Args:
        config: Gives the `simulator` and `px4` settings, the ground's height and the random seed.
        time: The time at which the simulation starts, in s.

    Attributes:
        armed: Whether the motors turn.
        wanted: The mode that was chosen last. `mode` differs from it during a failsafe.
        took_off: Whether PX4 has detected a take-off since it was armed.
        sticks: The velocity north, east and down that a pilot asks for in Position mode, in m/s.
        stray_setpoints: The number of setpoints that came while it flew in another mode.
    """

    def __init__(self, config: Config, time: float = 0.0) -> None:
        super().__init__(config, time, airframe(config.simulator, config.seed))
        self._north, self._lab_feeds = config.px4.north, not config.px4.send_mocap
        self.armed = self.took_off = self._lifted = self.phase == "flying"
        self.wanted, self.sticks, self.stray_setpoints = POSITION, (0.0, 0.0, 0.0), 0
        self._setpoint: Fields | None = None
        self._armed_time = self._touched = time
        self._heartbeat, self._fed = -math.inf, time if self.armed else -math.inf
        # The estimate is the true pose, turned about the last fed position and moved to it.
        self._pivot, self._fed_place, self._heading_error = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
        self._spot: complex | None = None
        self._integral, self._turn = 0j, 0.0
        self._tilts: deque[tuple[float, complex]] = deque([(time, 0j)])
        self._climbs: deque[tuple[float, complex]] = deque([(time, 0j)])

    @property
    def mode(self) -> int:
        """The mode that it flies. Without the stream it lands, and without a position it sinks."""
        lost = self.wanted == OFFBOARD and self.time - self._heartbeat > _LOSS_SECONDS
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
        return self._lab_feeds or self.time - self._fed <= _INERTIAL_SECONDS

    @property
    def heading(self) -> float:
        """The estimated heading, clockwise from north, in rad."""
        return swapped_yaw(self.yaw - self._heading_error, self._north)

    @property
    def place(self) -> Triple:
        """The estimated position north, east and down, in m."""
        moved = [
            p - q for p, q in zip(swapped(self.position, self._north), self._pivot, strict=True)
        ]
        flat, fed = self._estimated(moved), self._fed_place
        return fed[0] + flat.real, fed[1] + flat.imag, fed[2] + moved[2]

    def feed(self, position: Sequence[float], heading: float) -> None:
        """Take a pose from mocap, in PX4's axes. The estimate follows it at once."""
        self._fed, self._pivot = self.time, swapped(self.position, self._north)
        self._fed_place = position[0], position[1], position[2]
        self._heading_error = heading - swapped_yaw(self.yaw, self._north)

    def heartbeat(self) -> None:
        """Take an OffboardControlMode. It ends a failsafe for a lost stream by itself."""
        self._heartbeat = self.time

    def setpoint(self, fields: Fields) -> None:
        """Take a TrajectorySetpoint, which it keeps following while it is in Offboard mode."""
        self._setpoint = fields
        self.stray_setpoints += self.armed and self.mode != OFFBOARD

    def select(self, mode: int) -> None:
        """Choose a mode. In flight, Offboard mode is refused unless it could be flown."""
        if mode != OFFBOARD or not self.armed or self._can_follow():
            self._setpoint = self._setpoint if mode == self.wanted else None
            self.wanted = mode

    def arm(self) -> None:
        """Start the motors, unless the mode forbids that or cannot be flown."""
        able = self._can_follow() if self.wanted == OFFBOARD else self.wanted != LAND and self.valid
        if able and not self.armed:
            self.armed, self._armed_time, self._touched = True, self.time, self.time

    def move_sticks(self, velocity: Triple) -> None:
        """Move the transmitter's sticks, which gives the pilot Position mode."""
        self.sticks = velocity
        if self.armed:
            self.select(POSITION)

    def _can_follow(self) -> bool:
        return self.valid and self.time - self._heartbeat <= _LOSS_SECONDS

    def _estimated(self, vector: Sequence[float]) -> complex:
        return complex(vector[0], vector[1]) * cmath.rect(1, self._heading_error)

    def _step(self, until: float) -> float:
        end = min(until, self.time + MAX_STEP)
        dt = end - self.time
        if self.armed:
            self.battery = max(self.battery - 100 * dt / _BATTERY_SECONDS, 0.0)
            self._fly(dt, *self._control(dt))
        else:
            self.fallen += dt * (self.position[2] - self._ground > _IN_THE_AIR)
            self.velocity[2] -= GRAVITY * dt
            self.position = [p + dt * v for p, v in zip(self.position, self.velocity, strict=True)]
        if self.position[2] <= self._ground:
            self.position[2], self.velocity, self.tilt = self._ground, [0.0, 0.0, 0.0], [0.0, 0.0]
        unpowered = "falling" if self.position[2] > self._ground else "landed"
        self.phase = "flying" if self.armed else unpowered
        return end

    def _control(self, dt: float) -> tuple[complex, float, float]:
        """Return the acceleration, the speed downward and the yaw rate that the mode asks for."""
        mode, given = self.mode, self._setpoint
        if mode != LAND:
            self._spot = None
        if mode == DESCEND:
            return 0j, _LAND_SPEED, 0.0
        if mode == LAND:
            here = complex(*self.place[:2])
            self._spot = here if self._spot is None else self._spot
            return self._toward(_POSITION_GAIN * (self._spot - here), dt), _LAND_SPEED, 0.0
        if mode == OFFBOARD and given and math.isnan(given["velocity"][0]):
            self._integral = 0j
            return complex(*given["acceleration"][:2]), given["velocity"][2], given["yawspeed"]
        velocity, turn = (0.0, 0.0, 0.0) if mode == OFFBOARD else self.sticks, 0.0
        if mode == OFFBOARD and given:
            velocity, turn = given["velocity"], given["yawspeed"]
        return self._toward(complex(*velocity[:2]), dt), velocity[2], turn

    def _toward(self, velocity: complex, dt: float) -> complex:
        """Return the acceleration with which the velocity loop approaches this velocity."""
        error = velocity - self._estimated(swapped(self.velocity, self._north))
        self._integral += _INTEGRAL_GAIN * error * dt
        return _SPEED_GAIN * error + self._integral

    def _fly(self, dt: float, acceleration: complex, down: float, turn: float) -> None:
        running, grounded = self.time - self._armed_time, self.position[2] <= self._ground
        self.took_off |= down < 0 and running >= _DETECTED_SECONDS
        if not self._lifted and down < 0 and running >= _LIFT_SECONDS:
            self._lifted, self._started = True, min(self._started, self.time)
        if not (grounded and down > 0):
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
        pitch = max(-_MOST_TILT, min(_MOST_TILT, math.atan(body.real)))
        roll = max(-_MOST_TILT, min(_MOST_TILT, math.atan(-body.imag * math.cos(pitch))))
        self._turn += (-late.imag - self._turn) * dt / _TURN_LAG
        # The integrator of PX4's climb loop cancels a steady push, in every mode.
        trim, climb = self.frame.trim, self._climb_against_wind() - late.real
        self._follow(dt, (pitch + trim[0], roll + trim[1]), climb + trim[2], self._turn)


def _delayed(queue: deque[tuple[float, complex]], now: float, by: float, value: complex) -> complex:
    """Add a value to the queue, and return the one that was added `by` seconds ago."""
    queue.append((now + by, value))
    while len(queue) > 1 and queue[1][0] <= now:
        queue.popleft()
    return queue[0][1]
