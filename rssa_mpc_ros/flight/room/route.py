"""Searches for a chain of overlapping boxes that leads to a place, a little at each step."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from . import boxes
from .free_space import FreeSpace

# The drone slows down for a change of box, so each change counts as this much way, in m.
_CHANGE = 0.15
# It takes longer to settle into a narrow overlap. One of _NARROW m counts as _SETTLING m of way,
# and a narrower one as up to twice that.
_NARROW = 0.05
_SETTLING = 0.7
# A box that ends short of the destination is likely to need a detour of this share of the rest.
_DETOUR_SHARE = 0.5
# One step visits this many boxes for each second of the period. A count, unlike a time limit, lets
# a flight replay exactly.
_VISITS_PER_SECOND = 150


class Search:
    """An A* search over the boxes. It enters each box at the point nearest to the last entry.

    It leads from `position` in `box` to a `destination` at which the drone can rest, and which it
    can reach. `period` is the time between two steps, in s.
    """

    def __init__(
        self, space: FreeSpace, box: int, position: Array, destination: Array, period: float
    ) -> None:
        self._visits = max(round(_VISITS_PER_SECOND * period), 1)
        self._space = space
        self._goal = destination[:, None]
        count = len(space)
        short = boxes.lengths(boxes.clipped(self._goal, space.rests) - self._goal)
        self._arrives = short == 0
        self._beyond = np.where(self._arrives, 0.0, _CHANGE + _DETOUR_SHARE * short)
        # A box's estimate is the length of the best route through it. It is infinite in `_waiting`
        # unless the box has been found and not yet visited.
        self._estimates, self._waiting = np.full((2, count), np.inf)
        self._ways = np.zeros(count)
        self._entries = np.zeros((3, count))
        self._parents = np.full(count, -1)
        self._waiting[box] = 0.0
        self._entries[:, box] = position

    def advance(self) -> list[int] | None:
        """Do one step's share of the search, and return the route if it has been found."""
        for _ in range(self._visits):
            box = int(self._waiting.argmin())
            if self._arrives[box]:
                route = [box]
                while self._parents[route[-1]] >= 0:
                    route.append(int(self._parents[route[-1]]))
                return route[::-1]
            self._visit(box)
        return None

    def _visit(self, box: int) -> None:
        self._waiting[box] = np.inf
        self._estimates[box] = -np.inf
        rests = self._space.rests
        others = self._space.neighbours[box]
        overlaps = np.minimum(rests.take(others, axis=1), rests[:, box, None])
        start = self._entries[:, box, None]
        entries = boxes.clipped(start, overlaps)
        settling = 2 * _SETTLING * _NARROW / (boxes.widths(overlaps).min(axis=0) + _NARROW)
        ways = boxes.lengths(entries - start) + settling + (self._ways[box] + _CHANGE)
        estimates = ways + boxes.lengths(entries - self._goal) + self._beyond[others]
        better = estimates < self._estimates[others]
        found = others[better]
        self._estimates[found] = self._waiting[found] = estimates[better]
        self._ways[found] = ways[better]
        self._parents[found] = box
        self._entries[:, found] = entries[:, better]
