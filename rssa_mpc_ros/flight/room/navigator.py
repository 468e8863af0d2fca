"""Chooses, at each step, the free box in which the MPC plans and the place at which it aims.

The guarantee rests on one rule: the box changes only to one that holds the last plan's hull. The
route and the aim decide only how soon the drone arrives.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.state import POSITION, VELOCITY
from . import boxes
from .free_space import FreeSpace
from .route import Search

# The aim lies this far inside each face of the next box, in m. It lies much deeper behind a face
# that the drone has yet to cross, so that the drone does not creep up to that face.
_INSIDE = 0.03
_DEEP = 0.2
_ROOMY = 0.35  # A box with this much room around the destination, in m, is good enough.
# A drone without a plan is taken to need this long to stop, in s, as if it kept its speed.
STOPPING_SECONDS = 0.7
# The drone leaves a moving reference that is farther than this from its box, in m.
_LEAVING = 0.1
# In choosing a box for a moving reference, each later row counts this many times less. The drone
# prefers this much room, in m, between the rows and an obstacle.
_LATER = 0.85
_SPARE = 0.1
_SPARE_WEIGHT = 0.05

# Returns the hull of the last plan, as the faces of the smallest free box that would hold it.
Hull = Callable[[], Array]


class Navigator:
    """Leads the drone through the free space. Call `to_place` or `along` once before each step.

    Both take the measured state, and the last plan's hull, which is None if the last step had no
    feasible plan. `period` is the time between two steps, in s.

    Attributes:
        box: The box in which the next step must plan, which holds the last plan's hull, or -1.
        goal: The place that the drone is asked to go to, or None while it follows moving rows.
        destination: The resting place that is nearest to `goal`, of those that it can reach.
    """

    def __init__(self, space: FreeSpace, period: float, box: int) -> None:
        self.space = space
        self.box = box
        self._period = period
        self.goal: list[float] | None = None
        self.destination = self._aim = np.zeros(3)
        self._route: list[int] = []
        self._search: Search | None = None

    def to_place(self, state: Sequence[float], hull: Hull | None, goal: list[float]) -> Array:
        """Return the place to aim at in this step, on the way to the goal."""
        self._place(state, hull)
        if goal != self.goal and self._search is None:
            self._set_goal(goal, state[POSITION])
        route = self._search.advance() if self._search else None
        if route:
            self._route = self._with_roomiest(route)
            self._search = None
        if self._search is None and (route or len(self._route) > 1):
            needed = hull() if hull else _point(state[POSITION])
            self._follow(needed, changed=bool(route), planned=hull is not None)
        return self._aim

    def along(self, state: Sequence[float], hull: Hull | None, rows: Array) -> Array | None:
        """Choose the box for rows of references, and return None if the drone can follow them.

        If an obstacle lies between the drone and the first row, return the place to aim at on the
        way round. That way leads to the first row that the drone can reach.
        """
        self._place(state, hull)
        rows = boxes.clipped(rows.T, self.space.footprint.usable[:, None]).T
        box = self._best_for(rows, hull()) if hull else self.box
        if np.abs(boxes.clipped(rows[0], self.space.rests[:, box]) - rows[0]).max() <= _LEAVING:
            self._start_in(box)
            return None
        free = self.space.within_reach(rows, self.box)
        goal = rows[free.argmax() if free.any() else -1].tolist()
        return self.to_place(state, hull, goal)

    def box_for(self, position: Sequence[float]) -> int:
        """Return the present box or, before the first step, the one at this position."""
        return self.box if self.box >= 0 else self.space.box_at(position)

    def _place(self, state: Sequence[float], hull: Hull | None) -> None:
        """Choose the box by the drone's position, if there is no plan to go by."""
        if hull is None or self.box < 0:
            stop = np.add(state[POSITION], STOPPING_SECONDS * np.array(state[VELOCITY]))
            box = self.space.box_at(state[POSITION], stop.tolist())
            if box != self.box:
                self._start_in(box)

    def _start_in(self, box: int) -> None:
        self.box = box
        self.goal = self._search = None
        self._route = []

    def _set_goal(self, goal: list[float], position: Sequence[float]) -> None:
        self.goal = goal
        self.destination = self.space.nearest(np.array(goal), self.box, position)
        here = np.array(position)
        if not self._route:  # The drone waits here if the search takes more than one step.
            self._aim = boxes.clipped(here, self.space.rests[:, self.box])
        self._search = Search(self.space, self.box, here, self.destination, self._period)

    def _with_roomiest(self, route: list[int]) -> list[int]:
        """End the route in the box that leaves the most room around the destination."""
        depths = self.space.depths(self.destination)
        best = int(depths.argmax())
        roomier = depths[best] > depths[route[-1]] + _INSIDE and depths[route[-1]] < _ROOMY
        return [*route, best] if roomier else route

    def _follow(self, hull: Array, *, changed: bool, planned: bool) -> None:
        """Move on to the route's last box that holds the hull, and aim into the one after it."""
        holding = self.space.holding(hull, self._route).tolist() if planned else []
        if skipped := max((k for k, holds in enumerate(holding) if holds), default=0):
            self._route = self._route[skipped:]
            self.box = self._route[0]
        if changed or skipped:
            self._aim = self._aim_for(hull)

    def _aim_for(self, hull: Array) -> Array:
        """Return the place in the route's first two boxes that is best for the rest of it."""
        rests = self.space.rests[:, self._route]
        aim = self.destination
        # The first box that holds the destination needs no other aim.
        count = int((rests >= _point(aim)[:, None]).all(axis=0).argmax())
        if not count:
            return aim
        overlaps = np.minimum(rests[:, :count], rests[:, 1 : count + 1])
        for overlap in overlaps.T[:0:-1]:
            aim = boxes.clipped(aim, overlap)
        narrower = rests[:, 1] < rests[:, 0]
        depths = np.where(narrower, np.where(hull > rests[:, 1], _DEEP, _INSIDE), 0.0)
        return boxes.clipped(aim, boxes.inset(overlaps[:, 0], depths))

    def _best_for(self, rows: Array, hull: Array) -> int:
        """Return the box that cuts least off the rows, of those that hold the hull."""
        needed = boxes.faces(rows.T, rows.T)
        if (needed.max(axis=1) + _SPARE <= self.space.limits[:, self.box]).all():
            return self.box
        others = np.append(self.box, np.flatnonzero(self.space.holding(hull)))
        beyond = needed[:, None, :] - self.space.limits[:, others, None]
        cuts = np.maximum(beyond, 0) + _SPARE_WEIGHT * np.maximum(beyond + _SPARE, 0)
        return int(others[(cuts.sum(axis=0) @ _LATER ** np.arange(len(rows))).argmin()])


def _point(place: Array | Sequence[float]) -> Array:
    return boxes.faces(place, place)
