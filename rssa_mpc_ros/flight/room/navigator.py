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
        map: The free space.
        sheltered: The part of it that leaves the leeway for the wind.
        box: The box in which the next step must plan, which holds the last plan's hull, or -1.
        goal: The place that the drone is asked to go to, or None while it follows moving rows.
        destination: The resting place that is nearest to `goal`, of those that it can reach.
    """

    def __init__(self, space: FreeSpace, period: float, box: int) -> None:
        self.map = self.sheltered = space
        self._leeway = np.zeros(6)
        self._refuge = -1
        self.box = box
        self._period = period
        self.goal: list[float] | None = None
        self.destination = self._end = self._aim = np.zeros(3)
        self._route: list[int] = []
        self._search: Search | None = None

    @property
    def space(self) -> FreeSpace:
        """The map to fly by, which is `sheltered` unless the drone has yet to get there."""
        return self.sheltered if self.box < 0 or self.sheltered.fit[self.box] else self.map

    def keep(self, leeway: Array, position: Sequence[float]) -> None:
        """From now on, stay this much farther from each face of a box."""
        if not np.array_equal(leeway, self._leeway):
            self._leeway = leeway
            self.sheltered = self.map.narrowed(leeway, self.box_for(position))
            self._start_in(self.box)

    def sheltered_box(self, position: Sequence[float]) -> int:
        """Return the present box if it has the leeway, and else the nearest one that has."""
        box = self.box_for(position)
        if self.sheltered.fit[box]:
            return box
        others = self.map.reachable(box)
        others = others[self.sheltered.fit[others]]
        here = np.array(position)[:, None]
        distances = boxes.lengths(boxes.clipped(here, self.sheltered.rests[:, others]) - here)
        return int(others[distances.argmin()]) if len(others) else box

    def resting_place(self, goal: Sequence[float], position: Sequence[float]) -> Array:
        """Return the place nearest to the goal at which a drone at this position can rest."""
        box = self.sheltered_box(position)
        space = self.sheltered if self.sheltered.fit[box] else self.map
        return space.nearest(np.array(goal), box, position)

    def to_place(self, state: Sequence[float], hull: Hull | None, goal: list[float]) -> Array:
        """Return the place to aim at in this step, on the way to the goal."""
        self._place(state, hull)
        if (entry := self._entry(state[POSITION], hull)) is not None:
            return entry
        if goal != self.goal and self._search is None:
            self._set_goal(goal, state[POSITION])
        route = self._search.advance() if self._search else None
        if route:
            self._route = self._with_roomiest(route) if self._refuge < 0 else [*route, self._refuge]
            self._search = None
        if self._search is None and (route or len(self._route) > 1):
            needed = hull() if hull else _point(state[POSITION])
            self._follow(needed, changed=bool(route), planned=hull is not None)
        if self._refuge >= 0 and self.space is self.sheltered:
            self._start_in(self.box)
        return self._aim

    def along(self, state: Sequence[float], hull: Hull | None, rows: Array) -> Array | None:
        """Choose the box for rows of references, and return None if the drone can follow them.

        If an obstacle lies between the drone and the first row, return the place to aim at on the
        way round. That way leads to the first row that the drone can reach.
        """
        self._place(state, hull)
        position = state[POSITION]
        if self._entry(position, hull) is not None or self.sheltered_box(position) != self.box:
            return self.to_place(state, hull, rows[0].tolist())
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
        return self.box if self.box >= 0 else self.map.box_at(position)

    def _place(self, state: Sequence[float], hull: Hull | None) -> None:
        """Choose the box by the drone's position, if there is no plan to go by."""
        if hull is None or self.box < 0:
            stop = np.add(state[POSITION], STOPPING_SECONDS * np.array(state[VELOCITY]))
            box = self.map.box_at(state[POSITION], stop.tolist())
            if box != self.box:
                self._start_in(box)

    def _entry(self, position: Sequence[float], hull: Hull | None) -> Array | None:
        """Return the nearest place in the box if the drone is outside it, and has no plan.

        Only the way to that place is known to be free.
        """
        if hull or self.map.footprint.early_rules or self.map.depths(position)[self.box] >= 0:
            return None
        return boxes.clipped(np.array(position), boxes.inset(self.map.rests[:, self.box], _INSIDE))

    def _start_in(self, box: int) -> None:
        self.box = box
        self._refuge = -1
        self.goal = self._search = None
        self._route = []

    def _set_goal(self, goal: list[float], position: Sequence[float]) -> None:
        self.goal = goal
        self.destination = self._end = self.resting_place(goal, position)
        here = np.array(position)
        if (refuge := self.sheltered_box(position)) != self.box:
            # The route first leads out of a box that is too narrow for this wind.
            self._refuge = refuge
            self._end = boxes.clipped(here, boxes.inset(self.sheltered.rests[:, refuge], _DEEP))
        if not self._route:  # The drone waits here if the search takes more than one step.
            self._aim = boxes.clipped(here, self.space.rests[:, self.box])
        self._search = Search(self.space, self.box, here, self._end, self._period)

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
        aim = self._end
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
