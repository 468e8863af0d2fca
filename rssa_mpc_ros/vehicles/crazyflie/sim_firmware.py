"""A simulated Crazyflie that follows its firmware's rules, and flies on its own estimate."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...settings.schema import Config
from ..base.airframe import MAX_STEP, Body, clamp
from ..base.drift import Drift
from . import status
from .descent import planned_share
from .sim_airframes import PRESETS, family_member

_LEVEL_SECONDS = 0.5  # After this long without a command, the watchdog levels the drone.
_LOCK_SECONDS = 2.0  # After this long without a command, it locks the drone.
_DISARM_SECONDS = 5.0  # The drone disarms this long after the motors stop.
_BATTERY_SECONDS = 420.0
_GRAVITY = 9.81
# The high-level commander's gains and limits.
_POSITION_GAIN = 2.0  # m/s per m
_SPEED_GAIN = 0.3  # rad per m/s
_MOST_SPEED = 1.0  # m/s
_CLIMB_OVERHEAD = 1.1  # The climb rate is limited to this many times posCtlPid.zVelMax.
_MOST_TILT = 0.35  # rad
_MOST_TURN = 2.0  # rad/s
_SAG_SECONDS = 1.7  # The time constant with which `simulator.sag` fades.
# In flight the estimator ignores its horizontal accelerometers, and without poses it misses this
# share of a steady push. The value is fitted to the firmware's own code.
_UNSEEN_PUSH = 0.15
# The values of `simulator.fault` that leave the server without new poses to send to the drone.
_NO_POSES = ("silent", "frozen", "missing", "zero_pose", "untracked")


class Setpoint(NamedTuple):
    """The firmware's legacy packet, which carries one streamed command.

    Attributes:
        roll: The tilt in degrees. A positive value flies to the right.
        pitch: The tilt in degrees. A positive value flies backward.
        turn: The yaw rate in degrees/s. A positive value turns clockwise.
        thrust: In altitude hold, 32767 times (1 + the climb rate in m/s).
    """

    roll: float
    pitch: float
    turn: float
    thrust: int


class _Plan(NamedTuple):
    """A smooth vertical move of the high-level commander, from `start` to `height`."""

    start: tuple[float, ...]
    height: float
    began: float
    seconds: float
    lands: bool

    def height_at(self, time: float) -> float:
        s = min(max((time - self.began) / self.seconds, 0.0), 1.0)
        return self.start[2] + planned_share(s) * (self.height - self.start[2])


class Crazyflie(Body):
    """The Crazyflie's physics, with its firmware's arming, watchdog and high-level commander.

    `phase` is "landed", "flying" or "falling". The drone must be armed before it flies, like a
    brushless Crazyflie. `setpoint`, `notify`, `arm`, `takeoff` and `land` each stand for a radio
    packet, and act at once. Pass them through `radio` to add the link's delay.

    The firmware's own estimate is exact while it gets poses. Without them it drifts by
    `simulator.accelerometer_bias` and by a part of the wind. The true drone moves the other way.

    Args:
        config: Gives the `simulator` settings, the ground's height and the random seed.
        time: The time at which the simulation starts, in s.

    Attributes:
        parameters: The firmware's parameters. They start as in crazyswarm2's sample config.
        armed: Whether the motors are allowed to turn.
        locked: Whether the watchdog has stopped the motors for good, because commands stopped.
        tumbled: Whether the drone has turned over. The simulation never sets this itself.
    """

    def __init__(self, config: Config, time: float) -> None:
        super().__init__(config, time, PRESETS | {"family": family_member(config.seed)})
        self.parameters: dict[str, float] = {
            "stabilizer.controller": 2,
            "flightmode.althold": 0,
            "posCtlPid.zVelMax": 1.0,
            "locSrv.extQuatStdDev": 0.05,
        }
        self.armed = self.phase == "flying"
        self.locked = self.tumbled = False
        self._estimator = Drift(config.simulator.accelerometer_bias)
        hover = _Plan(tuple(self.position), self.position[2], time, 1.0, lands=False)
        self._plan = hover if self.armed else None
        self._setpoint: Setpoint | None = None
        self._streamed = self._stream_began = -math.inf
        self._powered = time if self.armed else -math.inf
        self._delayed_packets: deque[tuple[float, Callable[[], object]]] = deque()

    def radio(self, packet: Callable[[], object]) -> None:
        """Call `packet` once the airframe's delay has passed, unless the link is lost."""
        if self.linked:
            self._delayed_packets.append((self.time + self.frame.delay, packet))

    def setpoint(self, setpoint: Setpoint) -> None:
        """Follow a streamed command, which cancels the high-level commander's plan."""
        if self._setpoint is None:
            self._stream_began = self.time
        self._setpoint = setpoint
        self._streamed = self.time
        self._plan = None

    def notify(self) -> None:
        """Put the high-level commander in charge. If it has no plan, the motors stop."""
        self._setpoint = None

    def arm(self, armed: bool) -> None:
        """Arm or disarm the motors. A locked or tumbled drone cannot be armed."""
        self.armed = armed and not (self.locked or self.tumbled)

    def takeoff(self, height: float, seconds: float) -> None:
        """Plan a move to `height` m over `seconds`, if the drone is armed and has no plan."""
        if self.armed and self._plan is None:
            self._plan = _Plan(self.estimate, height, self.time, seconds, lands=False)

    def land(self, height: float, seconds: float) -> None:
        """Plan a landing at `height` m over `seconds`, if the drone is armed and not landing.

        The motors stop when the plan ends, wherever the drone is.
        """
        if self.armed and not (self._plan and self._plan.lands):
            self._plan = _Plan(self.estimate, height, self.time, seconds, lands=True)

    @property
    def estimate(self) -> tuple[float, ...]:
        """The firmware's own estimate of (x, y, z), in m."""
        return tuple(p + e for p, e in zip(self.position, self._estimator.position, strict=True))

    @property
    def supervisor_info(self) -> int:
        """The bit field of that name in the `status` message."""
        fit = not (self.locked or self.tumbled)
        bits = {
            status.CAN_ARM: fit and not self.armed,
            status.ARMED | status.CAN_FLY: fit and self.armed,
            status.FLYING: self.time - self._powered < status.FLYING_SECONDS,
            status.TUMBLED: self.tumbled,
            status.LOCKED: self.locked,
        }
        return sum(bit for bit, raised in bits.items() if raised)

    @property
    def volts(self) -> float:
        """The battery's voltage, which falls with its charge and is lower in flight."""
        return 3.5 + 0.007 * self.battery - (0.4 if self.phase == "flying" else 0.0)

    def _step(self, until: float) -> float:
        while self._delayed_packets and self._delayed_packets[0][0] <= self.time:
            self._delayed_packets.popleft()[1]()
        end = min(until, self.time + MAX_STEP)
        if self._delayed_packets:
            end = min(end, self._delayed_packets[0][0])
        dt = end - self.time
        idle = self.time - self._powered
        if self._plan and self._plan.lands and self.time >= self._plan.began + self._plan.seconds:
            self._plan = None
        if self._setpoint and idle < status.FLYING_SECONDS:
            self.locked |= self.time - self._streamed > _LOCK_SECONDS
        if self._motors_turn():
            self.phase = "flying"
            self._powered = end
            self._started = min(self._started, self.time)
            self._drain(dt, _BATTERY_SECONDS)
            self._fly(dt)
        else:
            if idle <= _DISARM_SECONDS < idle + dt:
                self.armed = False
            self.phase = "falling" if self.position[2] > self._ground else "landed"
            self._fall(dt, _GRAVITY)
        self._stop_at_ground()
        self._advance_estimate(dt)
        return end

    def _advance_estimate(self, dt: float) -> None:
        settings = self._settings
        lost = settings.fault in _NO_POSES or settings.driver_fault in ("link_lost", "poses_lost")
        fed = not (lost and self.fault_is_due())
        self._estimator.advance(dt, fed=fed)
        if not fed and self.position[2] > self._ground:
            for axis in (0, 1):
                self._estimator.velocity[axis] -= _UNSEEN_PUSH * self._push[axis] * dt

    def _motors_turn(self) -> bool:
        """A stream turns the motors only with the PID controller in altitude hold.

        In any other mode, the firmware's thrust lock stays on.
        """
        mode = self.parameters["stabilizer.controller"], self.parameters["flightmode.althold"]
        ordered = mode == (1, 1) if self._setpoint else bool(self._plan)
        return ordered and self.armed and not (self.locked or self.tumbled)

    def _fly(self, dt: float) -> None:
        if self._setpoint:
            roll, pitch, turn, thrust = self._setpoint
            unit = math.radians(1) if self.time - self._streamed <= _LEVEL_SECONDS else 0.0
            trim = self.frame.trim
            # A change of mode resets the integrator that carried the drone's extra weight.
            sag = self._settings.sag * math.exp((self._stream_began - self.time) / _SAG_SECONDS)
            tilt = trim[0] - unit * pitch, trim[1] - unit * roll
            climb = thrust / 32767 - 1 + trim[2] - sag
            self._follow(dt, tilt, self._true_climb(climb), -unit * turn)
        elif self._plan:
            self._follow_plan(dt, self._plan)

    def _follow_plan(self, dt: float, plan: _Plan) -> None:
        """Fly the plan as the high-level commander does, which also turns to a yaw of zero."""
        estimate = self.estimate
        away = [plan.start[i] - estimate[i] for i in (0, 1)]
        wanted = [clamp(_POSITION_GAIN * distance, _MOST_SPEED) for distance in away]
        speed = [self.velocity[i] + self._estimator.velocity[i] for i in (0, 1)]
        speed_error = self._in_body([wanted[i] - speed[i] for i in (0, 1)])
        soon = self.time + self.frame.vertical_lag
        climb = (plan.height_at(soon + MAX_STEP) - plan.height_at(soon)) / MAX_STEP
        climb += _POSITION_GAIN * (plan.height_at(self.time) - estimate[2])
        # The firmware's integrator reaches the limit of the climb rate exactly, on any airframe.
        limit = _CLIMB_OVERHEAD * self.parameters["posCtlPid.zVelMax"]
        climb = clamp(climb, limit / self.frame.vertical_gain)
        climb = self._true_climb(climb) + self._climb_against_wind()
        begun = min((self.time - plan.began) / plan.seconds, 1.0)
        turn = clamp(-3 * begun * math.remainder(self.yaw, math.tau), _MOST_TURN)
        self._follow(dt, [clamp(_SPEED_GAIN * v, _MOST_TILT) for v in speed_error], climb, turn)

    def _true_climb(self, climb: float) -> float:
        """Return the airframe's climb command with which the estimate climbs as commanded."""
        return climb - self._estimator.velocity[2] / self.frame.vertical_gain
