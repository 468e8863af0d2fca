"""The move that the MPC makes before a landing: it brakes, and goes where the landing has room.

The drone's own landing knows neither the walls, the obstacles nor the wind. It drifts until its own
controller leans against the push.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.state import State
from ..settings.schema import Arena, Config
from .control.avoidance import Room
from .room.floor import Floor
from .room.free_space import FreeSpace
from .room.navigator import STOPPING_SECONDS

# A usual trim error explains a weaker push, in m/s^2. The limit lies just above that, because such
# an error can also hide as much of a real wind.
_LEAST_PUSH = 0.16
# The room that a landing gets for each m/s^2 of push, in m. It is about twice the simulated drift.
_ROOM_PER_PUSH = 0.7
_CLOSE_ENOUGH = 0.08  # m
_SLOW = 0.1  # m/s
# The MPC brakes a drone that moves faster than this sideways or upward, in m/s.
_FAST = 0.25
# A move in an empty room, and one to free floor, may take this long, in s.
_LONGEST_SECONDS = 4.0
_LONGEST_TO_FLOOR = 20.0


class Site(NamedTuple):
    """What decides where a drone can land. `wind` is the push along x, y and z, in m/s^2."""

    config: Config
    state: State
    room: Room
    wind: Sequence[float]

    @property
    def fast(self) -> bool:
        """Whether the MPC should brake before the landing begins."""
        vx, vy, vz = self.state.velocity
        return math.hypot(vx, vy, max(vz, 0)) > _FAST and not self.config.early_rules

    @property
    def drift(self) -> float:
        """The room that a landing gets on every side because of the wind, in m."""
        push = math.hypot(self.wind[0], self.wind[1])
        return _ROOM_PER_PUSH * push if push >= _LEAST_PUSH else 0.0

    def floor(self) -> Floor:
        """Return the free floor that the drone can reach among the obstacles."""
        navigator = self.room.navigator
        assert navigator is not None
        box = navigator.sheltered_box(self.state.position)
        if navigator.sheltered.leeway.any() and navigator.sheltered.fit[box]:
            return Floor(navigator.sheltered, box, 0.0)
        return Floor(navigator.map, box, self.drift)


class Approach(NamedTuple):
    """A short move before a landing.

    Attributes:
        began: When the landing was asked for, in s.
        reason: Why the drone is to land.
        failsafe: Whether a fault is the reason.
        called: Whether "land" has been called.
        place: Where the landing should begin, as (x, y, z) in m, or None to land at once.
        floor: The free floor, or None if there are no obstacles.
        purpose: What the drone does on the way, in words.
    """

    began: float
    reason: str
    failsafe: bool = False
    called: bool = False
    place: list[float] | None = None
    floor: Floor | None = None
    purpose: str = ""

    @property
    def text(self) -> str:
        """The reason, and what the drone does first."""
        return f"{self.reason}; the drone first {self.purpose}"

    def planned(self, site: Site) -> Approach:
        """Return this approach with the place that it leads to from this site."""
        state = site.state
        if site.room.navigator is None:
            return self._in_empty_room(site)
        floor = site.floor()
        clear = floor.is_under(state.position, state.velocity)
        if clear and not site.fast:
            return self._replace(place=None)
        if place := floor.nearest(state.position, state.velocity):
            purpose = "brakes" if clear else "moves to free floor"
            return self._replace(place=place, floor=floor, purpose=purpose)
        return self._replace(place=None, reason=f"{self.reason}; no free floor is in reach")

    def ending(self, now: float, site: Site) -> Approach | None:
        """Return this approach with the landing's reason once it is over, and until then None."""
        assert self.place is not None  # An approach without a place never begins.
        state = site.state
        seconds = abs(now - self.began)
        place: Sequence[float] = self.place
        windy = site.room.leeway.any()
        if windy:  # The wind may have risen since the place was chosen.
            place = site.room.resting_place(place, state.position).tolist()
        if self.floor is None:
            arrived = math.dist(state.position[:2], place[:2]) < _CLOSE_ENOUGH
            arrived = arrived or not (site.drift or windy or site.config.early_rules)
            return self if (arrived and not site.fast) or seconds > _LONGEST_SECONDS else None
        if seconds > _LONGEST_TO_FLOOR:
            late = "free floor was not reached in time, so the drone lands where it is"
            return self._replace(reason=f"{self.reason}; {late}", failsafe=True)
        floor = site.floor() if windy else self.floor
        if floor.is_under(state.position, state.velocity) and not site.fast:
            return self
        # Where the floor has less room than a landing should get, its middle has to do.
        near = math.dist(state.position, place) < _CLOSE_ENOUGH / 2
        if near and math.hypot(*state.velocity) < _SLOW:
            doubt = "the free floor is so narrow that the drone may drift into an obstacle"
            return self._replace(reason=f"{self.reason}; {doubt}")
        return None

    def _in_empty_room(self, site: Site) -> Approach:
        arena = site.config.arena
        state = site.state
        braking = STOPPING_SECONDS if site.fast else 0.0
        stop = np.array(state.position) + braking * np.array(state.velocity)
        # Gusts push sideways too, so the place has that room toward all four side walls.
        x, y, _ = _with_room(arena.min, arena.max, stop.tolist(), _CLOSE_ENOUGH + site.drift)
        if site.room.leeway.any():
            x, y, _ = site.room.resting_place((x, y, 0.0), state.position).tolist()
        windy = site.drift or site.room.leeway.any()
        if windy and math.dist((x, y), stop[:2]) > _CLOSE_ENOUGH:
            purpose = "moves away from the wall, because of the wind"
        elif site.fast:
            purpose = "brakes"
        else:
            return self._replace(place=None, floor=None)
        return self._replace(place=[x, y, state.height], floor=None, purpose=purpose)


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
