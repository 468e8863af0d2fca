"""The task of following a planner's series of trajectories."""

from __future__ import annotations

from ...trajectories.stream import Stream
from ..guidance.detours import Detours
from .base import Situation
from .trajectory import TrajectoryTask


class StreamTask(TrajectoryTask):
    """Flies by the clock, and waits for no detour. After an interruption it is one trajectory."""

    blends_in = True
    progress: Stream

    def hindrance(self, detours: Detours) -> str | None:
        """Say so while the drone has left the series."""
        if detours.left and self.progress.by_clock:
            return (
                "an obstacle is in the way of the planner's trajectory, so the drone goes round it "
                "if it can"
            )
        return super().hindrance(detours)

    def _avoid_obstacles(self, situation: Situation) -> None:
        if not self.progress.by_clock:
            super()._avoid_obstacles(situation)
