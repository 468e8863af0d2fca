"""A record of every input to the flight loop, from which a flight replays exactly.

Each tick gives one JSON entry: {"n": its number, "calls": [[method, arguments...], ...],
"command": [forward, left, up, turn] or null, "mode": the mode's name}. The last call of an entry is
the tick. The entry also has the output's "request", "bypass" and "land" if they are set. The first
entry has the config's "trajectory", if it names one, so that a replay needs no other file.

Bags store these entries, so the names and arguments of the calls are a file format.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..core.command import Command
from ..errors import FlightError, RssaError, TrajectoryError
from ..trajectories.trajectory import Trajectory
from .loop import FlightLoop, Output
from .safety import guard

_SCALARS = frozenset((float, int, bool, str, type(None)))
_DECISIONS = "mode", "request", "bypass", "land"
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
        "stop",
        "tick",
    )
)


class Journal:
    """Passes inputs on to the flight loop, and records them in one entry for each tick.

    With `kept` false, every entry is an empty string.
    """

    def __init__(self, loop: FlightLoop, *, kept: bool = True) -> None:
        self.loop = loop
        self._kept = kept
        self._calls: list[tuple[Any, ...]] = []
        self._count = 0
        progress = loop.targets.task.progress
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
        calls = self._calls
        self._calls = []
        if not self._kept:
            return output, ""
        entry = {"n": self._count, "calls": calls, "command": output.command}
        entry |= decisions(self.loop, output) | self._first
        self._count += 1
        self._first = {}
        return output, json.dumps(entry, separators=(",", ":"), default=_plain)


def decisions(loop: FlightLoop, output: Output) -> dict[str, Any]:
    """Return what the loop has decided in a tick besides its command, as an entry holds it."""
    values = loop.mode.value, output.request and list(output.request), output.bypass, output.land
    return {key: value for key, value in zip(_DECISIONS, values, strict=True) if value}


class Entry(NamedTuple):
    """One tick of a journal.

    Attributes:
        number: Its number, which counts from 0 at each start of the controller.
        time: Its time, in s.
        calls: The inputs before the tick, each as [method, arguments...].
        command: The command that was sent, or None.
        decisions: What `decisions` returned. It is empty in a bag before format 7.
        trajectory: The config's trajectory, in the first entry only.
    """

    number: int
    time: float
    calls: list[list[Any]]
    command: Command | None
    decisions: dict[str, Any]
    trajectory: Trajectory | None

    def arguments(self, method: str) -> list[list[Any]]:
        """Return the arguments of each call of this method."""
        return [call[1:] for call in self.calls if call[0] == method]


def read_entry(text: str) -> Entry:
    """Return the entry that `Journal.tick` wrote, or raise RssaError."""
    with _as_damage():
        given = json.loads(text)
        *calls, (_, now) = given["calls"]
        if unknown := {call[0] for call in calls} - INPUTS:
            raise KeyError(min(unknown))
        packed = given.get("trajectory")
        return Entry(
            number=given["n"],
            time=now,
            calls=calls,
            command=Command(*given["command"]) if given["command"] else None,
            decisions={key: given[key] for key in _DECISIONS if key in given},
            trajectory=Trajectory.unpacked(packed) if packed else None,
        )


def replay_entry(loop: FlightLoop, entry: Entry) -> Output:
    """Feed one entry to a loop, and return the loop's output.

    In an open loop, the take-off ends no later than the recorded one did, because the recorded
    drone began to move at that time.
    """
    open_loop = loop.checks.open_loop
    with _as_damage():
        for method, *arguments in entry.calls:
            if open_loop and method == "on_guard":
                arguments[2] = _acknowledged(loop, *arguments[1:])
            if method == "set_trajectory":
                arguments[0] = Trajectory.unpacked(arguments[0])
            # The version that made the recording may have accepted a trajectory that this one
            # refuses. So may a drone that is elsewhere refuse a change of the obstacles.
            with contextlib.suppress(TrajectoryError, FlightError):
                getattr(loop, method)(*arguments)
        if open_loop and entry.command and not entry.command.hovers:
            loop.end_takeoff(entry.time, "take-off has ended in the recording")
        return loop.tick(entry.time)


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError) as error:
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
