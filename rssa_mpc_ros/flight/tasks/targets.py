"""Keeps the present task, the heading to turn to, and the position to hold."""

from __future__ import annotations

from collections.abc import Sequence

from ...settings.schema import Config
from ...trajectories.progress import Progress
from ...trajectories.stream import Stream
from .base import Goal, Situation, Task
from .point import PointTask
from .stream import StreamTask
from .trajectory import TrajectoryTask
from .waypoints import WaypointTask


class Targets:
    """What the drone is asked to fly.

    Attributes:
        task: The present task.
        yaw: The heading to turn to, in rad, or None to keep the current one.
        hold_position: The position to keep in a hold, or while the task asks for nothing.
        tasks: The number of times that a task has been set.
        completed: Whether a timed task had finished at its last step. Unlike `Task.finished`, it
            stays true through a hold or a landing.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.task = Task()
        if config.waypoints:
            self.task = WaypointTask(config)
        elif config.reference:
            self.task = PointTask(config.reference)
        self.yaw = self._given_yaw = config.reference_yaw
        self.hold_position: Sequence[float] = (0.0, 0.0, 0.0)
        self.tasks = 0
        self.completed = False

    def set(self, task: Task) -> None:
        """Replace the task."""
        self.task = task
        self.tasks += 1
        self.completed = False

    def turn_to(self, yaw: float | None) -> None:
        """Replace the heading to turn to."""
        self.yaw = self._given_yaw = yaw

    def forget_steering(self) -> None:
        """Drop the reference and the heading that a stick has left, which fit no later flight."""
        self.yaw = self._given_yaw
        if not self.task.lasts:
            self.task = Task()

    def follow(self, progress: Progress) -> None:
        """Replace the task with a trajectory. The one that is being flown goes on as it is."""
        if progress is self.task.progress:
            self.set(self.task)
        elif isinstance(progress, Stream):
            self.set(StreamTask(self._config, progress, self.task))
        else:
            self.set(TrajectoryTask(self._config, progress))

    def step(self, situation: Situation) -> Goal:
        """Advance the task by one period, and return what to fly."""
        goal = self.task.step(situation) or Goal(self.hold_position)
        self.task = self.task.successor()
        self.completed = self.task.finished
        if goal.yaw is not None:
            self.yaw = goal.yaw
        return goal

    def interrupt(self) -> None:
        """Pause the task."""
        self.task.interrupt()
        self.task = self.task.successor()

    def rewind(self) -> None:
        """Go back to the task's start, for the next flight."""
        self.task.rewind()
        self.completed = False
