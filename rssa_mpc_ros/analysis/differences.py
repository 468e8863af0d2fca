"""Compares a replay's modes, requests and events with those of the recorded flight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

from ..flight.journal import Entry
from ..flight.modes import Event

SAME_TIME = 1e-5  # s; a bag rounds the time of an event or a step.


class Difference(NamedTuple):
    """The first way in which one part of a replay differs from the recording.

    Attributes:
        time: When it does, in s.
        recorded: What the recording has there, in words.
        replayed: What the replay has.
    """

    time: float
    recorded: str
    replayed: str


class Decisions:
    """Finds the first tick whose mode differs, and the first whose requests do.

    Attributes:
        found: Those differences, under "modes" and "requests".
    """

    def __init__(self) -> None:
        self.found: dict[str, Difference] = {}
        # The numbers that the guard may acknowledge. It may begin with one of an earlier flight.
        self._asked: set[int] = set()

    def compare(self, entry: Entry, replayed: dict[str, Any]) -> None:
        """Take one tick of the journal, and what `journal.decisions` gives for its replay."""
        if not entry.decisions:
            self._compare_with_guard(entry, replayed)
        elif entry.decisions != replayed:
            for part, words in (("modes", _mode_text), ("requests", _request_text)):
                difference = Difference(entry.time, words(entry.decisions), words(replayed))
                if difference.recorded != difference.replayed:
                    self.found.setdefault(part, difference)

    def _compare_with_guard(self, entry: Entry, replayed: dict[str, Any]) -> None:
        """An older journal lacks the requests, but shows which ones the guard acknowledged."""
        if "request" in replayed:
            self._asked.add(replayed["request"][1])
        for _, state, number in entry.arguments("on_guard"):
            if self._asked and number not in self._asked:
                recorded = f"a request after which the guard was {state}"
                self.found.setdefault("requests", Difference(entry.time, recorded, "no request"))
            self._asked.add(number)


def event_differences(
    recorded: Sequence[Event], replayed: Sequence[Event], *, wording: bool
) -> dict[str, Difference]:
    """Return the first difference of the "events", and of their "modes". `wording` adds texts."""
    changes = (
        [replace(event, failsafe=False) for event in events if not event.warning]
        for events in (recorded, replayed)
    )
    found = {
        "modes": _first_difference(*changes, wording=False),
        "events": _first_difference(recorded, replayed, wording=wording),
    }
    return {part: difference for part, difference in found.items() if difference}


def _first_difference(
    recorded: Sequence[Event], replayed: Sequence[Event], *, wording: bool
) -> Difference | None:
    for old, new in zip_longest(recorded, replayed):
        if old and new and abs(old.time - new.time) < SAME_TIME:
            same = (old.mode, old.failsafe, old.warning) == (new.mode, new.failsafe, new.warning)
            if same and (old.reason == new.reason or not wording):
                continue
        time = min(event.time for event in (old, new) if event)
        return Difference(time, _event_text(old, time), _event_text(new, time))
    return None


def _mode_text(decisions: dict[str, Any]) -> str:
    return str(decisions.get("mode"))


def _request_text(decisions: dict[str, Any]) -> str:
    request = decisions.get("request")
    parts = [f"the request {request}" if request else "no request"]
    if decisions.get("bypass"):
        parts.append("a hover sent past the guard")
    if decisions.get("land"):
        parts.append("a landing sent past the guard")
    return " and ".join(parts)


def _event_text(event: Event | None, time: float) -> str:
    if event is None or event.time > time + SAME_TIME:
        return "no event"
    kind = "failsafe" if event.failsafe else "event"
    if event.warning:
        kind = f"{event.warning} warning"
    return f"the {kind} '{event.mode.value}: {event.reason}'"
