"""The events of a flight, as the view lists them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ..flight.modes import Event

# A running flight's list is drawn again at each new event, so its length is limited.
_MOST_EVENTS = 1000
_FIRST_POSE = "the first pose"


@dataclass(frozen=True, eq=False)
class Timeline:
    """A flight's events, the oldest first. Their times are in s from `zero`, in hundredths.

    Attributes:
        events: The changes of mode and the warnings.
        zero: The moment from which the times count, in words.
        recorded: Whether the flight is a log, in which the user can jump to each event.
        earlier: The events of each earlier run of the controller, with that run's own times.
        incomplete: Whether some old events may be missing.
    """

    events: tuple[Event, ...] = ()
    zero: str = _FIRST_POSE
    recorded: bool = False
    earlier: tuple[tuple[Event, ...], ...] = ()
    incomplete: bool = False

    def last_failsafe(self, seconds: float) -> Event | None:
        """Return the event that began the last failsafe up to this time, or None if none did.

        A hover and the landing that follows it are one failsafe.
        """
        found = None
        goes_on = False
        for event in self.events:
            if event.time <= seconds and not event.warning:
                if event.failsafe and not goes_on:
                    found = event
                goes_on = event.failsafe
        return found


def counted_from(start: float, events: Iterable[Event]) -> tuple[Event, ...]:
    """Return the events with their times from `start`, rounded as a report and the slider do."""
    return tuple(replace(event, time=round(event.time - start, 2)) for event in events)


@dataclass
class _Run:
    """One run of a controller. Its times are in s on the flight's clock.

    Attributes:
        events: Its events, in the order in which they came.
        start: The time from which they count, or None while that is not known.
        zero: That moment in words.
        joined: The time of the first pose or report that the view has heard.
    """

    events: list[Event] = field(default_factory=list)
    start: float | None = None
    zero: str = "the oldest event"
    joined: float = math.inf

    def counted(self) -> tuple[Event, ...]:
        oldest = min((event.time for event in self.events), default=0.0)
        return counted_from(oldest if self.start is None else self.start, self.events)


class Chronicle:
    """Collects the events of a running flight, and keeps them when its controller restarts.

    Each `stamp` is a time in s on the flight's clock.

    Args:
        kept: How many of its last events a controller keeps for a view that starts late.
    """

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._earlier: list[_Run] = []
        self._run = _Run()
        self._has_dropped = False
        self._timeline: Timeline | None = None

    def restart(self) -> None:
        """Begin a new run of the controller."""
        self._earlier = [run for run in (*self._earlier, self._run) if run.events]
        self._run = _Run()
        self._timeline = None

    def on_event(self, event: Event) -> None:
        """Take an event. One that comes again, after a rewind or a reconnection, is listed once."""
        if event in self._run.events:
            return
        for run in self._earlier:
            if event in run.events:
                run.events.remove(event)
        self._run.events.append(event)
        listed = [(run, each) for run in (*self._earlier, self._run) for each in run.events]
        if len(listed) > _MOST_EVENTS:
            older = listed[: _MOST_EVENTS // 2]
            run, spare = next((pair for pair in older if not pair[1].failsafe), older[0])
            run.events.remove(spare)
            self._has_dropped = True
        self._timeline = None

    def on_start(self, stamp: float) -> None:
        """Take the time of the controller's first tick. A flight without a bag counts from it."""
        if self._run.start is None:
            self._count_from(stamp, "the controller's start")

    def on_first_pose(self, stamp: float) -> None:
        """Take the time of the first pose in the flight's bag, from which its report will count."""
        self._count_from(stamp, _FIRST_POSE)

    def on_life(self, stamp: float) -> None:
        """Take the time of a pose or a report, neither of which is kept for a late view."""
        if not math.isfinite(self._run.joined):
            self._run.joined = stamp
            self._timeline = None

    @property
    def timeline(self) -> Timeline:
        """The events so far. It stays the same object until they change."""
        if self._timeline is None:
            run = self._run
            before_joining = sum(event.time < run.joined for event in run.events)
            self._timeline = Timeline(
                events=run.counted(),
                zero=run.zero,
                earlier=tuple(each.counted() for each in self._earlier if each.events),
                incomplete=self._has_dropped or before_joining >= self._kept,
            )
        return self._timeline

    def _count_from(self, stamp: float, zero: str) -> None:
        if math.isfinite(stamp):
            self._run.start = stamp
            self._run.zero = zero
            self._timeline = None
