"""Draws the flight for RViz."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, product

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...core.arrays import Array
from ...core.geometry import from_yaw, yaw_of
from ...core.state import POSITION
from ...flight.control.design import resting_box
from ...flight.loop import FlightLoop
from ...flight.modes import CONTROLLED
from ...settings.schema import Box, Obstacles
from ...vehicles.registry import vehicle_of
from ..base.messages import set_pose

_RED = (0.85, 0.2, 0.2, 1.0)
_GREEN = (0.2, 0.7, 0.3, 1.0)
_WHITE = (0.95, 0.95, 0.95, 1.0)
_BLUE = (0.2, 0.5, 0.9, 1.0)
_CLEAR_BLUE = (0.2, 0.5, 0.9, 0.25)
_ORANGE = (1.0, 0.55, 0.1, 1.0)
_GREY = (0.6, 0.6, 0.6, 0.6)
# The trail is the last 12 m that were flown. A longer one would take time from every fourth tick.
_TRAIL_POINTS = 240
_TRAIL_SPACING = 0.05
# The edges of the unit cube, each as the two corners that it joins.
_EDGES = [ends for ends in combinations(product((0, 1), repeat=3), 2) if math.dist(*ends) == 1]


class Trail:
    """The places where the drone has recently been, as `points`, with the oldest first."""

    def __init__(self) -> None:
        self.points: deque[Point] = deque(maxlen=_TRAIL_POINTS)
        self._last: Sequence[float] = (math.inf,) * 3

    def add(self, position: Sequence[float]) -> None:
        """Take the drone's position in m, and keep it if the drone has moved."""
        if math.dist(position, self._last) >= _TRAIL_SPACING:
            self._last = position
            self.points.append(_point(position))


def scene(loop: FlightLoop, now: float, header: Header, trail: Trail) -> MarkerArray:
    """Return markers for the arena, the obstacles, the mode, the drone, its trail and the plan.

    The box named "tightened arena" bounds the positions at which the MPC can rest. The steady state
    is the one that the MPC has chosen on its way to the reference.
    """
    markers = []

    def add(name: str, kind: int, colour: Sequence[float], size: Sequence[float]) -> Marker:
        markers.append(_marker(header, name, kind, colour, size))
        return markers[-1]

    design = loop.controller.design
    arena = np.array([loop.config.arena.min, loop.config.arena.max])
    add("arena", Marker.LINE_LIST, _RED, [0.02] * 3).points = _edges(arena)
    tightened = np.clip(resting_box(design), *arena)
    add("tightened arena", Marker.LINE_LIST, _GREEN, [0.01] * 3).points = _edges(tightened)
    if space := loop.room.space:
        markers += _obstacles(space.obstacles, loop.config.arena.ground, header.frame_id)
    if not loop.tracker.problem(now):
        pose = (*loop.tracker.state(now).position, *loop.tracker.orientation)
        set_pose(add("drone", Marker.CUBE, _BLUE, vehicle_of(loop.config).size).pose, pose)
        level = (*pose[:3], *from_yaw(yaw_of(loop.tracker.orientation)))
        set_pose(add("heading", Marker.ARROW, _ORANGE, [0.4, 0.03, 0.03]).pose, level)
    if len(trail.points) > 1:
        add("trail", Marker.LINE_STRIP, _BLUE, [0.01] * 3).points = list(trail.points)
    failsafe = loop.supervisor.event.failsafe
    mode = add("mode", Marker.TEXT_VIEW_FACING, _RED if failsafe else _WHITE, [0.2] * 3)
    mode.text = loop.mode.value
    mode.pose.position = _point([*arena.mean(axis=0)[:2], arena[1, 2] + 0.2])
    reference = loop.targets.task.reference
    if loop.solve and loop.mode in CONTROLLED:
        step = loop.solve.step
        reference = loop.solve.target
        widths = (2 * design.tube_state[POSITION]).tolist()
        tube = add("tube", Marker.CUBE_LIST, _CLEAR_BLUE, widths)
        tube.points = [_point(state[POSITION]) for state in step.nominal_states]
        steady = add("steady state", Marker.SPHERE, _GREEN, [0.1] * 3)
        steady.pose.position = _point(step.steady_state[POSITION])
    if reference:
        add("reference", Marker.SPHERE, _WHITE, [0.08] * 3).pose.position = _point(reference)
    return MarkerArray(markers=markers)


@lru_cache(maxsize=1)
def _obstacles(obstacles: Obstacles, ground: float, frame: str) -> list[Marker]:
    """Return a marker for each obstacle. They are kept, because many take long to build."""
    markers = []
    for index, each in enumerate(obstacles):
        if isinstance(each, Box):
            kind = Marker.CUBE
            lower, upper = np.array([each.min, each.max])
        else:
            kind = Marker.CYLINDER
            lower = np.append(np.subtract(each.centre, each.radius), ground)
            upper = np.append(np.add(each.centre, each.radius), ground + each.height)
        # With a stamp of zero, RViz draws a marker at the newest time.
        marker = _marker(Header(frame_id=frame), "obstacles", kind, _GREY, (upper - lower).tolist())
        marker.id = index
        marker.pose.position = _point((lower + upper) / 2)
        markers.append(marker)
    return markers


def _marker(
    header: Header, name: str, kind: int, colour: Sequence[float], size: Sequence[float]
) -> Marker:
    r, g, b, a = colour
    marker = Marker(header=header, ns=name, type=kind, color=ColorRGBA(r=r, g=g, b=b, a=a))
    marker.scale.x, marker.scale.y, marker.scale.z = (max(float(s), 1e-3) for s in size)
    marker.lifetime.sec = 1  # RViz removes a marker that is not sent again within 1 s.
    return marker


def _point(values: Sequence[float] | Array) -> Point:
    x, y, z = map(float, values)
    return Point(x=x, y=y, z=z)


def _edges(box: Array) -> list[Point]:
    """Return the two ends of each of a box's 12 edges, given its lower and upper corner as rows."""
    return [_point(end) for end in np.where(_EDGES, box[1], box[0]).reshape(-1, 3).tolist()]
