"""Sums up one simulated flight from the drone's true positions."""

from __future__ import annotations

import math
from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...flight.modes import Mode
from ...flight.safety.keep_out import intrusion
from ...settings.profiles import spec_of
from ...sim.world import START_TIME, Tick, World
from ..reports.path_error import followed, path_figures
from .endings import Ending

# The distance from the wall at rest is the mean over this last part of the tracking, in s.
_REST_SECONDS = 5.0


def outcome(world: World, ticks: Iterable[Tick], ending: Ending | None = None) -> dict[str, Any]:
    """Run a flight by consuming its ticks, and return its figures, ready for JSON.

    `min_wall_margin` covers the time in which the MPC flies. `min_wall_margin_overall` also covers
    the take-off, any hover and the landing, in which the floor is no wall. `min_clearance` is the
    least distance of the drone's body from an obstacle in the whole flight, or None if there was
    none. `ending` has the "way" and the "time" of the given ending, or is None if it never came.
    """
    lower, upper = spec_of(world.config).walls
    without_floor = [*lower[:2], -math.inf]
    events: list[dict[str, Any]] = []
    steps = infeasible = fallbacks = outside = 0
    margin = overall = clearance = math.inf
    final = None
    mode = world.loop.mode
    track = array("d")
    wanted = array("d")
    last_margins: deque[float] = deque(maxlen=world.config.timing.steps(_REST_SECONDS))
    for tick in ticks:
        output = tick.output
        if tick.progress and not tick.progress.finished:
            track.extend((tick.time, *tick.position))
        for event in output.events:
            events.append(event.summary(START_TIME))
            mode = event.mode
        controlled = bool(output.command and not output.command.hovers)
        here = _margin(tick.position, lower if controlled else without_floor, upper)
        overall = min(overall, here)
        clearance = min(clearance, -intrusion(world.loop.room.space, tick.position).depth)
        if controlled:
            final = tick.position
            margin = min(margin, here)
        if output.solve:
            steps += 1
            infeasible += not output.solve.step.feasible
            fallbacks += output.solve.step.fallback
            outside += output.solve.outside
            if mode is Mode.TRACKING:
                last_margins.append(here)
            if not math.isnan(output.solve.path_time):
                wanted.extend((tick.time, *output.solve.target))
    ended = None
    if ending and ending.time(world) <= world.time:
        ended = {"way": ending.way, "time": ending.time(world) - START_TIME}
    return {
        "final_position": final,
        "min_wall_margin": margin if math.isfinite(margin) else None,
        "min_wall_margin_overall": overall,
        "final_wall_margin": sum(last_margins) / len(last_margins) if last_margins else None,
        "min_clearance": clearance if math.isfinite(clearance) else None,
        "steps": steps,
        "infeasible_steps": infeasible,
        "fallback_steps": fallbacks,
        "steps_outside_w": outside,
        "landed": world.drone.phase == "landed",
        "fell": world.drone.fallen > 0,
        "ending": ended,
        "events": events,
        "path": _trajectory_errors(np.reshape(track, (-1, 4)), np.reshape(wanted, (-1, 4))),
    }


def _margin(position: Sequence[float], lower: Sequence[float], upper: Sequence[float]) -> float:
    return min(min(p - low, high - p) for p, low, high in zip(position, lower, upper, strict=True))


def _trajectory_errors(track: Array, wanted: Array) -> dict[str, Any] | None:
    """Return the errors along the trajectory, if one was flown. Rows are (time, x, y, z)."""
    if not len(wanted):
        return None
    run = followed(wanted[:, 0], wanted[:, 1:], track[:, 0], track[:, 1:])
    return path_figures(run, track[:, 0], track[:, 1:], START_TIME)
