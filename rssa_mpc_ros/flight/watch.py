"""Follows a flight loop from outside, and works out its status without changing the flight."""

from __future__ import annotations

import uuid
from collections.abc import Sequence

import numpy as np

from ..core.state import State
from ..settings.schema import Triple
from .guidance.heading import turn_rate
from .loop import FlightLoop
from .modes import CONTROLLED, Mode
from .rest import Rest
from .status import Status


def destination(loop: FlightLoop) -> Triple | None:
    """Return where the drone will rest once it has flown its task, or None if it has no task."""
    end = loop.targets.task.end
    return None if end is None else _reachable(loop, end)


def _reachable(loop: FlightLoop, place: Sequence[float]) -> Triple:
    space = loop.room.space
    position = loop.tracker.last_position
    if loop.mode in CONTROLLED:
        return _triple(loop.room.resting_place(place, position).tolist())
    if space is None:
        return _triple(np.clip(place, *loop.model.usable).tolist())
    return _triple(space.nearest(np.array(place), space.box_at(position), position).tolist())


class Watch:
    """Notices arrivals and failsafes. Call `status` after every tick and call of the loop."""

    def __init__(self, loop: FlightLoop) -> None:
        self._loop = loop
        self._event = loop.supervisor.event
        self._run = uuid.uuid4().hex[:8]
        self._began: float | None = None
        self._number = self._changes = self._failsafes = 0
        # `_uncounted` is the reason of a failsafe that may still turn out to be brief.
        self._failsafe = self._uncounted = ""
        self._held = False
        self._rest: Rest | None = None
        self._arrival: tuple[int, int] | None = None

    def status(self, now: float, problems: Sequence[str] = ()) -> Status:
        """Return the status at the time `now`, in s. `problems` says why no flight could start."""
        loop = self._loop
        self._began = now if self._began is None else self._began
        self._number += 1
        self._follow_mode(now)
        state = None if loop.tracker.problem(now) else loop.tracker.state(now)
        yaw = loop.tracker.yaw
        usage = loop.solve.usage if loop.solve and loop.mode in CONTROLLED else None
        place = destination(loop)
        return Status(
            time=now,
            mode=loop.supervisor.phase.value,
            reason=self._event.reason,
            held=self._held,
            position=_triple(state.position) if state else None,
            velocity=_triple(state.velocity) if state else None,
            yaw=yaw if state else None,
            disturbance_share=0.0 if usage is None else float(usage.max()),
            task=str(loop.targets.task),
            destination=place,
            arrived=self._arrived(now, place, state, yaw),
            problems=tuple(problems) if loop.mode is Mode.IDLE else (),
            failsafe=self._failsafe,
            failsafes=self._failsafes,
            tasks=loop.targets.tasks,
            changes=self._changes,
            number=self._number,
            age=now - self._began,
            run=self._run,
        )

    def _follow_mode(self, now: float) -> None:
        """Count changes of mode and failsafes, but a hover only once it is no longer brief."""
        before = self._event
        event = self._event = self._loop.supervisor.event
        if event is not before:
            self._changes += 1
            # Any other hold is a failsafe, or follows a failsafe hover.
            called = not event.failsafe and before.mode is not Mode.HOVERING
            self._held = self._loop.supervisor.phase is Mode.HOLDING and called
            # A hover that ends in a landing for the same reason is a single failsafe.
            same = before.mode is Mode.HOVERING and event.reason == before.reason
            counted = same and not self._uncounted
            self._uncounted = event.reason if event.failsafe and not counted else ""
        if self._uncounted and not self._loop.supervisor.may_resume(now):
            self._failsafe = self._uncounted
            self._uncounted = ""
            self._failsafes += 1

    def _arrived(self, now: float, place: Triple | None, state: State | None, yaw: float) -> bool:
        loop = self._loop
        targets = loop.targets
        holding = loop.supervisor.phase is Mode.HOLDING
        if targets.task.timed and not holding:
            self._rest = None
            return targets.completed
        if holding:
            place = _reachable(loop, targets.hold_position)
        if loop.mode not in CONTROLLED or not state or place is None or targets.task.steered:
            self._rest = None
            return False
        wanted = targets.yaw if turn_rate(loop.config) and not holding else None
        # A change of the obstacles can move the destination of the same task.
        if self._rest and self._rest.place != place:
            self._arrival = None
        if self._rest is None or (self._rest.place, self._rest.heading) != (place, wanted):
            self._rest = Rest(place, wanted)
        # An arrival stands until the task or the mode changes, whatever gusts follow.
        if self._rest.reached(now, state, yaw, loop.solve.heading if loop.solve else yaw):
            self._arrival = targets.tasks, self._changes
        return self._arrival == (targets.tasks, self._changes)


def _triple(values: Sequence[float]) -> Triple:
    return float(values[0]), float(values[1]), float(values[2])
