"""What the view shows at one moment. Positions are in m, in the world frame with z up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import mpc
from ..core.arrays import Array
from ..core.state import POSITION
from ..flight.control.design import usable_arena
from ..flight.modes import Event
from ..settings.profiles import spec_of
from ..settings.schema import Config, Obstacles, Triple
from ..vehicles.registry import vehicle_of
from .timeline import Timeline

TRAIL_SECONDS = 10.0
# A position that is older than this, in s, is shown as stale.
STALE_SECONDS = 1.0
_WARNING_SECONDS = 10.0
# Without an arena, the picture shows this much room around the route, in m.
_ROOM = 0.5


def no_points() -> Array:
    """Return an empty array of points, with shape (0, 3)."""
    return np.zeros((0, 3))


@dataclass(frozen=True, eq=False)
class Stage:
    """The things that stay the same during a flight.

    Attributes:
        arena: The lower and upper corner of the arena with shape (2, 3), or None if the log
            names no arena.
        walls: The corners of the MPC's position constraints, which are infinite without a wall.
            They are only shown with the arena.
        usable: The corners of the usable arena, or None if there is no design.
        tube: The tube's half-widths with shape (3,), or None if there is no design.
        ground: The height of the ground.
        size: The drone's length, width and height.
        route: The points of the whole flight with shape (n, 3), if it is known in advance.
    """

    arena: Array | None
    walls: Array
    usable: Array | None
    tube: Array | None
    ground: float
    size: Triple
    route: Array = field(default_factory=no_points)

    @property
    def space(self) -> Array:
        """The corners of the arena, or else of a box around the route, with shape (2, 3)."""
        if self.arena is not None:
            return self.arena
        lower = self.route.min(axis=0) - (_ROOM, _ROOM, 0)
        lower[2] = min(lower[2], self.ground)
        return np.array([lower, self.route.max(axis=0) + _ROOM])


def stage_of(config: Config, design: mpc.Design | None) -> Stage:
    """Return the stage of a flight with this config and, if the MPC flew it, this design."""
    return Stage(
        arena=np.array([config.arena.min, config.arena.max]),
        walls=np.array(spec_of(config).walls),
        usable=np.array(usable_arena(config, design)) if design else None,
        tube=design.tube_state[POSITION] if design else None,
        ground=config.arena.ground,
        size=vehicle_of(config).size,
    )


@dataclass(frozen=True, eq=False)
class Step:
    """What one step of the MPC shows.

    Attributes:
        plan: The planned positions with shape (n, 3). It may hold only the first of them.
        reference: The reference, with shape (3,).
        steady: The position of the steady state that the MPC chose, with shape (3,).
        share: The disturbance's share of its bound on each axis, or NaN at a first step.
        feasible: Whether the step was feasible.
    """

    plan: Array
    reference: Array
    steady: Array
    share: Array
    feasible: bool


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture of a flight. Its texts come from a log or the network, and are not trusted.

    Attributes:
        title: What is being shown.
        alert: Why the picture may not show the drone as it is, or "".
        stage: The arena and the drone's size, or None if no flight is known.
        position: The drone's last known position, or None.
        orientation: Its quaternion (x, y, z, w), or None if that is not known.
        stale: Whether the position is out of date.
        trail: The drone's recent positions, with shape (n, 3).
        trajectory: The points of the trajectory to fly, with shape (n, 3).
        step: The MPC's current step, or None while the MPC does not fly.
        event: The last change of mode, or None if the mode is not known.
        warning: A recent warning of the controller, or "".
        notes: Remarks on the source of the data.
        obstacles: The obstacles that apply at this moment.
        timeline: All events of the flight. In a log, they include those that are still to come.
        seconds: The time of this picture on the timeline. It is infinite for a running flight.
    """

    title: str
    alert: str = ""
    stage: Stage | None = None
    position: Array | None = None
    orientation: Array | None = None
    stale: bool = False
    trail: Array = field(default_factory=no_points)
    trajectory: Array = field(default_factory=no_points)
    step: Step | None = None
    event: Event | None = None
    warning: str = ""
    notes: Sequence[str] = ()
    obstacles: Obstacles = ()
    timeline: Timeline = field(default_factory=Timeline)
    seconds: float = math.inf


def position_alert(age: float, cause: str) -> str:
    """Return the alert for a position that is `age` s old, or was never known if it is infinite."""
    because = f": {cause}" if cause else ""
    if not math.isfinite(age):
        return f"The drone's position is not known yet{because}."
    return f"The position is stale, and {age_text(age)} old{because}."


def age_text(seconds: float) -> str:
    """Return an age in whole seconds, or in tenths if it is below one."""
    return f"{seconds:.1f} s" if seconds < 1 else f"{seconds:.0f} s"


def recent_warning(warning: Event | None, time: float) -> str:
    """Return the text of a warning if it was given shortly before this time in s, or else ""."""
    return warning.reason if warning and 0 <= time - warning.time < _WARNING_SECONDS else ""
