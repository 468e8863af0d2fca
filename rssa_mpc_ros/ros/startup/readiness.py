"""Tells the operator what the controller waits for, and when a call would be accepted."""

from __future__ import annotations

import re
import time
from collections.abc import Callable

from ...core.fault import ConditionTimer
from ..base.node import FlightNode

_LOOK_SECONDS = 0.2
# The checks must pass for this long, because the other nodes discover each other a little after we
# have discovered them.
_STEADY_SECONDS = 0.5
_QUIET_SECONDS = 4.0
_CHECKING = "the controller is still checking its set-up"


class Readiness:
    """Logs what still prevents a flight, and logs once that the controller is ready.

    Args:
        node: The controller's node.
        check: Returns the service that would start a flight, and the reasons why it would be
            refused.

    Attributes:
        problems: Why a flight should not be started yet. It is empty once the checks pass steadily.
    """

    def __init__(self, node: FlightNode, check: Callable[[], tuple[str, list[str]]]) -> None:
        self._node = node
        self._check = check
        self._last_check = self._last_warning_time = time.monotonic()
        self._last_warning = ""
        self._done = False
        self.forget()

    def forget(self) -> None:
        """Discard the result of the checks, because a flight has begun."""
        self._steady = ConditionTimer()
        self.problems = [_CHECKING]

    def tick(self) -> None:
        """Run the check if it is due, and log its result if that is new."""
        now = time.monotonic()  # The node's clock stands still if /clock is missing.
        if now - self._last_check < _LOOK_SECONDS:
            return
        self._last_check = now
        service, problems = self._check()
        steady = self._steady.seconds(now, not problems) >= _STEADY_SECONDS
        self.problems = problems if problems or steady else [_CHECKING]
        if self._done:
            return
        text = "; ".join(problems)
        log = self._node.get_logger()
        without_numbers = re.sub(r"[-\d.]+", "", text)
        quiet = now - self._last_warning_time > _QUIET_SECONDS
        if steady:
            name = self._node.resolve_service_name(f"rssa_mpc/{service}")
            log.info(f"{self._node.config.profile} is ready, and waits for {name}")
            self._done = True
        elif problems and without_numbers != self._last_warning and quiet:
            log.warning(f"waiting: {text}")
            self._last_warning = without_numbers
            self._last_warning_time = now
