"""Flies a planner's series of trajectories, each of which continues or corrects the last one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.state import POSITION
from .progress import NEAR, Progress
from .trajectory import Trajectory


class Plan(NamedTuple):
    """A trajectory (`path`) whose time is zero at `start`, in s on the flight loop's clock."""

    path: Trajectory
    start: float

    def at(self, times: float | Array) -> Array:
        """Return the position at these times of the flight loop's clock."""
        return self.path.at(times - self.start)


class Stream(Progress):
    """Flies each plan of a series by the clock, from its start until the start of the next.

    The drone does not stop at a plan's first point or speed up gradually from there, because the
    next plan would arrive before it had done so. It flies toward the place where it should be at
    present. After an interruption, the current plan is flown like any single trajectory.

    `plans` are in the order of their start times, and `now` is on the flight loop's clock, in s.

    Attributes:
        destination: Where the drone will rest after the last plan, or None for its last point.
    """

    def __init__(
        self, plans: Sequence[Plan], now: float, period: float, usable: tuple[Array, Array]
    ) -> None:
        super().__init__(plans[0].path, period, usable)
        self._plans = list(plans)
        self.destination: Array | None = None
        self._move_to(now)

    @property
    def stage(self) -> str:
        """Where the drone is, in words. A series has no stage of flying to its start."""
        if not self._plans:
            return super().stage
        return "at the end of the path" if self.at_end else "on the path"

    @property
    def by_clock(self) -> bool:
        """Whether the series still runs. It does not after an interruption."""
        return bool(self._plans)

    def plans(self, now: float) -> list[Plan]:
        """Return the plan that applies now, and those that wait for their start."""
        begun = sum(plan.start <= now for plan in self._plans)
        return self._plans[max(begun - 1, 0) :]

    def interrupt(self) -> None:
        """Pause, and drop the series, so that only the current trajectory is resumed."""
        super().interrupt()
        self._plans = []

    def step(
        self, state: Sequence[float], *, facing: bool = True, now: float | None = None
    ) -> bool:
        """Advance to the time `now`, or else by one period, and say whether the series runs.

        It ends once the last plan is over and the drone is near its destination.
        """
        if not self._plans:
            return super().step(state, facing=facing)
        self._move_to(self._now + self._period if now is None else now)
        last = len(self._plans) == 1 and self._now >= self._plans[0].start
        over = last and self.time >= self.path.seconds
        end = self.reachable(self.time) if self.destination is None else self.destination
        arrived = over and math.dist(state[POSITION], end) < NEAR
        if arrived or self._seconds_at_end:
            self._seconds_at_end += self._period
        return not self._seconds_at_end

    def ahead(self, seconds: Array) -> Array:
        """Return the references at these times from now, each from the plan that applies then."""
        if not self._plans:
            return super().ahead(seconds)
        times = self._now + seconds
        starts = [plan.start for plan in self._plans[1:]]
        owners = np.searchsorted(starts, times, "right")
        places = np.empty((len(times), 3))
        for owner in np.unique(owners).tolist():
            places[owners == owner] = self._plans[owner].at(times[owners == owner])
        return places.clip(*self.usable)

    def _move_to(self, now: float) -> None:
        self._now = now
        self._plans = self.plans(now)
        self.path, start = self._plans[0]
        self.time = min(max(now - start, 0.0), self.path.seconds)
