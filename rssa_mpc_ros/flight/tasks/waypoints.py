"""The task of visiting the config's waypoints."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from ...settings.schema import Config
from .base import Goal, Situation, Task


class WaypointTask(Task):
    """Flies to each waypoint for its time, which includes the way there and any detour.

    It counts steps, so that a run repeats exactly.
    """

    timed = True
    ending = "the last waypoint's time is up"

    def __init__(self, config: Config) -> None:
        self._places = [waypoint[:3] for waypoint in config.waypoints]
        seconds = [own[3] if len(own) > 3 else config.waypoint_seconds for own in config.waypoints]
        self._last_steps = list(accumulate(map(config.timing.steps, seconds)))
        self._steps = 0

    def __str__(self) -> str:
        return "waypoints"

    @property
    def end(self) -> Sequence[float]:
        """The last waypoint."""
        return self._places[-1]

    @property
    def finished(self) -> bool:
        """Whether a step has begun after the last waypoint's time."""
        return self._steps > self._last_steps[-1]

    def step(self, situation: Situation) -> Goal:
        """Return the waypoint whose turn it is, or the last one."""
        index = min(bisect_right(self._last_steps, self._steps), len(self._places) - 1)
        self._steps += 1
        return Goal(self._places[index])

    def rewind(self) -> None:
        """Go back to the first waypoint."""
        self._steps = 0
