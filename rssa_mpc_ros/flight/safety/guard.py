"""The guard, which is the watchdog that the driver lacks, and the controller's link to it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

from ...core.command import HOVER, Command
from ...settings.schema import Arena
from ...settings.schema import Guard as GuardSettings

# The guard's states. STARVED means that the commands have stopped, and the guard hovers the drone.
IDLE, FLYING, STARVED, PILOT, LANDING = "idle", "flying", "starved", "pilot", "landing"
# A guard that is to exit says this in place of FLYING, and the controller then ends the flight.
STOPPING = "stopping"
# It lands the drone itself after this long, in s. The longest move before a landing is shorter.
LONGEST_STOP = 22.0
# `guard.landing_seconds` allows for a landing from this height, in m. From higher up, a drone gets
# the time to sink at this speed, in m/s, which is below that of every vehicle.
_USUAL_HEIGHT = 2.5
_SLOWEST_DESCENT = 0.25
# A request may stay unacknowledged for this long before that counts as silence of the guard.
_ANSWER_SECONDS = 0.5
# A request's number is normally its time in ms. If it does not fit the guard's own clock, the
# request is assumed to be this old.
_TRANSIT_SECONDS = 0.15


class Driver(Protocol):
    """The part of a vehicle's `Link` that the guard needs."""

    @property
    def piloted(self) -> bool:
        """Whether a pilot flies the drone with its own transmitter."""

    def move(self, command: Command) -> None:
        """Send a command to the drone. HOVER asks it to stop by itself."""

    def steer(self, command: Command) -> None:
        """Send a pilot's command to the drone."""

    def engage(self) -> None:
        """Ask for control of a drone that is flying already."""

    def takeoff(self) -> None:
        """Start the drone's built-in take-off."""

    def land(self) -> None:
        """Start the drone's built-in landing. The guard calls this repeatedly."""


def high_descent_seconds(arena: Arena) -> float:
    """Return the time in s that a landing from the ceiling needs beyond `guard.landing_seconds`."""
    return max(arena.max[2] - arena.ground - _USUAL_HEIGHT, 0.0) / _SLOWEST_DESCENT


class Repeater:
    """Limits the repeats of the land command to one every `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._sent = -math.inf

    def due(self, now: float) -> bool:
        """Return whether it is time to send again, and if so count the command as sent."""
        if 0 <= now - self._sent < self._seconds:
            return False
        self._sent = now
        return True


class Guard:
    """Forwards commands while they come; hovers and then lands when they stop.

    It cannot see the drone, so it repeats land until the controller says that the drone is down.
    A guard that is to exit gives that up after a while, for which it takes the height of `arena`.
    """

    def __init__(
        self,
        settings: GuardSettings,
        driver: Driver,
        warn: Callable[[str], object],
        arena: Arena | None = None,
    ) -> None:
        self._longest_landing = settings.landing_seconds + high_descent_seconds(arena or Arena())
        self._settings = settings
        self._driver = driver
        self._warn = warn
        self.state = IDLE
        self.acknowledged = 0
        self._stopping = self._must_land = self._climbing = False
        self._command_time = self._pilot_time = self._landing_time = -math.inf
        self._land_by = math.inf
        self._repeat = Repeater(settings.repeat_seconds)

    def on_request(self, now: float, request: str, number: int) -> None:
        """Carry out the controller's request: "takeoff", "engage", "land" or "landed".

        The controller repeats a request until it sees its number acknowledged, so a repeated number
        is ignored.
        """
        if number == self.acknowledged:
            return
        self.acknowledged = number
        if request == "land":
            self.land(now)
        elif request == "landed" and self.state == LANDING:
            self._end_landing()
        elif request in ("takeoff", "engage") and not (self._must_land or self._stopping):
            age = now - number / 1000
            if self._pilot_time >= now - (age if 0 <= age < 2 else _TRANSIT_SECONDS):
                # The pilot has sent a command since the service was called, and so keeps control.
                return
            self.state = FLYING
            self._command_time = now
            if request == "takeoff":
                self._driver.move(HOVER)
                self._driver.takeoff()
            else:
                self._driver.engage()

    def on_command(self, now: float, command: Command) -> None:
        """Pass the controller's command on, unless the guard is idle, landing or obeys a pilot."""
        if self.state in (FLYING, STARVED) and self._send(command, self._driver.move):
            self.state = FLYING
            self._command_time = now

    def on_pilot(self, now: float, command: Command) -> None:
        """Pass a pilot's command on, and give the pilot control at once.

        A landing goes on, except while the pilot commands a climb.
        """
        self._pilot_time = now
        self._climbing = self._send(command, self._driver.steer) and command.up > 0
        if self.state == LANDING and self._climbing:
            self.state = PILOT
            self._warn("the landing is suspended for as long as the pilot's climb lasts")
        elif self.state not in (PILOT, LANDING):
            self.state = PILOT
            self._warn("the pilot has taken over, and no wall applies; call engage to hand back")

    def land(self, now: float) -> None:
        """Start a landing. Until it has ended, requests to take off or engage are ignored."""
        self._must_land = True
        self._begin_landing(now)
        self.tick(now)

    def stop(self, now: float) -> None:
        """Prepare to exit: refuse any further flight, and see that this one ends.

        While its commands come, the controller may first move the drone to a safe place. A second
        call lands at once.
        """
        self._land_by = now if self._stopping else now + LONGEST_STOP
        self._stopping = True
        self._land_if_stopped(now)

    @property
    def heartbeat(self) -> tuple[str, int]:
        """What the controller is told: the state, and the number of the last request."""
        leaving = self._stopping and self.state == FLYING
        return STOPPING if leaving else self.state, self.acknowledged

    def tick(self, now: float) -> None:
        """Hover or land if the commands have stopped, and repeat the land command when due."""
        # A clock that goes back must not put off a timeout.
        self._command_time = min(self._command_time, now)
        self._pilot_time = min(self._pilot_time, now)
        self._landing_time = min(self._landing_time, now)
        self._land_if_stopped(now)
        if self.state != IDLE and self._driver.piloted:
            self._yield_to_transmitter()
            return
        silence = now - self._command_time
        if self.state == FLYING and silence > self._settings.hover_seconds:
            self.state = STARVED
            self._warn(f"no command for {silence:.2f} s: hovering")
        if self.state == STARVED and silence > self._settings.land_seconds:
            self._warn(f"no command for {silence:.1f} s: landing")
            self._must_land = True
        steered = now - self._pilot_time <= self._settings.pilot_seconds
        if self._must_land and steered and self._climbing:
            self.state = PILOT
        elif self._must_land and self.state != LANDING:
            self._begin_landing(now)
        if self.state == STARVED or (self.state in (PILOT, LANDING) and not steered):
            self._driver.move(HOVER)
        if self.state != LANDING:
            return
        if self._stopping and now - self._landing_time > self._longest_landing:
            self._warn("nothing has confirmed the landing: look at the drone")
            self._end_landing()
        elif self._repeat.due(now):
            self._driver.land()

    def _land_if_stopped(self, now: float) -> None:
        waits = self.state in (FLYING, STARVED) and 0 < self._land_by - now <= LONGEST_STOP + 1
        if self._stopping and not (waits or self.state == IDLE or self._must_land):
            self.land(now)

    def _yield_to_transmitter(self) -> None:
        """Leave the drone to a pilot who flies it directly. Any landing waits until that ends."""
        if self.state != PILOT:
            self.state = PILOT
            self._warn(
                "the pilot has taken over with the transmitter, and no wall applies; "
                + ("the pilot must land" if self._must_land else "call engage to hand back")
            )

    def _begin_landing(self, now: float) -> None:
        self.state = LANDING
        self._landing_time = now
        self._repeat = Repeater(self._settings.repeat_seconds)

    def _end_landing(self) -> None:
        self.state = IDLE
        self._must_land = False
        self._driver.move(HOVER)

    def _send(self, command: Command, to: Callable[[Command], None]) -> bool:
        """Send the command clipped to ±1 and return True, or hover if it is not finite."""
        if finite := all(map(math.isfinite, command)):
            to(Command(*(max(-1.0, min(1.0, value)) for value in command)))
        else:
            self._driver.move(HOVER)
        return finite


class GuardLink:
    """The controller's view of the guard: its state, and whether it still answers.

    `pending` is the request that the guard has yet to acknowledge, as its name and number, or None.
    """

    def __init__(self, settings: GuardSettings) -> None:
        self._settings = settings
        self._state = IDLE
        self._heard = -math.inf
        self._number = 0
        self._asked = 0.0
        self.pending: tuple[str, int] | None = None

    def ask(self, now: float, request: str) -> None:
        """Make this the pending request, in place of any earlier one."""
        # Numbers come from the clock, so that a restarted controller does not reuse one.
        self._number = max(self._number + 1, int(now * 1000))
        self._asked = now
        self.pending = request, self._number

    def on_heartbeat(self, now: float, state: str, acknowledged: int) -> None:
        """Note the guard's state, and clear the pending request if it is acknowledged."""
        self._state = state
        self._heard = now
        if acknowledged == self._number:
            self.pending = None

    @property
    def state(self) -> str | None:
        """The guard's state, or None until the guard has acknowledged the last request."""
        return None if self.pending else self._state

    def silence(self, now: float) -> float:
        """Return for how long the guard has not been heard, or has left a request unanswered."""
        unanswered = now - self._asked - _ANSWER_SECONDS if self.pending else 0.0
        return max(abs(now - self._heard), unanswered)

    def alive(self, now: float) -> bool:
        """Return whether the guard has answered within `guard.silent_seconds`."""
        return self.silence(now) <= self._settings.silent_seconds
