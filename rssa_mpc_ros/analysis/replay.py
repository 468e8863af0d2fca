"""Replays a recording, and compares what the flight loop does with what it did in flight.

Exact agreement needs the same versions of this package and its solvers, and the same kind of
processor. On another kind, the search for the tube's gain ends at a slightly different value. That
changes u a little, so a command that is rounded to the driver's steps may differ by one step.
"""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.command import Command
from ..flight import topics
from ..flight.journal import decisions
from ..flight.modes import Event
from ..logs import Recording
from ..settings.schema import Config
from .differences import SAME_TIME, Decisions, Difference, event_differences
from .playback import Playback

TOLERANCE = 1e-9
COLUMNS = [
    "t",
    *(f"{source}_{name}" for source in ("recorded", "replayed") for name in Command._fields),
    *(f"replayed_u{axis}" for axis in "xyz"),
]
_NO_COMMAND = (math.nan,) * 4
# A recorder that is killed can lose the events of this many last seconds of its journal.
_UNFLUSHED_SECONDS = 1.0


@dataclass(frozen=True)
class Replay:
    """The result of a replay.

    Attributes:
        summary: The counts, events and differences, ready for JSON.
        table: A row of COLUMNS for each tick, with NaN where there was no command.
    """

    summary: dict[str, Any]
    table: Array


def replay(recording: Recording, config: Config) -> Replay:
    """Run a recording through the flight loop with this config, and compare the two flights.

    A log without a journal has nothing to compare with. The controller then takes over on its
    poses as early as possible.
    """
    playback = Playback(recording, config)
    steps = recording.steps()
    events: list[Event] = []
    rows = array("d")
    input_gap = 0.0
    solves = infeasible = 0
    decided = Decisions()
    for now, recorded, output in playback.ticks():
        solve = playback.loop.solve
        command = output.command
        u = solve.step.u if solve and command and not command.hovers else _NO_COMMAND[:3]
        rows.extend((now, *(recorded or _NO_COMMAND), *(command or _NO_COMMAND), *u))
        events += output.events
        if playback.entry:
            decided.compare(playback.entry, decisions(playback.loop, output))
        if output.solve:
            solves += 1
            infeasible += not output.solve.step.feasible
            k = np.searchsorted(steps["time"], now - SAME_TIME)
            if k < len(steps["time"]) and steps["time"][k] < now + SAME_TIME:
                input_gap = max(input_gap, float(np.abs(steps["u"][k] - output.solve.step.u).max()))

    table = np.array(rows).reshape(-1, len(COLUMNS))
    table[:, 0] -= playback.start
    summary = {
        "bag": recording.name,
        "pose_topic": playback.poses.topic if playback.poses else "",
        "body": playback.poses.body if playback.poses else "",
        "start_time": playback.start,
        "settings_as_flown": playback.as_flown,
        "recorded_version": recording.version,
        "compared": playback.journalled,
        "ticks": len(table),
        "steps": solves,
        "infeasible_steps": infeasible,
        "events": [event.summary(playback.start) for event in events],
    }
    if playback.entry:
        found = _compare_events(recording, playback, events, playback.entry.time) | decided.found
        summary |= _compare_commands(table)
        summary["max_input_difference"] = input_gap
        summary["differences"] = {
            part: first._replace(time=first.time - playback.start)._asdict()
            for part, first in found.items()
        }
        summary["identical"] = not (summary["differing_ticks"] or found or input_gap > TOLERANCE)
    summary["warnings"] = recording.warnings
    return Replay(summary, table)


def _compare_commands(table: Array) -> dict[str, Any]:
    recorded, replayed = table[:, 1:5], table[:, 5:9]
    gaps = np.abs(np.nan_to_num(recorded) - np.nan_to_num(replayed)).max(axis=1)
    differs = (gaps > TOLERANCE) | (np.isnan(recorded[:, 0]) != np.isnan(replayed[:, 0]))
    return {
        "differing_ticks": int(differs.sum()),
        "first_difference_time": float(table[differs.argmax(), 0]) if differs.any() else None,
        "max_command_difference": float(gaps.max()),
    }


def _compare_events(
    recording: Recording, playback: Playback, replayed: list[Event], end: float
) -> dict[str, Difference]:
    """Compare the events up to the time `end`, as far as the bag can have kept them."""
    recorded = recording.events()
    if replayed and not recorded:
        recording.note(f"the bag lacks {topics.EVENTS}, so the events are not compared")
        return {}
    recorded = [event for event in recorded if event.time <= end + SAME_TIME]
    if recording.bag.cut_short or recording.bag.still_recording:
        end -= _UNFLUSHED_SECONDS
        replayed = [e for k, e in enumerate(replayed) if k < len(recorded) or e.time < end]
    return event_differences(recorded, replayed, wording=not playback.other_version)
