"""Moves the drone away from the walls before it lands in a wind.

The drone's own landing knows neither the walls nor the wind, so it drifts until its own controller
leans against the push.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...settings.schema import Arena

# A usual trim error explains a weaker push, in m/s^2. The limit lies just above that, because such
# an error can also hide as much of a real wind.
_LEAST_PUSH = 0.16
# The room that a landing gets for each m/s^2 of push, in m. It is about twice the simulated drift.
_ROOM_PER_PUSH = 0.7
_CLOSE_ENOUGH = 0.08  # m
_LONGEST_SECONDS = 4.0


class Approach(NamedTuple):
    """A short move before a landing.

    Attributes:
        place: Where the landing should begin, as (x, y, z) in m.
        began: When the move began, in s.
        reason: Why the drone is to land.
    """

    place: list[float]
    began: float
    reason: str

    def is_over(self, now: float, position: Sequence[float]) -> bool:
        """Return whether the drone has arrived, or has had enough time to."""
        arrived = math.dist(position[:2], self.place[:2]) < _CLOSE_ENOUGH
        return arrived or abs(now - self.began) > _LONGEST_SECONDS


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
