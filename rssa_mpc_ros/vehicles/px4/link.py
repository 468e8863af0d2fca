"""Flies PX4 in Offboard mode, in which it follows a stream of setpoints.

Four rules of the firmware shape this module:

- Any message may be lost, so each order is repeated until the status shows it.
- A setpoint acts in every mode, and would disturb a landing or a pilot. So setpoints are only sent
  while a recent status shows Offboard mode.
- After a failsafe, PX4 returns to Offboard mode as soon as the stream does. So once it has left
  that mode, the stream stays off until the next `takeoff` or `engage`.
- If the stream stops, PX4 keeps its tilt for half a second and then lands, given px4.params.
"""

from __future__ import annotations

import math
from enum import Enum, auto

from ...core.command import HOVER, Command
from ...settings.schema import Config
from ..base.airframe import clamp
from ..base.interface import Fields, Link, Wire
from . import channels
from .formats import FormatCheck
from .frames import setpoint, velocity_setpoint
from .status import START_SECONDS, Px4Status

_ORDER_SECONDS = 0.2  # The time between two repeats of an order.
_STREAM_SECONDS = 0.1  # The stream never pauses for longer, even if no new command comes.
# `engage` asks for Offboard mode for this long, in s. If a pilot keeps moving the sticks, PX4
# leaves that mode again at once, and the pilot must win.
_ENGAGE_SECONDS = 1.0
_TAKEOFF_GAIN = 1.2  # A take-off steers to its goal with this speed for each m of distance,
_TAKEOFF_SPEED = 0.5  # and with at most this speed, in m/s.


class _Phase(Enum):
    QUIET = auto()
    STARTING = auto()  # Offboard mode and arming are being ordered, on the ground.
    ENGAGING = auto()  # Offboard mode is being ordered, in the air.
    RISING = auto()
    STREAMING = auto()
    LANDING = auto()


_STREAMS = _Phase.RISING, _Phase.STREAMING


class Px4Link(Link):
    """Sends setpoints and orders to PX4, as far as its status shows that they are wanted.

    Args:
        config: Gives the arena, the maxima of a command and the settings under `px4`.
        wire: Carries the messages to the agent.
        status: Holds PX4's reports. The caller keeps it up to date.
    """

    listens = True

    def __init__(self, config: Config, wire: Wire, status: Px4Status) -> None:
        self._config = config
        self._wire = wire
        self._status = status
        self._formats = FormatCheck(wire, status.hashes)
        self._goal = (0.0, 0.0, 0.0)
        self._command = HOVER
        self._commanded = self._streamed = self._ordered = -math.inf
        self._replacing_guard = False
        self._phase = _Phase.QUIET
        self._began = wire.now()

    def move(self, command: Command) -> None:
        """Stream the command. `HOVER` brakes the drone, and lets a take-off go on."""
        if self._phase is _Phase.RISING and any(command):
            self._begin(_Phase.STREAMING)
        self._command = command
        self._commanded = self._wire.now()
        if self._phase in _STREAMS:
            self._stream()

    def steer(self, command: Command) -> None:
        """Stream the command of a pilot's joystick, which ends a take-off but not a landing."""
        if self._phase is _Phase.STARTING:
            self._begin(_Phase.LANDING)
        elif self._phase is _Phase.RISING:
            self._begin(_Phase.STREAMING)
        self.move(command)

    def takeoff(self) -> None:
        """Select Offboard mode, arm, and climb straight up."""
        north, east, _ = self._status.place
        height = self._config.arena.takeoff_z(self._config.px4.takeoff_height)
        self._goal = (north, east, -height)
        self._begin(_Phase.STARTING)

    def engage(self) -> None:
        """Select Offboard mode for a drone that is flying."""
        self._command = HOVER
        self._begin(_Phase.ENGAGING)
        self.tick()

    def land(self) -> None:
        """Brake, end the stream and select Land mode. A pilot who has taken over is left alone."""
        if self._phase is not _Phase.LANDING:
            # If the order is lost, PX4 keeps the last setpoint until its own failsafe lands it.
            self._phase = _Phase.STREAMING
            self._command = HOVER
            self._stream()
            self._begin(_Phase.LANDING)
        self.tick()

    def stand_in(self, active: bool) -> None:
        """Take the stream over from the guard's link, or hand it back."""
        if active != self._replacing_guard:
            self._replacing_guard = active
            self._command = HOVER
            self._begin(_Phase.STREAMING if active else _Phase.QUIET)

    @property
    def piloted(self) -> bool:
        """Whether a pilot has taken over with the transmitter, and `engage` is not under way."""
        return self._status.piloted and self._phase is not _Phase.ENGAGING

    @property
    def busy(self) -> bool:
        """Whether the order to land still has to be repeated."""
        state = self._status.state
        waiting = state.armed and state.wanted != channels.LAND and not self._status.piloted
        return waiting and self._phase is _Phase.LANDING and self._status.is_fresh(self._wire.now())

    def tick(self) -> None:
        """Repeat the order that PX4 has not obeyed yet, and keep the stream going."""
        now = self._wire.now()
        state = self._status.state
        self._formats.tick()
        if self._phase in (_Phase.STARTING, _Phase.ENGAGING):
            self._take_control(now)
        elif self._phase in _STREAMS and not (state.armed and state.offboard):
            # After a failsafe of its own, PX4 must be told to stay in Land mode.
            self._begin(_Phase.LANDING if state.armed and not self.piloted else _Phase.QUIET)
        if self._phase in _STREAMS and abs(now - self._streamed) >= _STREAM_SECONDS:
            self._stream()
        elif self.busy:
            self._order(now, channels.SELECT_LAND)
        elif self._phase is _Phase.LANDING and not state.armed and self._age(now) > START_SECONDS:
            # The wait covers an order to arm that was still on its way when the landing began.
            self._begin(_Phase.QUIET)

    def problems(self) -> list[str]:
        """Return a reason if px4.params may not be loaded, or if px4_msgs may not match."""
        problems = list(filter(None, [self._formats.problem]))
        if not (self._config.px4.parameters_loaded or self._wire.simulated):
            problems.append(
                "PX4's default failsafes are unsafe indoors: load config/px4.params with "
                "QGroundControl, and then set px4.parameters_loaded to true in your config"
            )
        return problems

    def _begin(self, phase: _Phase) -> None:
        self._phase = phase
        self._began = self._wire.now()
        self._ordered = -math.inf

    def _age(self, now: float) -> float:
        return abs(now - self._began)

    def _take_control(self, now: float) -> None:
        starting = self._phase is _Phase.STARTING
        offboard = self._status.state.offboard
        if offboard and self._status.state.armed:
            self._begin(_Phase.RISING if starting else _Phase.STREAMING)
        elif self._age(now) > (START_SECONDS if starting else _ENGAGE_SECONDS):
            self._begin(_Phase.LANDING if starting else _Phase.QUIET)
        elif self._status.is_fresh(now):
            # PX4 accepts Offboard mode only while this heartbeat comes.
            if abs(now - self._streamed) >= _STREAM_SECONDS / 2:
                self._streamed = now
                self._wire.publish(channels.HEARTBEAT, channels.VELOCITY_MODE)
            self._order(now, channels.ARM if offboard and starting else channels.SELECT_OFFBOARD)

    def _order(self, now: float, which: Fields) -> None:
        if abs(now - self._ordered) >= _ORDER_SECONDS:
            self._ordered = now
            self._wire.publish(channels.ORDERS, channels.order(which, self._status.state.system))

    def _stream(self) -> None:
        now = self._wire.now()
        state = self._status.state
        if self._status.is_fresh(now) and state.armed and state.offboard:
            self._streamed = now
            self._wire.publish(channels.SETPOINT, self._setpoint(now))
            self._wire.publish(channels.HEARTBEAT, channels.VELOCITY_MODE)

    def _setpoint(self, now: float) -> Fields:
        if self._phase is _Phase.RISING:
            away = (goal - at for goal, at in zip(self._goal, self._status.place, strict=True))
            return velocity_setpoint([clamp(_TAKEOFF_GAIN * d, _TAKEOFF_SPEED) for d in away])
        # The guard hovers the drone when commands stop. This covers a guard that fails to.
        guard = self._config.guard
        stale = abs(now - self._commanded) > max(guard.hover_seconds, guard.pilot_seconds)
        return setpoint(self._config, HOVER if stale else self._command, self._status.heading)
