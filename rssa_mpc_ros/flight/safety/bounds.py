"""Says whether a position lies outside the arena, in an obstacle or on the ground."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...settings.schema import AXES, Arena, Config
from ..room.free_space import FreeSpace
from .keep_out import intrusion


def beyond(arena: Arena, position: Sequence[float], *, floor: bool = True) -> tuple[float, int]:
    """Return how far the position lies outside the arena (negative inside), and on which axis.

    The distance is in m. With `floor` false, a position below the arena's floor is not outside.
    """
    excess = [
        max(value - high, low - value if floor or axis != "z" else -math.inf)
        for axis, value, low, high in zip(AXES, position, arena.min, arena.max, strict=True)
    ]
    return max(excess), excess.index(max(excess))


def outside(arena: Arena, position: Sequence[float], *, floor: bool = True) -> tuple[float, str]:
    """Return the distance that `beyond` gives, and a message for the case that it is positive."""
    distance, i = beyond(arena, position, floor=floor)
    return distance, (
        f"outside the arena: {AXES[i]} = {position[i]:.2f} m, allowed "
        f"{arena.min[i]:g} to {arena.max[i]:g}"
    )


def out_of_bounds(
    arena: Arena, space: FreeSpace | None, position: Sequence[float], *, floor: bool = True
) -> tuple[float, str]:
    """Return what `outside` does, or the depth in an obstacle and its message if that is more."""
    return max(outside(arena, position, floor=floor), intrusion(space, position)[:2])


def on_ground(config: Config, position: Sequence[float]) -> bool:
    """Return whether the position is less than `supervisor.ground_height` above the ground."""
    return position[2] < config.arena.ground + config.supervisor.ground_height
