"""A recorded flight, together with the design and the walls that it is judged against."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...flight.control.budget import DisturbanceBudget, disturbance_budget
from ...flight.control.design import design_drone
from ...flight.modes import Event, Mode
from ...logs import Poses, Recording
from ...logs.origin import Origin
from ...settings.profiles import spec_of
from ...settings.schema import Config, Obstacles
from .obstacles import Clearance, History, clearance_of, history_of
from .path_error import Followed, followed

_UNSEEN_SECONDS = 1.0  # A recorder that is killed may lose the poses of this long.


@dataclass(frozen=True)
class Flight:
    """A recording, with the design and the walls that it is judged against.

    Attributes:
        name: The name of the log's file or folder.
        config: The settings that give the walls and the limits.
        design: The MPC's design, which holds the tube, or None if the log has no steps.
        budget: The disturbance bound W.
        poses: The drone's poses.
        steps: The MPC's steps, as `Recording.steps` returns them.
        injected: What the injector added, as `Recording.injected` returns it.
        events: The changes of mode and the warnings of the flight.
        margin: The wall margin at each pose in m, which is the distance to the nearest wall that
            applies at that time. It is negative beyond a wall, and NaN while the mode is idle.
        cut_short: Whether the bag ended early or was damaged.
        warnings: Everything that was assumed or found odd in the log.
        pilot_times: The times at which a pilot's commands were recorded, in s.
        origin: Whether the flight was simulated, its date, and the version that flew it.
        still_recording: Whether the bag was still being recorded when it was read.
        obstacles: The obstacles, each time that they changed. It is empty if there never were any.
        clearance: The distance from them at each pose, or None if none applied during the flight.
    """

    name: str
    config: Config
    design: mpc.Design | None
    budget: DisturbanceBudget
    poses: Poses
    steps: dict[str, Array]
    injected: Array
    events: list[Event]
    margin: Array
    cut_short: bool
    warnings: list[str]
    pilot_times: Array
    origin: Origin
    still_recording: bool
    obstacles: History
    clearance: Clearance | None

    @property
    def start(self) -> float:
        """The time of the first pose in s, from which all times in a report count."""
        return float(self.poses.time[0])

    @property
    def estimates_wind(self) -> bool:
        """Whether the steps hold a wind estimate. Older bags and the `paper` profile have none."""
        return bool(np.nan_to_num(self.steps["wind"]).any())

    @property
    def obstacles_in_flight(self) -> list[Obstacles]:
        """Each different list of obstacles that applied while the mode was not idle."""
        times = self.poses.time[np.isfinite(self.margin)]
        applied = np.searchsorted([since for since, _ in self.obstacles], times, "right") - 1
        found = [self.obstacles[k][1] for k in np.unique(applied[applied >= 0])]
        return list(dict.fromkeys(found)) if any(found) else []

    @property
    def on_path(self) -> Followed | None:
        """The steps during which a trajectory ran, or None if there were none."""
        runs = np.isfinite(self.steps["path"][:, 0])
        if not runs.any():
            return None
        wanted = self.steps["reference"][runs]
        return followed(self.steps["time"][runs], wanted, self.poses.time, self.poses.position)


def load_flight(recording: Recording, config: Config) -> Flight:
    """Read what a report needs from a recording, and rebuild the design that was flown.

    The walls are those of `config`. So are the tube and W, unless the recording was flown with
    another profile or period, in which case they come from the recording's config.
    """
    poses = recording.poses(config)
    steps = recording.steps()
    events = recording.events()
    flown = config
    if recording.config and recording.config.profile != config.profile:
        flown = recording.config
        recording.note(
            f"the walls are those of {config.profile}, but the tube and W are those of "
            f"{flown.profile}, which was flown"
        )
    elif recording.config and recording.config.period != config.period:
        flown = recording.config
        recording.note(f"the tube and W are those flown, at a period of {flown.period:g} s")
    config = replace(config, period=flown.period)
    if not recording.config:
        recording.note(
            f"the log holds no config: judged against {config.profile}'s walls, with "
            f"{poses.up_axis} up (see --config and --set)"
        )
    unseen = events[-1].time - poses.time[-1] if events else 0.0
    if unseen > _UNSEEN_SECONDS:
        recording.note(
            f"the poses end {unseen:.1f} s before the last event, so the verdict does not cover "
            "the end of the flight"
        )
    injected = recording.injected()
    history = history_of(recording, config)
    margin = _margins(config, poses, steps["time"], events)
    clearance = clearance_of(history, poses, config)
    clearance.distance[np.isnan(margin)] = np.nan
    return Flight(
        name=recording.name,
        config=config,
        design=design_drone(flown) if len(steps["time"]) else None,
        budget=disturbance_budget(flown),
        poses=poses,
        steps=steps,
        injected=injected,
        events=events,
        margin=margin,
        cut_short=recording.bag.cut_short,
        warnings=recording.warnings,
        pilot_times=recording.pilot_times(),
        origin=recording.origin(config),
        still_recording=recording.bag.still_recording,
        obstacles=history if any(own for _, own in history) else (),
        clearance=clearance if np.isfinite(clearance.distance).any() else None,
    )


def mode_at(events: list[Event], times: Array) -> list[str]:
    """Return the name of the mode at each time. Before the first event, the mode is idle."""
    names = [Mode.IDLE.value, *(event.mode.value for event in events)]
    return [names[k] for k in np.searchsorted([event.time for event in events], times, "right")]


def _margins(config: Config, poses: Poses, step_times: Array, events: list[Event]) -> Array:
    lower, upper = np.array(spec_of(config).walls)
    above_lower = poses.position - lower
    # Every flight starts and ends below the floor, so the floor counts only while the MPC flies.
    before = np.searchsorted(step_times, poses.time)
    last_step = np.append(-np.inf, step_times)[before]
    next_step = np.append(step_times, np.inf)[before]
    # The MPC is also flying while it waits for a step that comes a little late.
    under_mpc = poses.time - last_step <= config.period
    under_mpc |= next_step - last_step < 2 * config.period
    above_lower[~under_mpc, 2] = np.inf
    margin = np.minimum(above_lower, upper - poses.position).min(axis=1)
    flying = np.array(mode_at(events, poses.time)) != Mode.IDLE.value
    return np.where(flying, margin, np.nan) if flying.any() else margin
