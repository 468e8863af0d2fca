"""Runs a graph's processes without ROS's `launch` package, which may not be installed."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import IO

from ...errors import SetupError
from ..base.environment import LAUNCHER_VARIABLE
from ..base.stopping import HURRY_SIGNAL, Interruptions
from .graph import PACKAGE, Graph, Process

BAD_INPUT = 2  # The exit status of a node that refuses to start.
# These programs only show the flight, so it goes on however they end.
DISPLAYS = ("rviz2", "viewer")
_POLL_SECONDS = 0.05


def command_line(process: Process) -> list[str]:
    """Return the command that starts a process. Raises SetupError if its program is missing."""
    if process.package == PACKAGE:
        return [sys.executable, "-m", f"{PACKAGE}.ros.{process.executable}", *process.arguments]
    if shutil.which(process.executable) is None:
        raise SetupError(f"{process.executable} is not installed, or its ROS is not sourced")
    return [process.executable, *process.arguments]


class Processes:
    """A context manager that starts the processes, and on leaving lets them land and exit.

    A second Ctrl-C is passed on. A process that has not exited after its `stop_seconds` is killed.

    Args:
        graph: The processes to start.
        log: The file that takes their output. By default they write to ours.

    Attributes:
        children: The started processes, by the name of their executable.
    """

    def __init__(self, graph: Graph, log: IO[bytes] | None = None) -> None:
        self._graph = graph
        self._log = log
        self.children: Mapping[str, subprocess.Popen[bytes]] = {}
        self._interruptions = Interruptions()
        self._reported: set[str] = set()

    def __enter__(self) -> Processes:
        commands = {process.executable: command_line(process) for process in self._graph.processes}
        self._handlers = {
            number: signal.signal(number, self._interruptions.handle)
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGTSTP)
        }
        env = os.environ | {LAUNCHER_VARIABLE: str(os.getpid())}
        self.children = {
            name: subprocess.Popen(
                line, env=env, stdin=subprocess.DEVNULL, stdout=self._log, stderr=self._log
            )
            for name, line in commands.items()
        }
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.children.values():
            child.terminate()
        began = time.monotonic()
        hurried: set[str] = set()
        while left := {name: each for name, each in self.children.items() if each.poll() is None}:
            for name, child in left.items():
                if time.monotonic() - began > self._graph.stop_seconds(name):
                    child.kill()
                elif self._interruptions.repeated and name not in hurried:
                    hurried.add(name)
                    child.send_signal(HURRY_SIGNAL)
            time.sleep(_POLL_SECONDS)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    @property
    def interrupted(self) -> bool:
        """Whether a signal such as Ctrl-C has asked us to stop."""
        return bool(self._interruptions.first)

    @property
    def status(self) -> int:
        """The worst exit status: 2 if a node refused to start, 1 if one failed, and else 0."""
        codes = self._node_statuses()
        if BAD_INPUT in codes:
            return BAD_INPUT
        # Death by one of these is no failure: the process had not installed its signal handlers
        # yet, so it has flown nothing, or it had finished.
        harmless = 0, -signal.SIGTERM, -signal.SIGINT, -HURRY_SIGNAL
        return int(any(code not in harmless for code in codes))

    def running(self, report: Callable[[str], object]) -> bool:
        """Return whether the launch should go on, and `report` each process that has just ended.

        When one node dies, the others stay up to land the drone or to pass the pilot's commands on.
        """
        for name, child in self.children.items():
            if child.poll() is not None and name not in self._reported:
                self._reported.add(name)
                if not self.interrupted and (child.returncode or name != "replay"):
                    report(f"{name} has ended with status {child.returncode}")
        refused = BAD_INPUT in self._node_statuses()
        over = {"controller", "guard"} <= self._reported or "replay" in self._reported
        return not (self.interrupted or refused or over)

    def _node_statuses(self) -> list[int | None]:
        return [child.returncode for name, child in self.children.items() if name not in DISPLAYS]
