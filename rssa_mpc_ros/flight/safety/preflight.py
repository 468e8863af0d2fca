"""Finds the reasons why a flight may not begin."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.geometry import Quaternion, tilt_of, yaw_of
from ...settings.schema import Config
from ...vehicles.base.interface import DriverStatus
from ..estimation.tracker import UNITS_HINT, Tracker
from ..room.free_space import FreeSpace
from .bounds import on_ground, outside
from .guard import LANDING, GuardLink
from .keep_out import obstacle_problems

# A position this far outside the arena, in m, suggests wrong units or a wrong origin.
_ABSURD_DISTANCE = 10.0


def preflight_problems(
    now: float,
    config: Config,
    guard: GuardLink,
    driver: DriverStatus,
    tracker: Tracker,
    space: FreeSpace | None,
    *,
    takeoff: bool,
) -> list[str]:
    """Return a message for each problem of the guard, the driver, mocap and the drone's pose."""
    problems = []
    if not guard.alive(now):
        problems.append("the guard node is not running")
    elif guard.state == LANDING:
        problems.append("the guard is still landing")
    problems += driver.start_problems(now, takeoff=takeoff)
    if problem := tracker.start_problem(now):
        return [*problems, problem]
    position = tracker.state(now).position
    turned = driver.heading_problem(now, yaw_of(tracker.orientation), flying=False)
    problems += filter(None, [driver.disagreement(now, position), turned])
    problems += _pose_problems(config, position, tracker.orientation, takeoff=takeoff)
    return problems + obstacle_problems(space, config.arena, position, takeoff=takeoff)


def _pose_problems(
    config: Config, position: Sequence[float], q: Quaternion, *, takeoff: bool
) -> list[str]:
    """Return why the drone may not take off, or be engaged, from this pose."""
    limits = config.supervisor
    height = position[2] - config.arena.ground
    other = "y" if config.up_axis == "z" else "z"
    axis_hint = f"the up axis looks wrong (try up_axis:={other})"
    problems = []
    distance, where = outside(config.arena, position)
    if distance > _ABSURD_DISTANCE:
        return [f"{where}: {UNITS_HINT}, or its origin is far from the arena's"]
    tilt = math.degrees(tilt_of(q))
    if tilt > limits.ground_tilt_deg * (1 if takeoff else 2):
        problems.append(
            f"the body is tilted by {tilt:.0f}°: {axis_hint}, or it was not defined level"
        )
    if takeoff and abs(height) > limits.ground_height:
        problems.append(
            f"the body is {height:.2f} m above the ground: {axis_hint}, or arena.ground is wrong, "
            "or it is in the air (then call engage)"
        )
    if not takeoff and on_ground(config, position):
        return [*problems, "the drone is on the ground: call takeoff"]
    distance, where = outside(config.arena, position, floor=not takeoff)
    return [*problems, where] if distance > 0 else problems
