"""Where the drone can land: the places under which the space is free down to the ground."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import boxes
from .free_space import FreeSpace

# A landing gets this much room beyond the clearance, in m, because the drone's own controller holds
# its place less well than the MPC.
_SPARE = 0.05
# The drone aims this much deeper into the free floor, in m, so that it soon is over it.
_DEEPER = 0.08
# A landing that begins at speed flies on as far as it would at that speed in this time, in s.
_COASTING_SECONDS = 1.2
# Each m of room that a place lacks counts as this much way, in m.
_LACK_WEIGHT = 20.0
_SIDEWAYS = np.array([1.0, 1.0, 0.0, 1.0, 1.0, 0.0])[:, None]


class Floor:
    """The free floor that the drone can reach from the box in which it flies.

    `drift` is how far a wind may carry a landing, in m. The walls get that room too.

    A landing needs less room than a take-off, and ignores what hangs above it. The drone may
    therefore land where its next take-off is refused, such as beside a desk or under a lamp.
    """

    def __init__(self, space: FreeSpace, box: int, drift: float) -> None:
        columns = space.reachable(box)
        columns = columns[space.grounded[columns]]
        clearance = np.tile(space.footprint.clearance, 2)[:, None]
        at_wall = space.at_wall[:, columns]
        room = _SIDEWAYS * np.where(at_wall, drift - clearance, _SPARE + drift)
        counts = _SIDEWAYS * (~at_wall | (drift > 0) | space.leeway.any()) > 0
        self._clear = np.where(counts, space.bounds[:, columns] - room, np.inf)
        self._clear[2] = space.limits[2, columns] + clearance[2]
        rests = space.rests[:, columns]
        wanted = np.maximum(rests - np.where(counts, self._clear - _DEEPER, np.inf), 0)
        self._places = boxes.inset(rests, wanted)
        self._lacks = (self._places - (rests - wanted)).max(axis=0)

    def is_under(self, position: Sequence[float], velocity: Sequence[float]) -> bool:
        """Say whether a landing that begins in this state has enough room."""
        end = _end_of_coast(position, velocity)
        needed = boxes.faces(np.minimum(position, end), np.maximum(position, end))
        return bool((needed[:, None] <= self._clear).all(axis=0).any())

    def nearest(self, position: Sequence[float], velocity: Sequence[float]) -> list[float] | None:
        """Return the place to land from that is nearest, or None if there is no free floor."""
        if not len(self._lacks):
            return None
        start = np.add(position, _end_of_coast(position, velocity))[:, None] / 2
        places = boxes.clipped(start, self._places)
        best = (boxes.lengths(places - start) + _LACK_WEIGHT * self._lacks).argmin()
        return list(places[:, best].tolist())


def _end_of_coast(position: Sequence[float], velocity: Sequence[float]) -> list[float]:
    x, y, z = position
    return [x + _COASTING_SECONDS * velocity[0], y + _COASTING_SECONDS * velocity[1], z]
