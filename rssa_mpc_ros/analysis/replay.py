"""Runs a recording through the flight loop again. Nothing here can reach a driver."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from .. import __version__
from ..flight import topics
from ..flight.commands import TICK, Command
from ..flight.config import Config
from ..flight.guard import Guard
from ..flight.journal import replay_entry
from ..flight.loop import FlightLoop, Output
from ..flight.supervisor import Event, Mode
from ..mpc.arrays import Array
from .flight_log import Recording

TOLERANCE = 1e-9
COLUMNS = [
    "t",
    *(f"{source}_{name}" for source in ("recorded", "replayed") for name in Command._fields),
    *(f"replayed_u{axis}" for axis in "xyz"),
]
# The recorded drone answered the recorded commands. It would contradict any others, and cannot
# follow them back into the feasible set, so these failsafes would only cut the comparison short.
_OPEN_LOOP: dict[str, Any] = {
    "response_slack": math.inf,
    "response_gain_low": -math.inf,
    "infeasible_hold_seconds": math.inf,
    "infeasible_hover_seconds": math.inf,
    "outside_w_count": math.inf,
    "crossing_count": math.inf,
    "swing_distance": math.inf,
    "heading_error_deg": math.inf,
    "response_gain_high": 1e9,
}
_NO_COMMAND = (math.nan,) * 4
# The time, the recorded command and the new output.
Tick = tuple[float, Command | None, Output]


@dataclass(frozen=True)
class Replay:
    """`table` has COLUMNS for each tick; NaN where there was no command."""

    summary: dict[str, Any]
    table: Array


def replay(recording: Recording, config: Config) -> Replay:
    """Replay our journal or, in anybody else's bag, engage on its poses as early as possible."""
    entries = (message.data for _, message in recording.own(topics.JOURNAL))
    first, warnings = next(entries, None), recording.bag.warnings
    as_flown = first is not None and config == recording.config
    other_version = first is not None and recording.version not in (None, __version__)
    if other_version:
        warnings.append(
            f"another version made this bag ({recording.version}; this is {__version__}), so its "
            "commands may differ"
        )
    open_loop = other_version or not as_flown
    if open_loop:
        config = replace(config, supervisor=replace(config.supervisor, **_OPEN_LOOP))
    loop = FlightLoop(config)
    if first is None:
        warnings.append("the bag holds no journal, so there are no commands to compare with")
        ticks = _from_poses(recording, loop)
    else:
        ticks = _from_journal(chain([first], entries), loop, warnings, open_loop)

    steps = recording.steps()
    events: list[Event] = []
    rows, input_gap, solves, infeasible = [], 0.0, 0, 0
    for now, recorded, output in ticks:
        u = (
            loop.solve.step.u
            if loop.solve and output.command and not output.command.hovers
            else _NO_COMMAND[:3]
        )
        rows.append((now, *(recorded or _NO_COMMAND), *(output.command or _NO_COMMAND), *u))
        events += output.events
        if output.solve:
            solves += 1
            infeasible += not output.solve.step.feasible
            k = np.searchsorted(steps["time"], now - 1e-5)
            if k < len(steps["time"]) and steps["time"][k] < now + 1e-5:
                input_gap = max(input_gap, float(np.abs(steps["u"][k] - output.solve.step.u).max()))

    table = np.reshape(rows, (len(rows), len(COLUMNS)))
    start = table[0, 0] if len(table) else 0.0
    table[:, 0] -= start
    was, now_is = table[:, 1:5], table[:, 5:9]
    gaps = np.abs(np.nan_to_num(was) - np.nan_to_num(now_is)).max(axis=1)
    differs = (gaps > TOLERANCE) | (np.isnan(was[:, 0]) != np.isnan(now_is[:, 0]))
    summary = {
        "bag": recording.name,
        "settings_as_flown": as_flown,
        "recorded_version": recording.version,
        "compared": first is not None,
        "ticks": len(table),
        "steps": solves,
        "infeasible_steps": infeasible,
        "events": [event.summary(start) for event in events],
        "warnings": warnings,
    }
    if first is not None:
        summary |= {
            "identical": not differs.any() and input_gap <= TOLERANCE,
            "differing_ticks": int(differs.sum()),
            "first_difference_time": float(table[differs.argmax(), 0]) if differs.any() else None,
            "max_command_difference": float(gaps.max()),
            "max_input_difference": input_gap,
        }
    return Replay(summary, table)


def _from_journal(
    entries: Iterator[str], loop: FlightLoop, warnings: list[str], open_loop: bool
) -> Iterator[Tick]:
    expected = missing = 0
    for text in entries:
        number, now, recorded, output = replay_entry(loop, text, open_loop=open_loop)
        if number < expected:
            warnings.append("the controller was restarted; only its first run is replayed")
            break
        missing, expected = missing + number - expected, number + 1
        yield now, recorded, output
    if missing:
        warnings.append(f"the journal lacks {missing} ticks, so the replay may differ")


class _NoDriver:
    def move(self, command: Command) -> None:
        """A replay moves nothing."""

    def takeoff(self) -> None:
        """A replay moves nothing."""

    def land(self) -> None:
        """A replay moves nothing."""


def _from_poses(recording: Recording, loop: FlightLoop) -> Iterator[Tick]:
    raw = recording.poses(loop.config).raw
    raw = raw[np.argsort(raw[:, 0], kind="stable")]
    guard = Guard(loop.config.guard, _NoDriver(), lambda message: None)
    fed, engaged, answer = 0, False, ""
    for now in np.arange(raw[0, 0], raw[-1, 0], TICK).tolist():
        while raw[fed, 0] <= now:
            arrival, stamp, *pose = raw[fed].tolist()
            loop.on_frame(arrival, stamp, [(None, pose)])
            fed += 1
        loop.on_guard(now, guard.state, guard.acknowledged)
        if not engaged and loop.mode is Mode.IDLE:
            engaged, answer = loop.call(now, "engage")
        output = loop.tick(now)
        if output.request:
            guard.on_request(now, *output.request)
        yield now, None, output
    if not engaged:
        recording.bag.warnings.append(f"the controller never engaged: {answer}")
