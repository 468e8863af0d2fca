"""Flies a Crazyflie by streaming commands, and lets its firmware take off, brake and land.

The firmware's high-level commander plans and flies take-offs and landings. "Notify" is the service
`notify_setpoints_stop`, which puts it in charge. Four rules of the firmware set the order of the
calls in this module:

- A streamed command cancels the commander's plan, and has priority over it until the next notify.
- A commander that is in charge without a plan stops the motors. So we call land before notify. We
  call it again afterwards, in case a last streamed command arrived between the two.
- Land is ignored during a landing, but after one it starts the motors again.
- The motors stop after two seconds without a command from either the stream or the commander.

Zero tilt does not brake the drone, but the commander does. So for a hover we start a landing, which
sinks slowly at first, and which the next command cancels. `descent` plans the legs of a landing.
"""

from __future__ import annotations

import math
from enum import Enum, auto

from ...core.command import Command
from ...settings.schema import Config
from ..base.interface import Channel, Fields, Link, Wire
from .channels import ARM, LAND, LEGACY, NOTIFY, TAKEOFF, legacy, level
from .descent import HAND_OVER_SECONDS, LONGEST_MOVE, Descent, Leg, move_seconds
from .preparation import Preparation
from .status import CAN_FLY, FLYING, CrazyflieStatus
from .tasks import Task, ask, wait

# The pause between the last streamed command and a service call. The server queues topics and
# services separately, so without a pause the call could overtake the command.
_QUIET_SECONDS = 0.04
_ANSWER_SECONDS = 0.5
_REPEATS = 2
_REPEAT_SECONDS = 0.4
# How long to wait for the status to change. A brushless Crazyflie takes a second to spin up, and
# the status comes once a second.
_STATUS_SECONDS = 1.5
# After a landing the status says "flying" for this long.
_STILL_FLYING_SECONDS = 2.5
_SINK = -0.3  # The climb rate to stream while the server answers no service call, in m/s.
_BLIND_SINK = -1.0  # The climb rate to stream between blind legs, in m/s. None can be lower.


class _Phase(Enum):
    """What this link has made the drone do. The other process's link may have done more."""

    DOWN = auto()
    STARTING = auto()  # A take-off is being prepared, but has not been requested yet.
    RISING = auto()
    STREAMING = auto()
    LANDING = auto()


class CrazyflieLink(Link):
    """Sends commands and service calls to crazyswarm2's server, in the order that is safe.

    A take-off or a landing takes many calls, so it runs as a `Task` that `tick` advances. Starting
    a task abandons the previous one.

    Args:
        config: Gives the arena, the maxima of a command and the `crazyflie` settings.
        wire: Carries the messages to the server.
        status: Holds the drone's reports. The caller keeps it up to date.
    """

    listens = True

    def __init__(self, config: Config, wire: Wire, status: CrazyflieStatus) -> None:
        self._config = config
        self._wire = wire
        self._status = status
        self._preparation = Preparation(config, wire)
        self._descent = Descent(config, status.heights)
        self._phase = _Phase.DOWN
        self._landing_ends = -math.inf
        self._ticked = wire.now()
        self._task: Task[None] | None = None
        self._paused = self._must_land = self._notifying = self._replacing_guard = False

    def move(self, command: Command) -> None:
        """Stream the command. For `HOVER`, end the stream and start a landing, which brakes."""
        if any(command):
            self._stream(command)
        elif self._phase is _Phase.STREAMING:
            self._begin(_Phase.LANDING, self._come_down(streaming=True))

    def steer(self, command: Command) -> None:
        """Stream a pilot's command, or cancel a take-off that is still being prepared.

        A streamed command would start the motors on the ground, and would cancel a landing. So none
        is sent on the ground, and after `land` only a command to climb is sent.
        """
        if self._phase is _Phase.STARTING:
            self._begin(_Phase.DOWN)
        elif self._may_be_up() and (command.up > 0 or not self._must_land):
            self._stream(command)

    def takeoff(self) -> None:
        """Start the task that sets the firmware's mode, arms the drone and takes off."""
        self._must_land = False
        self._begin(_Phase.STARTING, self._go_up())

    def land(self) -> None:
        """Start a landing, unless one is under way or the drone is known to be down."""
        if self._phase is _Phase.STARTING:
            self._begin(_Phase.DOWN)
        self._must_land = self._may_be_up()
        if self._must_land and not (self._phase is _Phase.LANDING and self._task):
            self._begin(_Phase.LANDING, self._come_down(streaming=self._phase is not _Phase.RISING))

    def stand_in(self, active: bool) -> None:
        """Take over from the guard's link, or hand back to it.

        The guard may have stopped in the middle of a stream, so this link takes over as if it had
        been streaming itself. When the guard returns, this link abandons its landing, because a
        notify during the guard's stream would stop the motors.
        """
        if active != self._replacing_guard:
            self._replacing_guard = active
            up = active and not self._descent.stands(self._wire.now())
            self._begin(_Phase.STREAMING if up else _Phase.DOWN)

    def observe(self, time: float, height: float) -> None:
        """Keep mocap's height, from which the legs of a landing are planned."""
        self._descent.mocap.add(time, height)

    @property
    def busy(self) -> bool:
        """Whether a landing is under way, which may need further legs from this link."""
        return self._phase is _Phase.LANDING

    def leave(self) -> None:
        """Start one last leg that reaches any likely floor, if the drone may be flying."""
        if self._phase not in (_Phase.DOWN, _Phase.STARTING):
            self._begin(_Phase.LANDING, self._come_down(streaming=True, last=True))

    def tick(self) -> None:
        """Advance the current task. On the ground, keep the firmware's mode set."""
        # If this process was paused, the other link may have begun or finished a landing meanwhile.
        now = self._wire.now()
        self._paused |= now - self._ticked > self._config.guard.silent_seconds
        self._ticked = now
        if self._phase is _Phase.DOWN and self._task is None:
            self._task = self._stay_prepared()
        task = self._task
        self._task = None  # A task that raises must not be resumed.
        if task and next(task, True) is None:
            self._task = task

    def problems(self) -> list[str]:
        """Return the reason, if any, why the back end is unknown or the firmware's mode not set."""
        return list(filter(None, [self._preparation.problem]))

    def found(self) -> dict[str, object]:
        """Return the server's back end as the setting `crazyflie.backend`, once it is known."""
        return {"crazyflie.backend": self._preparation.backend} if self._preparation.backend else {}

    def _begin(self, phase: _Phase, task: Task[None] | None = None) -> None:
        self._phase = phase
        self._task = task
        self._notifying = False
        if task:
            self.tick()

    def _stream(self, command: Command) -> None:
        # Nothing is streamed while a notify is unanswered. A command that overtook it would cancel
        # the plan, and the notify would then put the commander in charge without one.
        if self._preparation.backend and not self._notifying:
            self._must_land = False
            self._begin(_Phase.STREAMING)
            self._wire.publish(LEGACY, legacy(self._config, self._preparation.backend, command))

    def _may_be_up(self) -> bool:
        """Return whether the drone may be in the air.

        The status says "flying" for a while after a landing, so one from that time is ignored.
        """
        if self._phase is not _Phase.DOWN:
            return True
        now = self._wire.now()
        if self._status.is_fresh(now) and not self._status.says(FLYING):
            return False
        stale = now >= self._landing_ends > self._status.heard - _STILL_FLYING_SECONDS
        return not (stale or self._descent.stands(now))

    def _stay_prepared(self) -> Task[None]:
        """Set the firmware's mode, and set it again whenever the reports resume after a gap."""
        while True:
            if self._preparation.problem:
                yield from self._preparation.run()
            yield from wait(self._wire, _ANSWER_SECONDS)
            if self._status.silence(self._wire.now()):
                self._preparation.forget()
            while self._status.silence(self._wire.now()):
                yield

    def _go_up(self) -> Task[None]:
        wire = self._wire
        yield from wait(wire, min(self._landing_ends - wire.now(), LONGEST_MOVE))
        yield from self._preparation.run()  # A change of battery may have reset the firmware.
        if self._preparation.problem:
            wire.warn(f"not taking off: {self._preparation.problem}")
            self._phase = _Phase.DOWN
            return
        height = self._config.arena.takeoff_z(self._config.crazyflie.takeoff_height)
        request = _move(height, move_seconds(self._config, height - self._config.arena.ground))
        began = wire.now()
        # The firmware disarms by itself 3 s after a landing, even if its motors are just starting,
        # so a take-off may need repeating. That is safe, because one is ignored during another.
        for _ in range(1 + _REPEATS):
            yield from self._ask(ARM, {"arm": True})
            yield from wait(wire, _STATUS_SECONDS, lambda: self._status.says(CAN_FLY))
            self._phase = _Phase.RISING
            if (yield from self._ask(TAKEOFF, request)):
                # Another program's stream may have ended without a notify, and still have priority.
                yield from self._notify()
            yield from wait(wire, _STATUS_SECONDS)
            if self._status.says(FLYING) and self._descent.has_risen(began, wire.now()):
                return

    def _come_down(self, *, streaming: bool, last: bool = False) -> Task[None]:
        """Fly legs until one stops the motors.

        `streaming` is False only if no stream or landing needs to be ended first. With `last`, a
        single leg is flown, because the process is about to exit.
        """
        leg = yield from self._begin_leg(None, streaming=streaming, last=last)
        while not (yield from self._follow(leg, last=last)):
            leg = yield from self._begin_leg(None if self._paused else leg, streaming=True)
        self._phase = _Phase.DOWN
        self._must_land = False

    def _begin_leg(self, before: Leg | None, *, streaming: bool, last: bool = False) -> Task[Leg]:
        """Send the next leg until the server answers, and return it.

        The firmware accepts a new landing only after a streamed command has cancelled the previous
        one, so with `streaming` a level command goes first.
        """
        climb = 0.0
        while True:
            self._paused = False
            if streaming:
                # A drone whose estimate drifts would rise if it were told to hold its height.
                blind = self._descent.is_blind(self._wire.now())
                self._wire.publish(LEGACY, level(_BLIND_SINK if blind else climb))
                yield from wait(self._wire, _QUIET_SECONDS)
            now = self._wire.now()
            leg = self._descent.blind_leg(now) if last else self._descent.next_leg(now, before)
            if (yield from self._hand_over(_move(leg.aim, leg.seconds))):
                self._landing_ends = leg.ends
                if leg.blind:
                    self._preparation.limit_speed(self._descent.speed_limit(now))
                return leg
            if not climb:
                self._wire.warn(
                    "crazyflie_server does not answer land: commanding a descent until it does"
                )
            streaming = True
            climb = _SINK
            before = None

    def _follow(self, leg: Leg, *, last: bool) -> Task[bool]:
        """Return True when the leg has stopped the motors, or False when it must be replaced."""
        repeats = 0
        while True:
            now = self._wire.now()
            if self._paused or now < leg.began:
                stopped = self._status.heard > leg.ends and not self._status.says(FLYING)
                if now < leg.ends or not (stopped or self._descent.stands(now)):
                    return False
            if now >= leg.ends:
                return True
            if not leg.blind and self._descent.is_blind(now):
                return False
            if now >= leg.ends - HAND_OVER_SECONDS:
                if not (last or self._descent.may_end(now, leg)):
                    return False
            elif repeats < _REPEATS and now >= leg.began + (repeats + 1) * _REPEAT_SECONDS:
                # The leg is sent again, in case a command that was still on its way cancelled it.
                repeats += 1
                yield from self._hand_over(_move(leg.aim, leg.seconds))
            yield

    def _hand_over(self, request: Fields) -> Task[bool]:
        """Call land, notify and land again. Return whether the first two were answered."""
        if not (yield from self._ask(LAND, request)):
            return False
        notified = yield from self._notify()
        self._wire.call(LAND, request)
        return notified

    def _notify(self) -> Task[bool]:
        self._notifying = True
        answered = yield from self._ask(NOTIFY, {})
        self._notifying = False
        return answered

    def _ask(self, channel: Channel, fields: Fields) -> Task[bool]:
        return (yield from ask(self._wire, channel, fields, _ANSWER_SECONDS)) is not None


def _move(height: float, seconds: float) -> Fields:
    """Return the request for a take-off or landing to `height` m that takes `seconds`."""
    whole, rest = divmod(round(seconds * 1e9), 10**9)
    return {"height": height, "duration": {"sec": whole, "nanosec": rest}}
