"""The move that the MPC makes before a landing: over free floor, and in a wind away from the walls.

The drone's own landing knows neither the walls, the obstacles nor the wind. It drifts until its own
controller leans against the push.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..core.state import State
from ..settings.schema import Arena
from .room.floor import Floor
from .room.free_space import FreeSpace
from .room.navigator import Navigator

# A usual trim error explains a weaker push, in m/s^2. The limit lies just above that, because such
# an error can also hide as much of a real wind.
_LEAST_PUSH = 0.16
# The room that a landing gets for each m/s^2 of push, in m. It is about twice the simulated drift.
_ROOM_PER_PUSH = 0.7
_CLOSE_ENOUGH = 0.08  # m
_SLOW = 0.1  # m/s
# A move away from a wall, and one to free floor, may take this long, in s.
_LONGEST_SECONDS = 4.0
_LONGEST_TO_FLOOR = 20.0


class Site(NamedTuple):
    """What decides where a drone can land. `wind` is the push along x, y and z, in m/s^2."""

    state: State
    navigator: Navigator | None
    wind: Sequence[float]


class Approach(NamedTuple):
    """A short move before a landing.

    Attributes:
        began: When the landing was asked for, in s.
        reason: Why the drone is to land.
        failsafe: Whether a fault is the reason.
        called: Whether "land" has been called.
        place: Where the landing should begin, as (x, y, z) in m, or None to land at once.
        floor: The free floor, or None if there are no obstacles.
    """

    began: float
    reason: str
    failsafe: bool = False
    called: bool = False
    place: list[float] | None = None
    floor: Floor | None = None

    @property
    def text(self) -> str:
        """The reason, and what the drone does first."""
        if self.floor:
            return f"{self.reason}; the drone first moves to free floor"
        return f"{self.reason}; the drone first moves away from the wall, because of the wind"

    def planned(self, arena: Arena, site: Site) -> Approach:
        """Return this approach with the place that it leads to from this site."""
        state, navigator, wind = site
        push = math.hypot(wind[0], wind[1])
        drift = _ROOM_PER_PUSH * push if push >= _LEAST_PUSH else 0.0
        if navigator is None:
            # Gusts push sideways too, so the place has that room toward all four side walls.
            x, y, _ = _with_room(arena.min, arena.max, state.position, _CLOSE_ENOUGH + drift)
            needed = drift and math.dist((x, y), state.position[:2]) > _CLOSE_ENOUGH
            return self._replace(place=[x, y, state.height] if needed else None, floor=None)
        floor = Floor(navigator.space, navigator.box_for(state.position), drift)
        if floor.is_under(state.position, state.velocity):
            return self._replace(place=None)
        if place := floor.nearest(state.position, state.velocity):
            return self._replace(place=place, floor=floor)
        return self._replace(place=None, reason=f"{self.reason}; no free floor is in reach")

    def ending(self, now: float, state: State) -> Approach | None:
        """Return this approach with the landing's reason once it is over, and until then None."""
        assert self.place is not None  # An approach without a place never begins.
        seconds = abs(now - self.began)
        if self.floor is None:
            arrived = math.dist(state.position[:2], self.place[:2]) < _CLOSE_ENOUGH
            return self if arrived or seconds > _LONGEST_SECONDS else None
        if seconds > _LONGEST_TO_FLOOR:
            late = "free floor was not reached in time, so the drone lands where it is"
            return self._replace(reason=f"{self.reason}; {late}", failsafe=True)
        if self.floor.is_under(state.position, state.velocity):
            return self
        # Where the floor has less room than a landing should get, its middle has to do.
        near = math.dist(state.position, self.place) < _CLOSE_ENOUGH / 2
        if near and math.hypot(*state.velocity) < _SLOW:
            doubt = "the free floor is so narrow that the drone may drift into an obstacle"
            return self._replace(reason=f"{self.reason}; {doubt}")
        return None


def retreat(
    arena: Arena, space: FreeSpace | None, position: Sequence[float], room: float
) -> list[float]:
    """Return the nearest place that is `room` m from every wall and obstacle, if there is one."""
    lower, upper = space.corners(space.box_at(position)) if space else (arena.min, arena.max)
    return _with_room(lower, upper, position, room)


def _with_room(
    lower: Sequence[float], upper: Sequence[float], position: Sequence[float], room: float
) -> list[float]:
    """Return the nearest place that is `room` m inside this box, or midway where none is."""
    return [
        max(min(low + room, (low + high) / 2), min(value, max(high - room, (low + high) / 2)))
        for value, low, high in zip(position, lower, upper, strict=True)
    ]
