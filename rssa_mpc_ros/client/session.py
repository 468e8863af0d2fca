"""Gives orders and waits for them, in the same way over ROS and in the simulator."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

from ..errors import FlightError
from ..flight.status import Status
from ..terminal import escaping_logger
from .action import Action
from .exits import STOPPED

log = escaping_logger("rssa_mpc_ros.client")

# A take-off waits this long, in s, for the pre-flight checks to pass, or else until the controller
# has run for _START_SECONDS. It is short, so that no drone takes off long after it was told to.
_READY_SECONDS = 3.0
_START_SECONDS = 15.0
# A Ctrl-C within this time of the one before, in s, is the same key press, passed on by a launcher.
_ECHO_SECONDS = 0.2
_RESTORED = "the controller was restarted, and has been given this script's obstacles again"


class Connection(Protocol):
    """The way to a flight. Every method but `close` may raise FlightError."""

    def send(self, order: Mapping[str, Any]) -> tuple[Status, list[str]]:
        """Send an order, and return the status just after it with its warnings."""

    def idle(self) -> None:
        """Let a moment of the flight's time pass."""

    def check(self) -> None:
        """Raise FlightError if the flight has fallen silent."""

    def poll(self) -> None:
        """Take note that the script has asked whether an action is done."""

    def close(self) -> None:
        """End the connection."""


class _Presses:
    """Counts the presses of Ctrl-C. A simulated flight's `clock` runs ahead of the wall clock."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._last = -math.inf, -math.inf
        self.count = 0

    def add(self) -> None:
        times = self._clock(), time.monotonic()
        if any(now - last > _ECHO_SECONDS for now, last in zip(times, self._last, strict=True)):
            self._last = times
            self.count += 1


class Session:
    """Keeps the newest status and the running actions of one drone.

    Args:
        connect: Opens the connection, given the function that takes each status.
        lands: Whether a script that fails or is interrupted lands the drone.

    Attributes:
        status: The newest status.
        closed: Whether `close` has been called.
        commanded: Whether the script has given an order.
    """

    status: Status

    def __init__(self, connect: Callable[[Callable[[Status], None]], Connection], lands: bool):
        self._lock = threading.RLock()
        self._lands = lands
        self._run: str | None = None
        self._running: list[Action] = []
        self.closed = self.commanded = False
        self._may_be_starting = False
        # The obstacles that the script last gave, and the run of the controller that has them.
        self._obstacles: tuple[Any, str] | None = None
        self._connection = connect(self._on_status)
        # The script is told of each failsafe from now on, once.
        self._reported = self.status.failsafes
        # A script may end its own hold, or one that it found. A hold that somebody else calls while
        # the script runs is meant to stop it.
        self._own_change = self.status.changes

    def start(self, do: str, **values: Any) -> Action:
        """Give an order, and return the action that follows it."""
        with self._landing_if_interrupted():
            self._require_open()
            if do in ("takeoff", "engage"):
                self._await_readiness()
            known = self.status
            restored = False
            if do not in ("land", "hold"):
                self._report_failsafe(do)
                restored = self._restore_obstacles(do, known.run)
            self.commanded = True
            resume = known.mode == "holding" and known.changes == self._own_change
            self._may_be_starting = do in ("takeoff", "engage")
            try:
                status = self._send(do, known.run, resume=resume, **values)
            except FlightError as error:
                self._may_be_starting = False
                if restored:
                    raise FlightError(f"{error} ({_RESTORED})") from None
                raise
            self._may_be_starting = False
        if do == "hold":
            self._own_change = status.changes
        action = Action(do, status, self._reported, self._wait, self._poll)
        with self._lock:
            self._running.append(action)
            action._update(self.status)
        return action

    def set_obstacles(self, obstacles: Any) -> None:
        """Replace the obstacles, and keep them for a controller that restarts."""
        with self._landing_if_interrupted():
            self._require_open()
            status = self._send("set_obstacles", self.status.run, obstacles=obstacles)
            self._obstacles = obstacles, status.run

    def sleep(self, seconds: float) -> None:
        """Let this many seconds of the flight's time pass, unless a failsafe comes first."""
        self._require_open()
        # Half a millisecond keeps a rounding error from adding a whole simulated tick.
        end = self.status.time + seconds - 5e-4
        with self._landing_if_interrupted():
            self._report_failsafe("sleep")
            while self.status.time < end:
                self._connection.idle()
                self._report_failsafe("sleep")
                self._restore_obstacles("sleep", self.status.run)

    def current(self) -> Status:
        """Return the newest status, or raise FlightError if the flight has fallen silent."""
        if not self.closed:
            self._connection.check()
        return self.status

    def close(self, failure: str) -> None:
        """End the connection. If `failure` gives a cause, land the drone first."""
        if self.closed:
            return
        try:
            if failure:
                self._rescue(failure)
        finally:
            self.closed = True
            self._connection.close()

    def land_patiently(self, cause: str) -> None:
        """Land the drone as `land` does, and wait for it. `cause` says why, for the log.

        A second Ctrl-C lands it at once, and only a third ends the wait.
        """
        log.warning(f"{cause}, so the drone lands")
        presses = _Presses(lambda: self.status.time)
        if cause == STOPPED:
            presses.add()
        lands = self._lands
        self._lands = False  # The interruptions are handled here.
        try:
            self._reported = self.status.failsafes
            while not self._landed(presses):
                pass
        except FlightError as error:
            log.error(f"look at the drone: {error}")
        finally:
            self._lands = lands

    def _landed(self, presses: _Presses) -> bool:
        """Order the landing, and wait for it. At a Ctrl-C, count it and return False."""
        try:
            if presses.count > 1:
                self._send("land_at_once", self.status.run)
            elif presses.count:
                log.warning("press Ctrl-C again to land at once, wherever the drone is")
            self.start("land", patient=True).wait()
        except (KeyboardInterrupt, SystemExit):
            presses.add()
            if presses.count > 2:
                raise
            return False
        return True

    def _restore_obstacles(self, do: str, run: str) -> bool:
        """Give a controller that has restarted the script's obstacles, or raise FlightError.

        Returns whether that was needed.
        """
        if self._obstacles is None or self._obstacles[1] == run:
            return False
        obstacles, _ = self._obstacles
        try:
            self._send("set_obstacles", run, obstacles=obstacles)
        except FlightError as error:
            cause = "the controller was restarted, and lacks this script's obstacles"
            raise FlightError(f"{do} refused: {cause} ({error})") from None
        self._obstacles = obstacles, run
        log.warning(_RESTORED)
        return True

    def _require_open(self) -> None:
        if self.closed:
            raise FlightError("this Drone has been closed")

    def _send(self, do: str, run: str, **values: Any) -> Status:
        """Send an order that only the controller of this `run` carries out."""
        try:
            status, warnings = self._connection.send({"do": do, "run": run, **values})
        except FlightError as error:
            raise FlightError(f"{do} refused: {error}") from None
        self._on_status(status)
        for warning in warnings:
            log.warning(warning)
        return status

    def _on_status(self, status: Status) -> None:
        with self._lock:
            if status.run != self._run:  # The first status, or that of a restarted controller.
                self._reported = 0
                self._own_change = -1
                self.status = status
                self._run = status.run
            elif status.number > self.status.number:
                self.status = status
            for action in self._running:
                action._update(status)
            self._running = [action for action in self._running if action._end is None]

    def _wait(self, action: Action, timeout: float | None) -> None:
        end = self.status.time + (math.inf if timeout is None else timeout)
        with self._landing_if_interrupted():
            while action._end is None:
                self._require_open()
                if self.status.time >= end:
                    raise FlightError(
                        f"{action._order} timed out after {timeout:g} s, in the mode "
                        f"{self.status.mode} ({self.status.reason})"
                    )
                self._connection.idle()
        if action._failure and action._end:
            self._reported = max(self._reported, action._end.failsafes)
            raise FlightError(f"{action._order} failed: {action._failure}")

    def _poll(self) -> None:
        self._require_open()
        self._connection.poll()

    def _await_readiness(self) -> None:
        end = self.status.time + max(_READY_SECONDS, _START_SECONDS - self.status.age)
        # The count of statuses ends the wait if the controller's clock stands still.
        last = self.status.number + 1000
        while self.status.problems and self.status.time < end and self.status.number < last:
            self._connection.idle()

    def _report_failsafe(self, do: str) -> None:
        if (status := self.status).failsafes > self._reported:
            self._reported = status.failsafes
            raise FlightError(f"{do} failed: {status.failsafe}")

    @contextlib.contextmanager
    def _landing_if_interrupted(self) -> Iterator[None]:
        """Land on Ctrl-C. A notebook has no `with` block that would see to that."""
        try:
            yield
        except KeyboardInterrupt:
            self._rescue(STOPPED)
            raise

    def _rescue(self, cause: str) -> None:
        """Land the drone and wait for it, unless a person has taken it over."""
        if not (self._lands and needs_landing(self.status.mode, starting=self._may_be_starting)):
            return
        if self.status.held and self.status.changes != self._own_change:
            log.warning(f"{cause}. Somebody else has called hold, so the drone stays in the air")
            return
        self.land_patiently(cause)


def needs_landing(mode: str, *, starting: bool) -> bool:
    """Return whether a drone in this mode may be in the air without a pilot.

    While it is `starting`, the answer to a take-off is still to come, so "idle" may be out of date.
    """
    return mode != "pilot" and (starting or mode != "idle")
