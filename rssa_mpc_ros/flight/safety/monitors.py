"""Checks of the pose before a flight, and of the walls, the QP and the deadlines during it.

docs/safety.md lists each fault and its reaction.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from ...core.fault import ConditionTimer, Fault, Reaction
from ...core.geometry import Quaternion, tilt_of
from ...settings.schema import AXES, Arena, Config
from ..estimation.tracker import UNITS_HINT
from ..room.free_space import FreeSpace
from .keep_out import intrusion

# A position this far outside the arena, in m, suggests wrong units or a wrong origin.
_ABSURD_DISTANCE = 10.0
# The drone's own heading may contradict mocap's for this long, in s.
_TURNED_SECONDS = 0.5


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


def start_problems(
    config: Config, position: Sequence[float], q: Quaternion, *, takeoff: bool
) -> list[str]:
    """Return why the drone may not take off, or be engaged, from this pose."""
    limits, height = config.supervisor, position[2] - config.arena.ground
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


class Monitors:
    """Finds the faults that grow more serious as they last or repeat while the MPC flies."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._outside, self._infeasible = ConditionTimer(), ConditionTimer()
        self._missed: deque[float] = deque()
        self._turned = ConditionTimer()

    def lasting_heading(self, now: float, problem: str) -> list[Fault]:
        """Return a fault once the drone's own heading has contradicted mocap's for a while."""
        lasts = self._turned.seconds(now, bool(problem)) >= _TURNED_SECONDS
        return [Fault(Reaction.LAND, problem)] if lasts else []

    def faults(
        self,
        now: float,
        gap: float,
        position: Sequence[float],
        feasible: bool,
        space: FreeSpace | None = None,
    ) -> list[Fault]:
        """Return the faults for being outside the arena, an infeasible QP and missed deadlines.

        Call it every tick. `gap` is the time since the last tick, in s. Being inside one of the
        obstacles of `space` counts as being outside the arena.
        """
        limits, faults = self._config.supervisor, []

        def escalate(hold: bool, hover: bool, symptom: str, guess: str = "") -> None:
            if hold or hover:
                reaction = Reaction.HOVER if hover else Reaction.HOLD
                faults.append(Fault(reaction, symptom + guess, symptom=symptom))

        distance, where = out_of_bounds(self._config.arena, space, position)
        seconds = self._outside.seconds(now, distance > 0)
        escalate(
            distance > 0,
            distance > limits.outside_distance or seconds >= limits.outside_seconds,
            where,
        )
        seconds = self._infeasible.seconds(now, not feasible)
        escalate(
            seconds >= limits.infeasible_hold_seconds,
            seconds >= limits.infeasible_hover_seconds,
            f"the QP has been infeasible for {seconds:.1f} s",
        )
        if gap > limits.late_seconds:
            self._missed.append(now)
        while self._missed and now - self._missed[0] > limits.late_window_seconds:
            self._missed.popleft()
        escalate(
            len(self._missed) >= limits.late_hold_count,
            len(self._missed) >= limits.late_hover_count,
            f"{len(self._missed)} missed deadlines in {limits.late_window_seconds:g} s",
            " (is the computer overloaded?)",
        )
        return faults
