"""Counts the requests to stop, and says how long a node may then need. Imports no ROS."""

from __future__ import annotations

import math
import os
import signal
import time

from ...flight.safety.guard import LONGEST_STOP, high_descent_seconds
from ...settings.schema import Config

# With this, `rssa-mpc fly` passes a second Ctrl-C on.
HURRY_SIGNAL = signal.SIGUSR1
# Ctrl-Z (SIGTSTP) stops a node too, because with a suspended guard the drone would keep flying its
# last command.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
# `ros2 launch` without a terminal sends its nodes a SIGINT for the one that it gets, although they
# may have got that one too. Our launch file then sets this environment variable.
ECHO_VARIABLE = "RSSA_MPC_ECHOED"
# A SIGINT that comes again within this time, in s, is the same key press on another way.
_ECHO_SECONDS = 0.2
_LAUNCH_ECHO_SECONDS = 0.7
_EXIT_SECONDS = 2.0


class Interruptions:
    """Tells a second Ctrl-C from a first one that arrives twice.

    Only SIGINT counts as a repeat, because launchers pass any request to stop on as SIGTERM.

    Attributes:
        first: The name of the first signal, or "" if none has come.
        repeated: Whether the user has asked a second time.
    """

    def __init__(self) -> None:
        self._echo = _LAUNCH_ECHO_SECONDS if os.environ.get(ECHO_VARIABLE) else _ECHO_SECONDS
        self._presses: list[float] = []
        self.first = ""
        self.repeated = False

    def handle(self, number: int, _: object) -> None:
        """Take a signal. Pass this to `signal.signal`."""
        self.first = self.first or signal.Signals(number).name
        if number == signal.SIGINT:
            presses = self._presses
            presses.append(time.monotonic())
            self.repeated |= presses[-1] - presses[0] > self._echo or len(presses) > 2
        self.repeated |= number == HURRY_SIGNAL


def landing_wait(config: Config) -> float:
    """Return how long a stopping node waits for the drone's own landing, in s."""
    return config.guard.landing_seconds + high_descent_seconds(config.arena) + _EXIT_SECONDS


def longest_stop(config: Config, node: str) -> float:
    """Return how long the node of this name may go on after the request to stop, in s.

    The feeder has no limit, because a pilot needs its poses for as long as the drone is armed.
    """
    return math.inf if node == "feeder" else LONGEST_STOP + landing_wait(config)
