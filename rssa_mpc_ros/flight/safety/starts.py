"""Whether the drone has enough room to take off, or for the MPC to take over."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...settings.obstacles import name_of
from ...settings.schema import AXES, Config
from ...settings.values import SETTINGS
from ..room import boxes
from ..room.free_space import FreeSpace
from ..status import place_text
from .keep_out import column, intrusion, near, takeoff_top

# In a small arena, the drone may stand this far from the middle, in m.
_OFF_CENTRE = 0.1
# A drone that was put down by hand may lack this much of the room, in m.
_TOLERANCE = 0.005
# The MPC takes over no nearer to an obstacle than this share of the clearance.
_LEAST_APART = 0.35


def room_problems(
    config: Config, space: FreeSpace | None, position: Sequence[float], *, takeoff: bool
) -> list[str]:
    """Return why the walls or the obstacles forbid a take-off from here, or engaging here."""
    if text := intrusion(space, position).text:
        return [f"the drone is {text}"]
    problems = []
    if takeoff and not config.early_rules:
        problems += [*_wall_problems(config, position), _ceiling_problem(config, position)]
    if takeoff and space:
        problems.append(_takeoff_problem(config, space, position))
    elif space and not config.early_rules:
        problems.append(_gap_problem(space, position))
    return list(filter(None, problems))


def arena_warnings(config: Config) -> list[str]:
    """Return a warning for each reason why a take-off would be refused anywhere in the arena."""
    x, y, _ = np.mean([config.arena.min, config.arena.max], axis=0).tolist()
    problems = room_problems(config, None, (x, y, config.arena.ground), takeoff=True)
    return [f"every take-off will be refused, because {problem}" for problem in problems]


def _takeoff_room(config: Config, axis: int) -> float:
    """Return the room that a take-off needs on each side along this axis, in m."""
    if config.early_rules:
        return 0.0
    given = config.leeway
    fits = (config.arena.max[axis] - config.arena.min[axis]) / 2 - _OFF_CENTRE
    return min(given.takeoff_room, max(fits, given.least_takeoff_room))


def _wall_problems(config: Config, position: Sequence[float]) -> list[str]:
    problems = []
    for axis in (0, 1):
        room = _takeoff_room(config, axis)
        low = config.arena.min[axis]
        high = config.arena.max[axis]
        distance = min(position[axis] - low, high - position[axis])
        if high - low < 2 * (room - _TOLERANCE):
            problems.append(
                f"the arena is {high - low:.2f} m wide along {AXES[axis]}, but a take-off may "
                f"drift {room:.2f} m to each side: widen it, or in still air lower "
                "leeway.takeoff_room"
            )
        elif 0 <= distance < room - _TOLERANCE:
            problems.append(
                f"the drone is {distance:.2f} m from a wall, and a take-off may drift: put it at "
                f"{AXES[axis]} = {low + room:.2f} to {high - room:.2f} m"
            )
    return problems


def _ceiling_problem(config: Config, position: Sequence[float]) -> str:
    if not SETTINGS["leeway.takeoff_height"].serves(config.profile):
        return ""  # The other drones take off to a height that fits the arena.
    top = max(position[2], config.arena.ground) + config.leeway.takeoff_height
    if top <= config.arena.max[2] + _TOLERANCE:
        return ""
    return (
        f"the drone's own take-off may rise to z = {top:.2f} m, but the ceiling is at "
        f"{config.arena.max[2]:g} m: raise the z of arena.max, if the room allows it"
    )


def _takeoff_problem(config: Config, space: FreeSpace, position: Sequence[float]) -> str:
    places = column(space, position, position[2], takeoff_top(config.arena))
    clearance = space.footprint.clearance[:2]
    room = min(_takeoff_room(config, axis) for axis in (0, 1))
    distances = space.solids.distances(places).min(axis=0)
    # An obstacle that lies wholly above the take-off is not in the way of its drift.
    beside = space.solids.lower[:, 2] - space.footprint.body < takeoff_top(config.arena)
    spare = np.where(beside, distances - room + _TOLERANCE, np.inf)
    lacks = np.minimum(near(space, places), spare)
    index = int(lacks.argmin())
    if lacks[index] >= 0:
        return ""
    body = space.footprint.body
    return (
        f"the drone is {'under' if distances[index] <= -body else 'too near'} {name_of(index)}, at "
        f"{place_text(position)}: "
        f"put its centre at least {max(room, clearance.max()) + body:.2f} m to the side of every "
        "obstacle"
    )


def _gap_problem(space: FreeSpace, position: Sequence[float]) -> str:
    """Return why the MPC cannot get from here into the free space, or "" if it can.

    From farther than the tube reaches, it would have to get there without the guarantee.
    """
    box = space.box_at(position)
    if space.depths(position)[box] >= 0:
        return ""
    here = np.array(position)
    way = np.abs(boxes.clipped(here, space.rests[:, box]) - here)
    clearance = space.footprint.clearance
    apart = space.solids.distances(here).min() >= _LEAST_APART * clearance.min()
    if apart and (way <= clearance).all() and space.is_open(position, box):
        return ""
    index = space.obstacles_in(boxes.faces(here, here))[0]
    if space.is_over(index, position):
        return (
            f"the drone is over {name_of(index)}, which lacks `overfly: true`: fly it aside first"
        )
    return f"the drone is too near {name_of(index)}, or in too narrow a gap: fly it clear first"
