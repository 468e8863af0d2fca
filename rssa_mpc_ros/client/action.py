"""An order that has been given, and the rules that say when it is done or has failed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..flight.status import Status

# A hover either turns out to be brief or counts as a failsafe, so it ends no order by itself.
_FLYING = ("taking_off", "tracking", "hovering")
# After a failsafe, a landing is waited for at most this long, in s.
_LONGEST_LANDING = 30.0


class Action:
    """A call of a `Drone` that was started with `wait=False`. You never make one yourself.

    Args:
        order: The name of the call.
        start: The flight's status just after it accepted the call.
        failsafes: The number of failsafes that the script already knows of.
        wait: The function that waits for an action, given a time-out.
        poll: The function to call when the script asks whether a running action is done.
    """

    def __init__(
        self,
        order: str,
        start: Status,
        failsafes: int,
        wait: Callable[[Action, float | None], None],
        poll: Callable[[], None],
    ) -> None:
        self._order = order
        self._start = start
        self._failsafes = failsafes
        self._wait = wait
        self._poll = poll
        self._end: Status | None = None
        self._failure = ""

    @property
    def done(self) -> bool:
        """Whether the call has ended, with success or not. `wait` then does not block."""
        if self._end is None:
            self._poll()
        return self._end is not None

    def wait(self, timeout: float | None = None) -> Array:
        """Wait until the call has ended.

        Args:
            timeout: The longest time to wait, in s. None waits without a limit.

        Returns:
            The drone's x, y and z in m at the moment when the call ended.

        Raises:
            FlightError: The call has failed, or the time is up. After a time-out the drone flies
                on, and you can wait again.
        """
        self._wait(self, timeout)
        assert self._end is not None
        return vector(self._end.position)

    def _update(self, status: Status) -> None:
        """End this action if the status shows that it is done or has failed."""
        if self._end is not None:
            return
        failure = self._outcome(status)
        if failure is not None:
            self._failure = failure  # Another thread reads this as soon as it sees the end.
            self._end = status

    def _outcome(self, status: Status) -> str | None:
        """Return "" if the order is done, the reason if it has failed, and None while it runs."""
        if status.run != self._start.run:
            return "the controller was restarted"
        if status.number < self._start.number:
            return None
        mode = status.mode
        failsafe = status.failsafe if status.failsafes > self._failsafes else ""
        other_mode = f"the mode changed to {mode} ({status.reason})"
        if self._order == "land":
            # A failsafe does not end the wait, because the script must not end before the landing.
            overdue = failsafe and status.time - self._start.time > _LONGEST_LANDING
            if mode == "landing" and not overdue:
                return None
            return failsafe or ("" if mode == "idle" else other_mode)
        if failsafe:
            return failsafe
        if self._order == "hold":
            if mode not in ("holding", "hovering"):
                return other_mode
            return "" if status.arrived else None
        if self._order in ("takeoff", "engage"):
            if mode in ("tracking", "holding"):
                return ""
        elif status.tasks != self._start.tasks:
            return f"it was replaced by {status.task or 'another order'}"
        elif status.arrived and mode != "holding":
            return ""
        return None if mode in _FLYING else other_mode


def vector(values: tuple[float, float, float] | None) -> Array:
    """Return three numbers as a new array, with NaN for numbers that are unknown."""
    return np.full(3, np.nan) if values is None else np.array(values)
