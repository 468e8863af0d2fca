"""Leads the drone round an obstacle at which a planner waits for it.

A plan that runs on by the clock passes through an obstacle, and the drone then flies round to it.
A planner that starts each plan at the drone never gets that far. This class acts only on the
reference, so the guarantee does not depend on it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...trajectories.stream import Plan
from ..room import boxes
from ..room.navigator import Navigator

# An obstacle is just ahead if a plan leaves the drone's box within this much way, in m.
_AHEAD = 0.5
# The planner waits for the drone if its plans have meanwhile been set back by this much, in m.
_SETBACK = 0.1
# The drone can stick at a corner even on a clear plan. It does if it has advanced by less than this
# share of the setback, for this long.
_STUCK_SHARE = 0.3
_STUCK_SECONDS = 1.5
# The drone may be a little outside its box, so this much of a plan's way is not judged, in m.
_AT_THE_DRONE = 0.1
# A plan is clear if it has this much room to spare, in m.
_SPARE = 0.03
# The way round leads to the plan's first free place that lies this far outside the drone's box, or
# this much way after the plan left that box. It ends this near to that place. All are in m.
_BEYOND = 0.3
_LATER = 1.0
_REACHED = 0.2
# The planner has a new goal if the end of its plans moves by this much, in m. The end of a rolling
# window moves with the drone, so the drone's own move is added.
_NEW_GOAL = 0.3
# A plan is checked at this spacing, in m. A long one gets fewer points, so that a step compares at
# most _MOST_PAIRS pairs of a point and a box.
_SPACING = 0.03
_MOST_PAIRS = 100_000
_FEWEST_POINTS = 50


class _Wait(NamedTuple):
    """When and where the drone came to an obstacle, and the plans' setback since then, in m."""

    since: float
    position: Sequence[float]
    setback: Array


class Bypass:
    """Follows a series of plans, and chooses a place behind the obstacle that holds them up.

    The place is kept while the planner keeps its goal. Each new plan leads out of the obstacle
    somewhere else, and a drone that followed those places could circle in a dead end for good.

    Attributes:
        place: Where the drone flies to in place of the plans, or None while it follows them.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self.place: list[float] | None = None
        # The last plan, and where the drone was when it came.
        self._last: tuple[Plan, Sequence[float]] | None = None
        self._wait: _Wait | None = None
        # Whether the plan on which `place` lies was clear, and whether `place` is its end.
        self._was_clear = False
        self._at_end = False

    def step(self, now: float, plan: Plan, navigator: Navigator, drone: Sequence[float]) -> None:
        """Update `place` for the newest plan and the drone's position. Call it at every step."""
        if self._last is None or plan is not self._last[0]:
            self._take(now, plan, navigator, drone)
            self._last = plan, drone
        if self.place is None or self._at_end or not self._is_reached(navigator, drone):
            return
        # If no plan follows, the drone waits for this one, and does not fly back to meet it.
        present, coming = (math.dist(plan.at(t), self.place) for t in (now, now + self._period))
        if coming >= present:
            self.drop()

    def drop(self) -> None:
        """Let the drone follow the plans again."""
        self.place = None
        self._wait = None

    def _take(self, now: float, plan: Plan, navigator: Navigator, drone: Sequence[float]) -> None:
        """Begin, renew or end the way round, for a plan that has just come."""
        space = navigator.space
        box = navigator.box_for(drone)
        most = max(_MOST_PAIRS // len(space), _FEWEST_POINTS)
        way, places = _sampled(plan, now - self._period, most)
        places = boxes.clipped(places.T, space.footprint.usable[:, None]).T
        outside = boxes.lengths(boxes.clipped(places.T, space.rests[:, box, None]) - places.T)
        clear = not outside.any() or bool(space.has_room(places, box, _SPARE).all())
        ahead = outside[way <= _AHEAD].any()
        if self.place is None:
            if not ahead:
                self._wait = None
            if not (ahead and self._is_held_up(now, plan, drone, clear=clear)):
                return
        else:
            outdated = self._has_new_goal(plan, drone) or self._is_reached(navigator, drone)
            freed = clear and not self._was_clear
            if freed or (not ahead and (clear or outdated)):
                self.drop()
                return
            if not outdated:
                return
        later = way > way[(outside > 0).argmax()] + _LATER
        behind = space.within_reach(places, box) & (later | (outside > _BEYOND))
        self._was_clear = clear
        self._at_end = not behind.any()
        self.place = (plan.path.position[-1] if self._at_end else places[behind.argmax()]).tolist()

    def _is_reached(self, navigator: Navigator, drone: Sequence[float]) -> bool:
        if self.place is None:
            return False
        return math.dist(drone, navigator.resting_place(self.place, drone)) < _REACHED

    def _is_held_up(self, now: float, plan: Plan, drone: Sequence[float], *, clear: bool) -> bool:
        """Say whether the plans are set back because of the obstacle that is just ahead."""
        wait = self._wait = self._wait or _Wait(now, drone, np.zeros(3))
        if self._last:
            wait.setback[:] += self._last[0].at(plan.start) - plan.at(plan.start)
        setback = math.hypot(*wait.setback)
        if setback < _SETBACK:
            return False
        if not clear:
            return True
        if math.dist(drone, wait.position) > _STUCK_SHARE * setback:
            self._wait = None
            return False
        return now - wait.since >= _STUCK_SECONDS

    def _has_new_goal(self, plan: Plan, drone: Sequence[float]) -> bool:
        """Say whether the plan's end has left `place`, if it was there, or else has jumped."""
        if self._at_end and self.place:
            return math.dist(plan.path.position[-1], self.place) > _NEW_GOAL
        assert self._last is not None
        last, position = self._last
        jump = math.dist(plan.path.position[-1], last.path.position[-1])
        return jump > math.dist(drone, position) + _NEW_GOAL


def _sampled(plan: Plan, since: float, most: int) -> tuple[Array, Array]:
    """Return at most this many places on the plan from this time on, and the way to each in m."""
    later = plan.path.time > since - plan.start
    corners = np.vstack([plan.at(since), plan.path.position[later]])
    lengths = np.append(0, np.cumsum(boxes.lengths(np.diff(corners, axis=0).T)))
    count = min(math.ceil(lengths[-1] / _SPACING) + 1, most)
    way = np.linspace(min(_AT_THE_DRONE, lengths[-1]), lengths[-1], count)
    return way, np.column_stack([np.interp(way, lengths, axis) for axis in corners.T])
