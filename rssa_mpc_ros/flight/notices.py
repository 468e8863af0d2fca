"""Warnings that change no mode."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..settings.schema import Arena
from .room.free_space import FreeSpace
from .safety.bounds import out_of_bounds, outside

# The kinds of warning. On `rssa_mpc/events`, the kind is in the field `function`.
OVERLOAD = "overload"  # The controller or the guard runs late during a flight.
PILOT = "pilot"  # A pilot flies out of the arena, or into an obstacle.
STAMPS = "stamps"  # A planner's trajectories are stamped far from the time at which they arrive.
TELEOP = "teleop"  # A gamepad is moved while the mode is not `tracking`, or sends NaN.
WIND = "wind"  # The estimated wind stays at the limit of what the config can cancel.
OBSTACLE = "obstacle"  # Obstacles keep the drone from its reference or its trajectory.
LEEWAY = "leeway"  # A wind or a trim error keeps the drone farther from a wall than its task asks.
_QUIET_SECONDS = 10.0
_NEWS_SECONDS = 2.0
# A pilot must come this far back into the arena, in m, before leaving it gives another warning.
_BACK_INSIDE = 0.05


class Notices:
    """Collects warnings for the next tick, and keeps them from repeating too often."""

    def __init__(self, arena: Arena) -> None:
        self._arena = arena
        self._is_outside = False
        self._last_warned: dict[str, float] = {}
        self._told: dict[str, str] = {}
        self._waiting: list[tuple[str, str]] = []

    def warn(self, now: float, kind: str, text: str) -> None:
        """Queue a warning, unless its text is empty or its kind was given in the last 10 s."""
        if text and abs(now - self._last_warned.get(kind, math.inf)) > _QUIET_SECONDS:
            self._last_warned[kind] = now
            self._waiting.append((kind, text))

    def tell(self, now: float, kind: str, text: str) -> None:
        """Queue a lasting warning once, when its text changes. Two of a kind are 2 s apart."""
        quiet = abs(now - self._last_warned.get(kind, math.inf)) > _NEWS_SECONDS
        if not text:
            self._told.pop(kind, None)
        elif text != self._told.get(kind) and quiet:
            self._last_warned[kind] = now
            self._told[kind] = text
            self._waiting.append((kind, text))

    def watch_pilot(self, position: Sequence[float] | None, space: FreeSpace | None) -> None:
        """Warn each time that a pilot leaves the arena or enters an obstacle.

        `position` is None while no pilot flies.
        """
        if not position:
            self._is_outside = False
            return
        distance, where = out_of_bounds(self._arena, space, position, floor=False)
        if distance > 0 and not self._is_outside:
            at_wall = distance == outside(self._arena, position, floor=False)[0]
            rule = f"The {'walls' if at_wall else 'obstacles'} do not apply to a pilot"
            self._waiting.append((PILOT, f"the pilot is {where}. {rule}"))
        self._is_outside = distance > (-_BACK_INSIDE if self._is_outside else 0)

    def take(self) -> list[tuple[str, str]]:
        """Return the new warnings, each as its kind and its text."""
        waiting = self._waiting
        self._waiting = []
        return waiting
