"""Moves the drone to where it can land: over free floor, and in a wind away from the walls.

The drone's own landing knows neither the walls, the obstacles nor the wind. It drifts until its own
controller leans against the push.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...core.state import State
from ...settings.schema import Arena
from ..room.floor import Floor
from ..room.navigator import Navigator

# A usual trim error explains a weaker push, in m/s^2. The limit lies just above that, because such
# an error can also hide as much of a real wind.
_LEAST_PUSH = 0.16
# The room that a landing gets for each m/s^2 of push, in m. It is about twice the simulated drift.
_ROOM_PER_PUSH = 0.7
_CLOSE_ENOUGH = 0.08  # m
_SLOW = 0.1  # m/s
# A move away from a wall, and one to free floor, may take this long, in s.
_LONGEST_SECONDS, _LONGEST_TO_FLOOR = 4.0, 20.0


class Approach(NamedTuple):
    """A short move before a landing.

    Attributes:
        place: Where the landing should begin, as (x, y, z) in m.
        began: When the move began, in s.
        reason: Why the drone is to land.
        floor: The free floor, or None if there are no obstacles.
        failsafe: Whether a fault is the reason.
    """

    place: list[float]
    began: float
    reason: str
    floor: Floor | None = None
    failsafe: bool = False

    @property
    def text(self) -> str:
        """The reason, and what the drone does first."""
        if self.floor:
            return f"{self.reason}; the drone first moves to free floor"
        return f"{self.reason}; the drone first moves away from the wall, because of the wind"

    def is_over(
        self, now: float, position: Sequence[float], velocity: Sequence[float] = (0.0, 0.0, 0.0)
    ) -> bool:
        """Return whether the drone has arrived, or has had enough time to."""
        if self.floor is None:
            arrived = math.dist(position[:2], self.place[:2]) < _CLOSE_ENOUGH
            return arrived or abs(now - self.began) > _LONGEST_SECONDS
        # Where the floor has less room than a landing should get, its middle has to do.
        arrived = math.dist(position, self.place) < _CLOSE_ENOUGH / 2
        arrived = arrived and math.hypot(*velocity) < _SLOW
        return arrived or self.floor.is_under(position, velocity) or self.is_late(now)

    def is_late(self, now: float) -> bool:
        """Return whether a move to free floor has taken too long."""
        return self.floor is not None and abs(now - self.began) > _LONGEST_TO_FLOOR


def plan_landing(
    arena: Arena,
    navigator: Navigator | None,
    state: State,
    wind: Sequence[float],
    now: float,
    reason: str,
) -> Approach | str:
    """Return the move that a landing needs first or, if there is none, the landing's reason."""
    if navigator is None:
        place = landing_place(arena, state.position, wind)
        return Approach(place, now, reason) if place else reason
    push = math.hypot(wind[0], wind[1])
    drift = _ROOM_PER_PUSH * push * (push >= _LEAST_PUSH)
    floor = Floor(navigator.space, navigator.box_for(state.position), drift)
    if floor.is_under(state.position, state.velocity):
        return reason
    place = floor.nearest(state.position, state.velocity)
    return Approach(place, now, reason, floor) if place else f"{reason}; no free floor is in reach"


def landing_place(
    arena: Arena, position: Sequence[float], wind: Sequence[float]
) -> list[float] | None:
    """Return the nearest place with room to land in this wind (m/s^2), or None to land right here.

    Gusts push sideways too, so the place has that room toward all four side walls.
    """
    if (push := math.hypot(wind[0], wind[1])) < _LEAST_PUSH:
        return None
    x, y, _ = with_room(arena, position, _CLOSE_ENOUGH + _ROOM_PER_PUSH * push)
    return [x, y, position[2]] if math.dist((x, y), position[:2]) > _CLOSE_ENOUGH else None


def with_room(arena: Arena, position: Sequence[float], room: float) -> list[float]:
    """Return the nearest place that is `room` m from every wall, or midway where none is."""
    return [
        max(min(low + room, (low + high) / 2), min(value, max(high - room, (low + high) / 2)))
        for value, low, high in zip(position, arena.min, arena.max, strict=True)
    ]
