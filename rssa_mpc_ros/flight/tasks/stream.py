"""The task of following a planner's series of trajectories."""

from __future__ import annotations

from ...settings.schema import Config
from ...trajectories.stream import Stream
from ..guidance.bypass import Bypass
from ..guidance.detours import Detours
from .base import Goal, Situation, Task
from .trajectory import TrajectoryTask


class StreamTask(TrajectoryTask):
    """Flies by the clock, and waits for no detour. After an interruption it is one trajectory.

    Each plan of a series is a new task, which goes on with the way round of the one `before`.
    """

    blends_in = True
    progress: Stream

    def __init__(self, config: Config, progress: Stream, before: Task) -> None:
        super().__init__(config, progress)
        self._bypass: Bypass = Bypass(config.period)
        if isinstance(before, StreamTask) and before.progress.by_clock:
            self._bypass = before._bypass

    def step(self, situation: Situation) -> Goal:
        """Return the running plan, or a place behind the obstacle that holds the series up."""
        progress = self.progress
        navigator = situation.navigator
        if navigator is None or not progress.by_clock or self._config.early_rules:
            progress.destination = None
            self._bypass.drop()
            return super().step(situation)
        position = situation.state.position
        progress.destination = situation.resting_place(self.end, position)
        goal = super().step(situation)
        self._bypass.step(situation.now, progress.plans(situation.now)[-1], navigator, position)
        if progress.at_end:
            self._bypass.drop()
        return Goal(self._bypass.place) if self._bypass.place else goal

    def hindrance(self, detours: Detours) -> str | None:
        """Say so while the drone has left the series."""
        if self._bypass.place or (detours.left and self.progress.by_clock):
            return (
                "an obstacle is in the way of the planner's trajectory, so the drone goes round it "
                "if it can"
            )
        return super().hindrance(detours)

    def _avoid_obstacles(self, situation: Situation) -> None:
        if not self.progress.by_clock:
            super()._avoid_obstacles(situation)
