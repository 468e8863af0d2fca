"""Decides whether a trajectory message is a new task, a repeat, or a planner's next plan."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..core.arrays import Array
from ..errors import TrajectoryError
from .progress import Progress
from .stream import Plan, Stream

# A message may take this long to be made and sent, in s. If its stamp is older, the trajectory is
# taken to be under way already.
_TRANSIT_SECONDS = 1.0
_SAME_START = 0.1  # Start times that differ by less than this count as equal, in s.
# A trajectory continues a planner's series if it arrives within this time of the previous one, in
# s. It also does if it begins within this distance, in m, of the drone or of the place where the
# previous trajectory is at that time.
_SERIES_SECONDS = 1.5
_SERIES_METRES = 0.3
# A planner may stamp a plan this far ahead to allow for its own delay, in s.
_USUAL_LEAD = 0.3


class Inbox:
    """Receives the trajectories that arrive as messages, and decides how each is flown.

    `period` and `usable` are those of each `Progress`.

    Attributes:
        notice: A warning about the stamp of the last trajectory, or an empty string.
    """

    def __init__(self, period: float, usable: tuple[Array, Array]) -> None:
        self._period = period
        self._usable = usable
        self._last: tuple[Plan, Progress] | None = None
        self._received = -math.inf
        self.notice = ""

    def take(
        self, now: float, plan: Plan, current: Progress | None, position: Sequence[float] | None
    ) -> Progress:
        """Return what to fly from now on, which is `current` if the message is a repeat.

        `position` is the drone's position, or None if the drone is not tracking. Raises
        TrajectoryError if the stamp says that the trajectory has already ended.
        """
        last = self._last[0] if self._last and self._last[1] is current else None
        if last and current and self._repeats(now, plan, last, current):
            return current
        late = now - plan.start
        if plan.path.seconds and late > plan.path.seconds + _TRANSIT_SECONDS:
            raise TrajectoryError(
                f"by its stamp it ended {late - plan.path.seconds:.1f} s ago (do the clocks "
                "agree? A zero stamp starts a trajectory at once)"
            )
        self.notice = ""
        plans = []
        if position and last and current and self._continues_series(now, plan, last, position):
            plans = [] if current.finished else [*_plans_before(plan, now, last, current), plan]
        if position and not plans and late > _TRANSIT_SECONDS:
            plans = [plan]
        if plans and not -_USUAL_LEAD <= late <= _TRANSIT_SECONDS and plan.path.seconds:
            self.notice = _stamp_notice(late)
        if plans:
            progress: Progress = Stream(plans, now, self._period, self._usable)
        else:
            progress = Progress(plan.path, self._period, self._usable, late)
        self._last = (plan, progress)
        self._received = now
        return progress

    def _repeats(self, now: float, plan: Plan, last: Plan, current: Progress) -> bool:
        """Say whether the message only repeats the last one.

        The same rows with a fresh stamp count as a repeat until the current run has finished. After
        that, they ask for another run.
        """
        if not plan.path.equals(last.path):
            return False
        moved = plan.start - last.start
        restamped = abs(moved - (now - self._received)) <= _USUAL_LEAD
        return abs(moved) < _SAME_START or (restamped and not current.finished)

    def _continues_series(
        self, now: float, plan: Plan, last: Plan, position: Sequence[float]
    ) -> bool:
        first = plan.path.position[0]
        nearest = min(math.dist(first, position), math.dist(first, last.at(plan.start)))
        return 0 <= now - self._received < _SERIES_SECONDS or nearest < _SERIES_METRES


def _plans_before(plan: Plan, now: float, last: Plan, current: Progress) -> list[Plan]:
    """Return the plans that are flown until this one starts."""
    if plan.start <= now:
        return []
    earlier = current.plans(now) if isinstance(current, Stream) else []
    earlier = earlier or [Plan(current.path, max(last.start, now - current.time))]
    return [each for each in earlier if each.start < plan.start]


def _stamp_notice(late: float) -> str:
    if late > 0:
        what = f"{late:.1f} s ago, so the drone skips that much of it"
    else:
        what = f"{-late:.1f} s ahead, so the drone waits that long for it"
    return (
        f"the trajectory is stamped {what}. "
        "If that is not meant, do the two computers' clocks agree?"
    )
