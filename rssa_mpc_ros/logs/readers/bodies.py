"""Follows one rigid body through the frames of a topic."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...flight.estimation.tracker import UNTRACKED, NamedPose, RawPose
from ...flight.modes import Event, Mode
from ...tables.table import listed

# Returns all the bodies in one frame. It is seldom called, so that most are never converted.
Frame = Callable[[], Sequence[NamedPose]]
# A body that moves this far from one frame to the next may have become another one, in m.
_JUMP = 0.1
_MOST_NAMED = 10


class Flown(NamedTuple):
    """What one of this package's own bags says about the poses that the controller flew on.

    Attributes:
        topic: The config's `mocap_topic`.
        body: The config's `body`, or "" if the controller took the only body that it saw.
        events: A function that returns the flight's events.
    """

    topic: str
    body: str
    events: Callable[[], list[Event]]


def flown_body(frames: Iterable[tuple[float, Sequence[NamedPose]]], events: Sequence[Event]) -> str:
    """Return the body that a controller without the setting `body` followed, or "" if none is seen.

    That is the last one that was alone in a frame before the first flight. If the controller never
    had such a frame, it is the first one in the bag.
    """
    flying = (e.time for e in events if e.mode not in (Mode.IDLE, Mode.PILOT))
    began = next(flying, -math.inf)
    first = alone = ""
    for time, bodies in frames:
        if alone and time > began:
            break
        first = first or next((name for name, _ in bodies if name), "")
        if len(bodies) == 1:
            alone = bodies[0][0] or ""
    return alone or first


@dataclass
class _Swap:
    """A time in which a body's name belonged to another body, and it bore the name `alias`."""

    alias: str
    jump: float
    start: float
    end: float | None = None

    def text(self, origin: float) -> str:
        until = "" if self.end is None else f" until {self.end - origin:.1f} s"
        return f"with '{self.alias}' at {self.start - origin:.1f} s{until}"


class Follower:
    """Picks one body's pose from each frame, and notices when another body takes its name."""

    def __init__(self) -> None:
        self._swaps: list[_Swap] = []
        self._shared: float | None = None
        self._last: Sequence[float] | None = None
        self._last_frame: Frame = list

    def pose(self, time: float, found: Sequence[RawPose], frame: Frame) -> RawPose:
        """Return the nearest to the last position of the poses `found` under the body's name.

        The result is NaN if no pose was found.
        """
        if not found:
            return UNTRACKED
        pose = found[0]
        if len(found) > 1:
            pose = min(found, key=self._distance)
            self._shared = time if self._shared is None else self._shared
        distance = self._distance(pose)
        if math.isinf(distance):
            return pose
        if self._last is not None and distance > _JUMP:
            self._on_jump(time, distance, frame)
        self._last = pose[:3]
        self._last_frame = frame
        return pose

    def notes(self, body: str, start: float) -> list[str]:
        """Return what was noticed about the body of this name, with times counted from `start`."""
        notes = []
        if self._swaps:
            swaps = listed([swap.text(start) for swap in self._swaps], _MOST_NAMED)
            notes.append(
                f"the body '{body}' swapped its name {swaps}: while that lasts, the poses are "
                "those of the other body"
            )
        if self._shared is not None:
            notes.append(
                f"from {self._shared - start:.1f} s, several bodies are named '{body}': the one "
                "nearest to the last position is taken"
            )
        return notes

    def _on_jump(self, time: float, jump: float, frame: Frame) -> None:
        """Begin a swap if another name appears where the body was, or end the one that lasts."""
        if self._swaps and (swap := self._swaps[-1]).end is None:
            swap.end = time if jump > swap.jump / 2 else None
            return
        near = min(jump / 2, _JUMP)
        arrived = self._names_within(near, frame) - self._names_within(_JUMP, self._last_frame)
        if arrived:
            self._swaps.append(_Swap(min(arrived), jump, time))

    def _names_within(self, reach: float, frame: Frame) -> set[str]:
        return {name for name, pose in frame() if name and self._distance(pose) < reach}

    def _distance(self, pose: RawPose) -> float:
        """Return the distance from the last position, or infinity for a body that is lost."""
        distance = math.dist(pose[:3], self._last or (0.0, 0.0, 0.0))
        return distance if math.isfinite(distance) and any(pose) else math.inf
