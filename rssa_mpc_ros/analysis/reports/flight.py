"""A recorded flight, together with the design and the walls that it is judged against."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ... import mpc
from ...core.arrays import Array, Mask
from ...flight.control.budget import DisturbanceBudget, disturbance_budget
from ...flight.control.design import design_drone
from ...flight.modes import Event, Mode
from ...logs import Poses, Recording
from ...logs.origin import Origin
from ...settings.profiles import spec_of
from ...settings.schema import Config, Obstacles
from .blind import Spell, blind_spells, during, flying_spans
from .obstacles import Clearance, History, clearance_of, history_of
from .path_error import Followed, followed
from .trust import trust_of

_NO_WALLS = np.full((2, 3), np.inf) * [[-1], [1]]


@dataclass(frozen=True)
class Flight:
    """A recording, with the design and the walls that it is judged against.

    Attributes:
        name: The name of the log's file or folder.
        config: The settings that give the walls and the limits.
        has_tube: Whether the controller that flew has a tube, and so a guarantee.
        design: The MPC's design, which holds the tube, or None if the log has no steps.
        budget: The disturbance bound W.
        walls: The lower and the upper corner of the walls in m, with shape (2, 3). A wall that does
            not exist, or that the log does not name, lies at infinity.
        poses: The drone's poses, as they were logged.
        seen: Whether each pose shows where the drone was. It is false for a repetition, an outlier,
            and during a blind spell.
        outliers: The number of poses that lie far from their neighbours, and are left out.
        flying: Whether the drone was in flight at each pose, as far as the log tells.
        blind: The times in flight in which the log does not show where the drone was.
        steps: The MPC's steps, as `Recording.steps` returns them.
        injected: What the injector added, as `Recording.injected` returns it.
        events: The changes of mode and the warnings of the flight.
        margin: The wall margin at each pose in m, which is the distance to the nearest wall that
            applies at that time. It is negative beyond a wall. It is NaN while the mode is idle,
            during a blind spell, and without walls.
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
    has_tube: bool
    design: mpc.Design | None
    budget: DisturbanceBudget
    walls: Array
    poses: Poses
    seen: Mask
    outliers: int
    flying: Mask
    blind: list[Spell]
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
    def has_walls(self) -> bool:
        """Whether the log or the user has named an arena."""
        return bool(np.isfinite(self.walls).any())

    @property
    def failsafes(self) -> list[Event]:
        """The changes of mode that a fault caused."""
        return [event for event in self.events if event.failsafe]

    @property
    def doubted(self) -> Mask:
        """Whether each pose is a new one, but lies in a blind spell after a jump."""
        return ~self.poses.repeated & during(self.blind, self.poses.time)

    @property
    def left_w_in_position(self) -> bool:
        """Whether the position part of w was outside its bound at any step."""
        return bool(self.budget.outside_in_position(self.steps["w"]).any())

    @property
    def estimates_wind(self) -> bool:
        """Whether the steps hold a wind estimate. Older bags and the `paper` profile have none."""
        return bool(np.nan_to_num(self.steps["wind"]).any())

    @property
    def obstacles_in_flight(self) -> list[Obstacles]:
        """Each different list of obstacles that applied while the mode was not idle."""
        times = self.poses.time[self.flying]
        applied = np.searchsorted([since for since, _ in self.obstacles], times, "right") - 1
        found = [self.obstacles[k][1] for k in np.unique(applied[applied >= 0])]
        return list(dict.fromkeys(found)) if any(found) else []

    @property
    def on_path(self) -> Followed | None:
        """The steps during which a trajectory ran, or None if there were none."""
        runs = np.isfinite(self.steps["path"][:, 0]) & ~during(self.blind, self.steps["time"])
        if not (runs.any() and self.seen.any()):
            return None
        wanted = self.steps["reference"][runs]
        return followed(self.steps["time"][runs], wanted, *self.sightings)

    @property
    def sightings(self) -> tuple[Array, Array]:
        """The times (m,) and the positions (m, 3) of the poses that show where the drone was."""
        return self.poses.time[self.seen], self.poses.position[self.seen]


def load_flight(recording: Recording, config: Config, *, walls: bool = True) -> Flight:
    """Read what a report needs from a recording, and rebuild the design that was flown.

    The walls are those of `config`. So are the tube and W, unless the recording was flown with
    another profile or period, in which case they come from the recording's config. Without
    `walls`, nobody has named an arena, and the flight is not judged against that of `config`.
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
        judged = "judged against the walls that you gave," if walls else "read"
        recording.note(
            f"the log holds no config: {judged} with {poses.up_axis} up (see --config and --set)"
        )
    injected = recording.injected()
    history = history_of(recording, config)
    corners = np.array(spec_of(config).walls) if walls else _NO_WALLS
    spans = flying_spans(events, poses, config)
    flying = during(spans or [(-np.inf, np.inf)], poses.time)
    trust = trust_of(poses)
    mended = replace(poses, position=trust.position)
    margin = _margins(corners, mended, steps["time"], config.period)
    clearance = clearance_of(history, mended, config)
    room = np.fmin(np.abs(margin), np.abs(clearance.distance))
    blind = blind_spells(recording, mended, trust, spans, room, config)
    unseen = during(blind, poses.time)
    margin[unseen | ~flying] = np.nan
    clearance.distance[unseen | ~flying] = np.nan
    return Flight(
        name=recording.name,
        config=config,
        has_tube=(recording.config or config).controller != "no_tube",
        design=design_drone(flown) if len(steps["time"]) else None,
        budget=disturbance_budget(flown),
        walls=corners,
        poses=poses,
        seen=trust.fresh & ~trust.outlier & ~unseen,
        outliers=int((trust.outlier & trust.fresh).sum()),
        flying=flying,
        blind=blind,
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


def _margins(walls: Array, poses: Poses, step_times: Array, period: float) -> Array:
    above_lower = poses.position - walls[0]
    # Every flight starts and ends below the floor, so the floor counts only while the MPC flies.
    before = np.searchsorted(step_times, poses.time)
    last_step = np.append(-np.inf, step_times)[before]
    next_step = np.append(step_times, np.inf)[before]
    # The MPC is also flying while it waits for a step that comes a little late.
    under_mpc = poses.time - last_step <= period
    under_mpc |= next_step - last_step < 2 * period
    above_lower[~under_mpc, 2] = np.inf
    margin = np.minimum(above_lower, walls[1] - poses.position).min(axis=1)
    return np.where(np.isfinite(margin), margin, np.nan)
