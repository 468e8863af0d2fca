"""Gives orders and waits for them, in the same way over ROS and in the simulator."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

from ..errors import FlightError
from ..flight.status import Status
from .action import Action

log = logging.getLogger("rssa_mpc_ros.client")

# A take-off waits this long, in s, for the pre-flight checks to pass, or else until the controller
# has run for _START_SECONDS. It is short, so that no drone takes off long after it was told to.
_READY_SECONDS = 3.0
_START_SECONDS = 15.0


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
            if do not in ("land", "hold"):
                self._report_failsafe(do)
            known = self.status
            self.commanded = True
            resume = known.mode == "holding" and known.changes == self._own_change
            self._may_be_starting = do in ("takeoff", "engage")
            try:
                status = self._send(do, resume=resume, **values)
            except FlightError:
                self._may_be_starting = False
                raise
            self._may_be_starting = False
        if do == "hold":
            self._own_change = status.changes
        action = Action(do, status, self._reported, self._wait, self._poll)
        with self._lock:
            self._running.append(action)
            action._update(self.status)
        return action

    def adjust(self, do: str, **values: Any) -> None:
        """Give an order that is done at once, and leaves the present task running."""
        with self._landing_if_interrupted():
            self._require_open()
            self._send(do, **values)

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

    def _require_open(self) -> None:
        if self.closed:
            raise FlightError("this Drone has been closed")

    def _send(self, do: str, **values: Any) -> Status:
        try:
            status, warnings = self._connection.send({"do": do, **values})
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
            self._rescue("the script was stopped")
            raise

    def _rescue(self, cause: str) -> None:
        """Land the drone and wait for it, unless a person has taken it over."""
        if not (self._lands and needs_landing(self.status.mode, starting=self._may_be_starting)):
            return
        if self.status.held and self.status.changes != self._own_change:
            log.warning(f"{cause}. Somebody else has called hold, so the drone stays in the air")
            return
        log.warning(f"{cause}, so the drone lands")
        self._lands = False  # A second Ctrl-C only ends the wait.
        try:
            self._reported = self.status.failsafes
            self.start("land", patient=True).wait()
        except FlightError as error:
            log.error(f"look at the drone: {error}")
        finally:
            self._lands = True


def needs_landing(mode: str, *, starting: bool) -> bool:
    """Return whether a drone in this mode may be in the air without a pilot.

    While it is `starting`, the answer to a take-off is still to come, so "idle" may be out of date.
    """
    return mode != "pilot" and (starting or mode != "idle")
