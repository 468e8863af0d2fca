"""Who was flying at a wall crossing or a contact, and whether the computer kept up."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Array, Indices
from ...flight import notices
from ...flight.modes import CONTROLLED, Mode
from .blind import stays
from .flight import Flight

MPC = "the MPC"
_FLOWN_BY = {
    Mode.TAKING_OFF: "the drone's own take-off",
    Mode.HOVERING: "the drone's own hover",
    Mode.LANDING: "the drone's own landing",
    Mode.PILOT: "the pilot",
    **dict.fromkeys(CONTROLLED, MPC),
}
# A warning of overload counts as evidence for this long before it and after it, in s.
_OVERLOAD_BEFORE = 5.0
_OVERLOAD_AFTER = 10.0


def crossings(flight: Flight) -> list[dict[str, Any]]:
    """Return the start time, duration and greatest distance of each stay beyond a wall.

    Each also has `flown_by`, which names who was flying at its start, or is None if that is
    unknown.
    """
    beyond = stays(flight.poses.time, flight.margin < 0)
    return [_about(flight, flight.margin, stay) for stay in beyond]


def contacts(flight: Flight) -> list[dict[str, Any]]:
    """Return the same for each stay inside an obstacle, with that `obstacle`'s number from 1."""
    if flight.clearance is None:
        return []
    distance, index = flight.clearance
    return [
        _about(flight, distance, stay) | {"obstacle": int(index[stay[0]]) + 1}
        for stay in stays(flight.poses.time, distance < 0)
    ]


def _about(flight: Flight, margin: Array, stay: Indices) -> dict[str, Any]:
    times = flight.poses.time[stay]
    return {
        "time": float(times[0] - flight.start),
        "seconds": float(times[-1] - times[0]),
        "distance": float(-margin[stay].min()),
        "flown_by": _flown_by(flight, float(times[0])),
    }


def late_steps(flight: Flight) -> Array:
    """Return how late each step came in s, or 0 for a step that was at most one tick late."""
    timing = flight.config.timing
    late = np.diff(flight.steps["time"], prepend=np.nan) - timing.period
    follows_a_step = np.isfinite(flight.steps["w"][:, 0]) & np.isfinite(late)
    return np.where(follows_a_step & (late > 1.01 * timing.tick), late, 0.0)


def overload_at(flight: Flight, step: int) -> str:
    """Return the evidence that the computer was overloaded around this step, or ""."""
    if late := late_steps(flight)[max(step - 2, 0) : step + 1].max():
        return f"a step came {late:.2f} s late"
    for event in flight.events:
        near = -_OVERLOAD_BEFORE <= flight.steps["time"][step] - event.time <= _OVERLOAD_AFTER
        if near and event.warning == notices.OVERLOAD:
            return f"see the warning at {event.time - flight.start:.2f} s"
    return ""


def _flown_by(flight: Flight, time: float) -> str | None:
    """Return who was flying at this time, or None if the log does not say.

    The pilot's commands are checked first, because a pilot can also steer during a landing, and the
    mode does not show that.
    """
    since = time - flight.pilot_times
    if ((since >= 0) & (since <= flight.config.guard.pilot_seconds)).any():
        return _FLOWN_BY[Mode.PILOT]
    earlier = [event for event in flight.events if event.time <= time]
    return _FLOWN_BY.get(earlier[-1].mode) if earlier else None
