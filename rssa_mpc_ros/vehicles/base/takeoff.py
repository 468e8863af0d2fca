"""The height of a take-off, for vehicles that let us choose it."""

from __future__ import annotations

from ...settings.schema import Arena

_CLEARANCE = 0.2  # A take-off ends at least this far from the arena's floor and ceiling, in m.


def takeoff_height(arena: Arena, above_ground: float) -> float:
    """Return the z in m that lies this far above the ground, moved well inside the arena."""
    room = min(_CLEARANCE, (arena.max[2] - arena.min[2]) / 2)
    return min(max(arena.ground + above_ground, arena.min[2] + room), arena.max[2] - room)
