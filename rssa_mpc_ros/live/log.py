"""The frames of a recorded flight."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..analysis.reports.flight import load_flight
from ..analysis.reports.obstacles import obstacles_at
from ..core.arrays import Array, Indices
from ..core.geometry import z_up
from ..flight.modes import CONTROLLED, Event, Mode
from ..logs import Recording
from ..settings.schema import Config
from ..tables.rotations import normalised
from . import sightings
from .frame import (
    TRAIL_SECONDS,
    Frame,
    Step,
    age_text,
    no_points,
    position_alert,
    recent_warning,
    stage_of,
)
from .plans import Plans
from .timeline import Timeline, counted_from

# A browser draws lines of at most this many points.
_TRAIL_POINTS = 300
_ROUTE_POINTS = 5000


class LogFrames:
    """Gives the picture of a recorded flight at any time.

    Args:
        recording: The flight, from any log that a report can be made of.
        config: The settings that give the arena, as for a report.
        walls: Whether that arena is the flight's own. If it is not, none is shown.

    Attributes:
        seconds: The length of the log, in s.
        warnings: Everything that was assumed or found odd in the log.
        plans: The MPC's plans. Until they are computed, each step shows only its first state.

    Raises:
        RssaError: The log has no usable poses, or the config has no design.
    """

    def __init__(self, recording: Recording, config: Config, *, walls: bool = True) -> None:
        self._flight = flight = load_flight(recording, config, walls=walls)
        self.warnings = flight.warnings
        self.plans = Plans(recording, flight.steps)
        poses = flight.poses
        events = counted_from(flight.start, flight.events)
        self._timeline = Timeline(events, recorded=True)
        self.seconds = max([poses.time[-1].item() - flight.start, *(e.time for e in events)])
        logged = recording.track(config).usable[1]
        self._orientations = normalised(np.column_stack(z_up(logged.T, poses.up_axis)[3:]))
        route = _thinned(poses.position, _ROUTE_POINTS)
        self._stage = replace(stage_of(flight.config, flight.design), route=route)
        if not walls:
            self._stage = replace(self._stage, arena=None, usable=None)
        self._changes = [event for event in events if not event.warning]
        self._warnings = [event for event in events if event.warning]
        if recording.config:
            self._changes.insert(0, Event(-math.inf, Mode.IDLE, "the flight has not begun"))
            self._seen = sightings.of_own_flight(poses, logged, flight.events, recording.config)
        else:
            self._seen = sightings.of_other_log(flight)
        self._seen_times = poses.time[self._seen.rows]

    def at(self, seconds: float) -> Frame:
        """Return the frame at this time, in s after the log's first pose."""
        poses = self._flight.poses
        seconds = max(seconds, 0.0)
        time = self._flight.start + seconds
        trail = self._trail(time)
        last = trail[-1] if len(trail) else None
        alert = self._alert(time, math.inf if last is None else time - poses.time[last])
        oriented = last is not None and np.isfinite(poses.yaw[last])
        event = _latest(self._changes, seconds)
        index = self._step_index(time) if event is None or event.mode in CONTROLLED else None
        trajectory = self.plans.trajectory(time)
        return Frame(
            title=self._flight.name,
            alert=alert,
            stage=self._stage,
            position=None if last is None else poses.position[last],
            orientation=self._orientations[last] if oriented else None,
            stale=bool(alert),
            trail=_thinned(poses.position[trail], _TRAIL_POINTS),
            trajectory=self._references(index) if trajectory is None else trajectory,
            step=None if index is None else self._step(index),
            event=event,
            warning=recent_warning(_latest(self._warnings, seconds), seconds),
            notes=[*self.warnings, *filter(None, [self.plans.note])],
            obstacles=obstacles_at(self._flight.obstacles, time),
            timeline=self._timeline,
            seconds=seconds,
        )

    def _trail(self, time: float) -> Indices:
        """Return the numbers of the poses that lead up to the last known position at this time."""
        times = self._seen_times
        end = np.searchsorted(times, time, "right")
        first = np.searchsorted(times, times[end - 1] - TRAIL_SECONDS, "right") if end else 0
        return self._seen.rows[first:end]

    def _alert(self, time: float, age: float) -> str:
        """Return why a position of this age, in s, is not the drone's at this time, or else ""."""
        if age <= self._seen.lasts:
            return ""
        times = self._flight.poses.time
        newest = int(np.searchsorted(times, time, "right")) - 1
        if (silence := time - times[newest]) > self._seen.lasts:
            return f"The log has had no pose for {age_text(silence)}."
        return position_alert(age, self._seen.causes.get(newest, ""))

    def _step_index(self, time: float) -> int | None:
        """Return the number of the step that applies at this time, or None if none does."""
        times = self._flight.steps["time"]
        k = int(np.searchsorted(times, time, "right")) - 1
        return k if k >= 0 and time - times[k] < 2 * self._flight.config.period else None

    def _step(self, k: int) -> Step:
        steps = self._flight.steps
        share = self._flight.budget.usage(steps["w"][k])
        feasible = bool(steps["status"][k, 0])
        return Step(self.plans.plan(k), steps["reference"][k], steps["steady"][k], share, feasible)

    def _references(self, k: int | None) -> Array:
        """Return the recorded references of the trajectory that runs at step k, if one does."""
        steps = self._flight.steps
        fixed = np.flatnonzero(np.isnan(steps["path"][:, 0]))
        if k is None or k in fixed:
            return no_points()
        first = fixed[fixed < k].max(initial=-1) + 1
        end = fixed[fixed > k].min(initial=len(steps["time"]))
        return _thinned(steps["reference"][first:end], _ROUTE_POINTS)


def _latest(events: list[Event], time: float) -> Event | None:
    return next((event for event in reversed(events) if event.time <= time), None)


def _thinned(points: Array, most: int) -> Array:
    """Return at most `most` evenly spaced rows, with the first and the last among them."""
    return points[np.linspace(0, len(points) - 1, min(len(points), most)).round().astype(int)]
