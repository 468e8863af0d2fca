"""Checks that the drone's place is one that the MPC may fly from."""

from __future__ import annotations

import math

from ...core.fault import Fault, Reaction
from ...settings.schema import Supervisor
from ..estimation.tracker import Tracker
from .base import Seen


class ShiftCheck:
    """Notices that the poses have shifted since the flight was started, or engaged again."""

    def __init__(self, tracker: Tracker, limits: Supervisor) -> None:
        self._tracker = tracker
        self._limit = limits.shift_distance
        self._known = tracker.shifted

    def faults(self, seen: Seen) -> list[Fault]:
        """Return that fault. The true drone may be nearer to a wall than its pose says."""
        distance = math.dist(self._tracker.shifted, self._known)
        if distance <= self._limit:
            return []
        symptom = f"mocap's pose has shifted by {distance:.2f} m, so the walls seem to have moved"
        return [
            Fault(Reaction.HOLD, symptom, hint="is a marker hidden or loose, or was the drone hit?")
        ]


class WayOutCheck:
    """Notices a drone in a gap from which the MPC could only leave across an obstacle."""

    def faults(self, seen: Seen) -> list[Fault]:
        """Return that fault, before the MPC has moved the drone far."""
        space = seen.space
        position = seen.state.position
        if seen.feasible or space is None or space.depths(position).max() >= 0:
            return []
        if space.is_open(position, space.box_at(position)):
            return []
        return [Fault(Reaction.HOVER, "the drone is in a gap that is too narrow for the MPC")]
