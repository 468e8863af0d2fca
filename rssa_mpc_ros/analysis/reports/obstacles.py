"""How near a flight came to its obstacles, which may have changed on the way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Circle, Rectangle

from ...core.arrays import Array, Indices
from ...flight.room.solids import Solids
from ...logs import Poses, Recording
from ...settings.schema import Config, Cylinder, Obstacles

# Each entry holds the time in s from which its obstacles apply. The first time is minus infinity.
History = Sequence[tuple[float, Obstacles]]
# A thin obstacle could lie between two poses, so the line between them is checked at this many
# points. That is not done across a jump or a gap of more than _LONGEST_GAP seconds.
_BETWEEN = 33
_LONGEST_GAP = 0.25


class Clearance(NamedTuple):
    """The distance from the nearest obstacle at each pose, and on the way to the next.

    Attributes:
        distance: In m. It is negative inside an obstacle, and NaN while none applies.
        obstacle: That obstacle's place in the list that applied at the time, counted from 0.
    """

    distance: Array
    obstacle: Indices


def history_of(recording: Recording, config: Config) -> History:
    """Return the obstacles of a flight. If `config` has others than were flown, they apply."""
    history = [(-math.inf, config.obstacles)]
    if recording.config is not None and recording.config.obstacles != config.obstacles:
        recording.note("the flight is judged against other obstacles than it was flown with")
        return history
    for time, obstacles in recording.obstacles():
        if obstacles != history[-1][1]:
            history.append((time, obstacles))
    return history


def obstacles_at(history: History, time: float) -> Obstacles:
    """Return the obstacles that applied at this time, in s."""
    return next((own for since, own in reversed(history) if since <= time), ())


def clearance_of(history: History, poses: Poses, config: Config) -> Clearance:
    """Return the clearance at each of these poses."""
    distance = np.full(len(poses.time), np.nan)
    index = np.zeros(len(poses.time), dtype=int)
    moves = np.diff(poses.position, axis=0, append=poses.position[-1:])
    lengths = np.linalg.norm(moves, axis=1)
    joined = np.diff(poses.time, append=np.inf) <= _LONGEST_GAP
    joined &= lengths <= config.supervisor.jump_distance
    ends = [*(since for since, _ in history[1:]), math.inf]
    for (since, obstacles), end in zip(history, ends, strict=True):
        rows = np.flatnonzero((poses.time >= since) & (poses.time < end))
        if not (obstacles and len(rows)):
            continue
        solids = Solids(obstacles, config.arena.ground, config.obstacle_growth)
        distance[rows], index[rows] = solids.nearest(poses.position[rows])
        near = rows[joined[rows] & (distance[rows] >= 0) & (distance[rows] < lengths[rows])]
        shares = np.linspace(0, 1, _BETWEEN, endpoint=False)[:, None, None]
        way = solids.nearest((poses.position[near] + shares * moves[near]).reshape(-1, 3))
        between, owners = (values.reshape(_BETWEEN, len(near)) for values in way)
        least = between.argmin(axis=0), np.arange(len(near))
        distance[near] = between[least]
        index[near] = owners[least]
    return Clearance(distance, index)


def draw_obstacles(axis: Any, lists: Sequence[Obstacles], config: Config, second: int) -> None:
    """Draw the obstacles in the plane of x and the axis `second`, within the arena.

    One that is missing from some of the lists is hatched.
    """
    arena = config.arena
    lower = np.array([*arena.min[:2], arena.ground])[[0, second]]
    upper = np.array(arena.max)[[0, second]]
    for obstacle in dict.fromkeys(each for own in lists for each in own):
        always = all(obstacle in own for own in lists)
        solids = Solids((obstacle,), arena.ground)
        low, high = (np.clip(c[0, [0, second]], lower, upper) for c in (solids.lower, solids.upper))
        if isinstance(obstacle, Cylinder) and second == 1:
            shape: Any = Circle(obstacle.centre, obstacle.radius)
        else:
            shape = Rectangle((low[0], low[1]), *(high - low))
        shape.set(facecolor=(0.4, 0.4, 0.4, 0.3 if always else 0), edgecolor="0.4", linewidth=0.8)
        shape.set(hatch=None if always else "////", label="obstacle")
        axis.add_patch(shape)
