"""Checks of the drone's position against the obstacles, apart from the MPC's plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.state import State
from ...settings.obstacles import name_of
from ...settings.schema import Arena, Config, Obstacles
from ..modes import Mode
from ..room.free_space import FreeSpace
from ..room.navigator import STOPPING_SECONDS
from ..status import place_text

_WAY_POINTS = 20
_HIGHEST_TAKEOFF = 1.5  # m above the ground


class Intrusion(NamedTuple):
    """How deep the drone is in an obstacle.

    Attributes:
        depth: The depth in m, which is negative outside every obstacle.
        text: The message for the case that it is positive.
        axis: The axis along which the way out is shortest.
    """

    depth: float = -math.inf
    text: str = ""
    axis: int = 0


def intrusion(space: FreeSpace | None, position: Sequence[float]) -> Intrusion:
    """Return how deep this position is in the obstacles. `space` is None if there are none."""
    if space is None:
        return Intrusion()
    distances = space.solids.distances(position)
    index = int(distances.argmin())
    depth = -float(distances[index])
    if depth <= 0:
        return Intrusion(depth)
    where = "inside" if depth > space.footprint.body else "touching"
    text = f"{where} {name_of(index)}, at {place_text(position)}"
    return Intrusion(depth, text, space.solids.exit_axis(index, position))


def takeoff_top(arena: Arena) -> float:
    """Return the height up to which a take-off needs free space. It may pass a low ceiling."""
    return max(arena.max[2], arena.ground + _HIGHEST_TAKEOFF)


def change_problem(
    space: FreeSpace, known: Obstacles, config: Config, mode: Mode, state: State
) -> str:
    """Return why these obstacles are refused while the MPC has no plan, or "" if they are not.

    Only those that are not `known` count.
    """
    seconds = np.linspace(0, STOPPING_SECONDS, _WAY_POINTS)[:, None]
    way = np.array(state.position) + seconds * np.array(state.velocity)
    # A take-off or a landing may move the drone through this range of heights.
    heights = {
        Mode.TAKING_OFF: (state.height, takeoff_top(config.arena)),
        Mode.LANDING: (config.arena.ground, state.height),
    }.get(mode)
    if heights:
        way = np.vstack([column(space, place, *heights) for place in (way[0], way[-1])])
    for index in np.flatnonzero(near(space, way) < 0).tolist():
        if space.obstacles[index] not in known:
            need = "to take off or land" if heights else "to stop"
            return (
                f"{name_of(index)} overlaps the space that the drone, at "
                f"{place_text(state.position)}, needs {need}"
            )
    return ""


def column(space: FreeSpace, position: Sequence[float], low: float, high: float) -> Array:
    """Return places straight above each other, with one in each obstacle's range of heights."""
    heights = np.clip((space.solids.lower[:, 2] + space.solids.upper[:, 2]) / 2, low, high)
    return np.column_stack([np.tile(position[:2], (len(heights), 1)), heights])


def near(space: FreeSpace, places: Array) -> Array:
    """Return each obstacle's distance from these places, less the clearance to the sides."""
    return space.solids.distances(places, space.footprint.clearance * (1, 1, 0)).min(axis=0)
