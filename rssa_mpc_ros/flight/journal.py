"""A record of every input to the flight loop, from which a flight replays exactly.

Each tick gives one JSON entry: {"n": its number, "calls": [[method, arguments...], ...],
"command": [forward, left, up, turn] or null}. The last call of an entry is the tick. The first
entry also has the config's "trajectory", if it names one, so that a replay needs no other file.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

from ..core.command import Command
from ..errors import FlightError, RssaError, TrajectoryError
from ..trajectories.trajectory import Trajectory
from .loop import FlightLoop, Output
from .safety import guard
from .supervisor import Mode

_SCALARS = frozenset((float, int, bool, str, type(None)))
INPUTS = frozenset(
    (
        "on_frame",
        "on_guard",
        "on_driver",
        "on_injected",
        "set_reference",
        "set_goal",
        "set_trajectory",
        "set_yaw",
        "set_obstacles",
        "clear_task",
        "on_teleop",
        "call",
        "abort",
        "tick",
    )
)


class Journal:
    """Passes inputs on to the flight loop, and records them in one entry for each tick.

    With `kept` false, every entry is an empty string.
    """

    def __init__(self, loop: FlightLoop, *, kept: bool = True) -> None:
        self.loop, self._kept = loop, kept
        self._calls: list[tuple[Any, ...]] = []
        self._count, progress = 0, loop.targets.progress
        self._first = {"trajectory": progress.path} if progress else {}

    def feed(self, method: str, *arguments: Any) -> Any:
        """Call the loop's method of this name, record the call, and return its result."""
        # The entry is written at the next tick, by when the caller may have changed its arguments.
        arguments = _copied(arguments) if self._kept else arguments
        result = getattr(self.loop, method)(*arguments)
        # A call that raised an error changed nothing, so it need not be recorded.
        self._calls.append((method, *arguments))
        return result

    def tick(self, now: float) -> tuple[Output, str]:
        """Tick the loop, and return its output with the entry to record."""
        output: Output = self.feed("tick", now)
        entry = {"n": self._count, "calls": self._calls, "command": output.command}
        entry |= self._first
        self._calls, self._count, self._first = [], self._count + 1, {}
        return output, json.dumps(
            entry, separators=(",", ":"), default=_plain
        ) if self._kept else ""


def configured_in(text: str) -> Trajectory | None:
    """Return the config's trajectory from the journal's first entry, or None if it has none."""
    try:
        packed = json.loads(text).get("trajectory")
        return packed and Trajectory.unpacked(packed)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise RssaError(f"a journal entry is damaged: {error!r}") from error


def reports_in(text: str) -> list[list[Any]]:
    """Return the driver's reports in an entry, each as [time, kind, value]."""
    try:
        return [call[1:] for call in json.loads(text)["calls"] if call[0] == "on_driver"]
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise RssaError(f"a journal entry is damaged: {error!r}") from error


def replay_entry(
    loop: FlightLoop, text: str, *, open_loop: bool = False
) -> tuple[int, float, Command | None, Output]:
    """Feed one entry to a loop, and return its number, time, recorded command and new output.

    `open_loop` is for a loop that may decide differently from the recorded one. Its take-off then
    ends no later than the recorded one did, because the recorded drone began to move at that time.
    """
    try:
        entry = json.loads(text)
        *calls, (_, now) = entry["calls"]
        for method, *arguments in calls:
            if method not in INPUTS:
                raise KeyError(method)
            if open_loop and method == "on_guard":
                arguments[2] = _acknowledged(loop, *arguments[1:])
            if method == "set_trajectory":
                arguments[0] = Trajectory.unpacked(arguments[0])
            # The version that made the recording may have accepted a trajectory that this one
            # refuses. So may a drone that is elsewhere refuse a change of the obstacles.
            with contextlib.suppress(TrajectoryError, FlightError):
                getattr(loop, method)(*arguments)
        recorded = Command(*entry["command"]) if entry["command"] else None
        if open_loop and recorded and not recorded.hovers and loop.mode is Mode.TAKING_OFF:
            loop.supervisor.enter(now, Mode.TRACKING, "take-off has ended in the recording")
        return entry["n"], now, recorded, loop.tick(now)
    except (KeyError, TypeError, ValueError) as error:
        raise RssaError(f"a journal entry is damaged: {error!r}") from error


def _copied(value: Any) -> Any:
    """Return a deep copy in Python's own types, which JSON stores exactly."""
    if type(value) in _SCALARS or isinstance(value, (str, bytes, set, Trajectory)):
        return value
    if hasattr(value, "tolist"):  # This covers numpy's arrays and numbers.
        return _copied(value.tolist())
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        items = [item if type(item) in _SCALARS else _copied(item) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    return float(value) if hasattr(value, "__float__") else value


def _plain(value: Any) -> Any:
    return value.packed() if isinstance(value, Trajectory) else list(value)


def _acknowledged(loop: FlightLoop, state: str, number: int) -> int:
    """Return the request number that a recorded heartbeat acknowledges in an open-loop replay.

    A replayed landing may begin or end at another time, so its request has another number than the
    one that the guard answered. The request counts as acknowledged once the guard's state fits it.
    """
    request, asked = loop.guard.pending or ("", number)
    answers = {"land": (guard.LANDING, guard.IDLE), "landed": (guard.IDLE,)}
    return asked if state in answers.get(request, ()) else number
