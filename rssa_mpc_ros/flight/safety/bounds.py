"""Says whether a pose is outside the arena, in an obstacle, on the ground or unfit for a start."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.geometry import Quaternion, tilt_of
from ...settings.schema import AXES, Arena, Config
from ..estimation.tracker import UNITS_HINT
from ..room.free_space import FreeSpace
from .keep_out import intrusion

# A position this far outside the arena, in m, suggests wrong units or a wrong origin.
_ABSURD_DISTANCE = 10.0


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


def pose_problems(
    config: Config, position: Sequence[float], q: Quaternion, *, takeoff: bool
) -> list[str]:
    """Return why the drone may not take off, or be engaged, from this pose.

    This misses a wrong `up_axis` if the drone rests at the origin with zero yaw, because that pose
    looks the same with either axis up. Mocap then shows no climb, and the take-off ends in a
    failsafe.
    """
    height = position[2] - config.arena.ground
    other = "y" if config.up_axis == "z" else "z"
    axis_hint = f"the up axis looks wrong (try up_axis:={other})"
    problems = []
    distance, where = outside(config.arena, position)
    if distance > _ABSURD_DISTANCE:
        return [f"{where}: {UNITS_HINT}, or its origin is far from the arena's"]
    tilt = math.degrees(tilt_of(q))
    if tilt > config.supervisor.ground_tilt_deg * (1 if takeoff else 2):
        problems.append(
            f"the body is tilted by {tilt:.0f}°: {axis_hint}, or it was not defined level"
        )
    if takeoff and abs(height) > config.supervisor.ground_height:
        problems.append(
            f"the body is {height:.2f} m above the ground: {axis_hint}, or arena.ground is wrong, "
            "or it is in the air (then call engage)"
        )
    if not takeoff and on_ground(config, position):
        return [*problems, "the drone is on the ground: call takeoff"]
    distance, where = outside(config.arena, position, floor=not takeoff)
    return [*problems, where] if distance > 0 else problems
