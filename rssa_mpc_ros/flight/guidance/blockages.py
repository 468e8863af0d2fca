"""Says in words how the obstacles keep the drone from a goal or a trajectory."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...settings.obstacles import name_of
from ...settings.schema import Arena, Config
from ...trajectories.trajectory import Trajectory
from ..room import boxes
from ..room.free_space import FreeSpace
from ..status import place_text
from .path_warnings import spans_text

# A goal that is missed by less than this counts as reached, in m.
NEGLIGIBLE = 0.005
# An obstacle that lies this far outside the arena, in m, is probably a mistake.
_FAR_OUTSIDE = 1.0
# A trajectory is checked at this spacing, in m. A long one gets fewer points, so that the check
# compares at most _MOST_PAIRS pairs of a point and a free box, and delays no command.
_FINEST = 0.02
_MOST_PAIRS = 3_000_000
_FEWEST_POINTS = 500


def far_obstacles(space: FreeSpace, arena: Arena) -> list[str]:
    """Return a warning if obstacles lie so far outside the arena that they cannot matter."""
    gaps = np.maximum(space.solids.lower - arena.max, arena.min - space.solids.upper).max(axis=1)
    far = np.flatnonzero(gaps > _FAR_OUTSIDE).tolist()
    if not far:
        return []
    more = f", like {len(far) - 1} more" if len(far) > 1 else ""
    return [
        f"{name_of(far[0])} lies {gaps[far[0]]:.1f} m outside the arena{more}, and has no effect: "
        "are its numbers in m?"
    ]


def blocked_path(space: FreeSpace, path: Trajectory, start: Sequence[float]) -> list[str]:
    """Return a warning if the obstacles keep a drone that is at `start` from the trajectory."""
    way = np.append(0, np.cumsum(np.linalg.norm(np.diff(path.position, axis=0), axis=1)))
    count = min(math.ceil(way[-1] / _FINEST) + 1, max(_MOST_PAIRS // len(space), _FEWEST_POINTS))
    time = np.interp(np.linspace(0, way[-1], count), way, path.time)
    places = boxes.clipped(path.at(time).T, space.footprint.usable[:, None]).T
    blocked = ~space.within_reach(places, space.box_at(start))
    if not blocked.any():
        return []
    first = int(blocked.argmax())
    part = slice(first, first + int(np.append(blocked[first:], False).argmin()))
    outcome = (
        "stops in front of the last such part, and waits there"
        if blocked[-1]
        else "leaves it there, and joins it again where it is free"
    )
    spans = spans_text(time, blocked)
    return [f"the trajectory {why_blocked(space, places[part])}, {spans}: the drone {outcome}"]


def room_warnings(space: FreeSpace, config: Config) -> list[str]:
    """Return what a user should know of the config's obstacles before the flight."""
    warnings = far_obstacles(space, config.arena)
    x, y, z = (2 * (space.footprint.clearance + space.footprint.body)).tolist()
    parts = len(np.unique(space.regions))
    if parts > 1:
        warnings.append(
            f"the obstacles split the arena into {parts} parts, between which the drone cannot "
            f"fly: a passage must be over {x:.2f} m wide along x, {y:.2f} m along y, or {z:.2f} m "
            "high"
        )
    goals = {"the reference": config.reference} if config.reference else {}
    goals |= {f"waypoint {k}": (p[0], p[1], p[2]) for k, p in enumerate(config.waypoints, 1)}
    # Where the drone will take off is not known, so it is taken to start at its first goal.
    start = next(iter(goals.values()), (0.0, 0.0, 0.0))
    box = space.box_at(start)
    for name, goal in goals.items():
        if missed := missed_goal(space, goal, space.nearest(np.array(goal), box, start).tolist()):
            warnings.append(f"{name} at {missed}")
    return warnings


def missed_goal(space: FreeSpace, goal: Sequence[float], place: Sequence[float]) -> str:
    """Return why the drone will rest at `place`, or "" if no obstacle keeps it from the goal."""
    wanted = boxes.clipped(np.array(goal), space.footprint.usable)
    if math.dist(wanted, place) <= NEGLIGIBLE:
        return ""
    return (
        f"{place_text(goal)} {why_unreachable(space, wanted)}, so the drone will rest at "
        f"{place_text(place)}, the nearest place that it can reach"
    )


def why_blocked(space: FreeSpace, places: Array) -> str:
    """Return the end of a sentence that says why the drone cannot fly along these places."""
    distances = space.solids.nearest(places)[0]
    # A thin wall can lie between two of the places, and the free ones behind it then show that.
    beyond = boxes.inside(boxes.faces(places.T, places.T), space.rests).any(axis=1)
    worst = beyond.argmax() if beyond.any() and distances.min() >= 0 else distances.argmin()
    return why_unreachable(space, places[worst])


def why_unreachable(space: FreeSpace, place: Array) -> str:
    """Return the end of a sentence that says why the drone cannot get to this place."""
    place = boxes.clipped(place, space.footprint.usable)
    distances = space.solids.distances(place)
    if distances.min() < -space.footprint.body:
        return f"lies inside {name_of(int(distances.argmin()))}"
    windy = ", given the room that a failsafe needs in this wind" if space.leeway.any() else ""
    if space.depths(place).max() >= 0:
        return f"is walled off by obstacles{windy}"
    index = space.obstacles_in(boxes.faces(place, place) + space.leeway)[0]
    if space.is_over(index, place):
        return f"lies over {name_of(index)}, which lacks `overfly: true`"
    return f"lies too near {name_of(index)}{windy}"
