"""Which of a log's poses showed the drone, and which were frozen or unusable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.reports.flight import mode_at
from ..core.arrays import Array, Indices, Mask
from ..flight.estimation.tracker import Tracker
from ..flight.modes import CONTROLLED, Event, Mode
from ..logs import Poses
from ..settings.schema import Config
from .frame import STALE_SECONDS

# No drone hovers for a second without a change of position, unless that is rounded this coarsely.
_COARSE = 0.005  # m
# A coarsely rounded drone is nearly at rest if it moves by at most this many steps in this time.
_RESTING_STEPS = 2.5
_RESTING_SECONDS = 0.25


@dataclass(frozen=True)
class Sightings:
    """The poses that showed where the drone was.

    Attributes:
        rows: The number of each such pose among all of the log's, in rising order.
        lasts: For how long after such a pose the position counts as known, in s.
        causes: Why the position was not known at another pose, by that pose's number.
    """

    rows: Indices
    lasts: float
    causes: dict[int, str] = field(default_factory=dict)


def of_own_flight(poses: Poses, logged: Array, events: Sequence[Event], flown: Config) -> Sightings:
    """Return the poses that the controller accepts, which are those that a live view gets.

    Args:
        poses: The log's poses.
        logged: The same poses as they were logged, with shape (n, 7).
        events: The flight's changes of mode.
        flown: The config that was flown.
    """
    lasts = flown.supervisor.stale_seconds
    modes = np.array(mode_at(list(events), poses.time))
    locked = ~np.isin(modes, [Mode.IDLE.value, Mode.PILOT.value])
    # The MPC only flies on good poses. To skip those saves seconds on a long flight.
    proven = _flown_on(poses.time, modes, lasts + STALE_SECONDS)
    unoriented = np.isnan(logged[:, 3:].sum(axis=1))
    has_own_yaw = unoriented[0] or unoriented[proven].any()

    tracker = Tracker(replace(flown, up_axis=poses.up_axis))
    seen = proven.copy()
    causes = {}
    for k in np.flatnonzero(~proven).tolist():
        time = poses.time[k].item()
        if k and proven[k - 1]:
            tracker.restart()
        tracker.locked = bool(locked[k])
        tracker.own_yaw = tracker.yaw if has_own_yaw else None
        accepted = tracker.counts["good"]
        tracker.on_frame(time, time, [(None, logged[k].tolist())])
        seen[k] = tracker.counts["good"] > accepted
        if not seen[k]:
            causes[k] = tracker.problem(time)
    return Sightings(np.flatnonzero(seen), lasts, causes)


def of_other_log(poses: Poses, logged: Array, config: Config) -> Sightings:
    """Return all poses but those that stay frozen in the air, for a log without a controller.

    Other software may round its poses, so a drone that rests can repeat one for any time.

    Args:
        poses: The log's poses.
        logged: The same poses as they were logged, with shape (n, 7).
        config: Gives the height of the ground.
    """
    changes = np.diff(np.nan_to_num(logged), axis=0).any(axis=1)
    starts = np.flatnonzero(np.append(True, changes))
    ends = np.append(starts[1:], len(logged))
    long = poses.time[ends - 1] - poses.time[starts] > STALE_SECONDS
    moves = np.abs(np.diff(poses.position, axis=0))
    rounding = moves[moves > 0].min(initial=np.inf)

    # A log that begins at rest shows where its own floor is.
    floors = [config.arena.ground]
    if np.ptp(poses.position[poses.time < poses.time[0] + STALE_SECONDS], axis=0).max() < _COARSE:
        floors.append(poses.position[:, 2].min())
    highest_rest = max(floors) + config.supervisor.ground_height

    seen = np.ones(len(logged), bool)
    for start, end in zip(starts[long], ends[long], strict=True):
        airborne = start > 0 and poses.position[start, 2] > highest_rest
        if airborne and not _rounded_to_rest(poses, start, end, rounding):
            seen[start + 1 : end] = False
    causes = dict.fromkeys(np.flatnonzero(~seen).tolist(), "the log repeats one pose")
    return Sightings(np.flatnonzero(seen), STALE_SECONDS, causes)


def _flown_on(times: Array, modes: Array, seconds: float) -> Mask:
    """Return a mask of the poses after which the MPC flew for at least this long, in s."""
    others = np.append(times[~np.isin(modes, [mode.value for mode in CONTROLLED])], times[-1])
    return np.asarray(others[np.searchsorted(others, times)] - times > seconds)


def _rounded_to_rest(poses: Poses, start: int, end: int, rounding: float) -> bool:
    """Say whether a rounding to this step, in m, explains why the poses in this range are equal.

    It does if the drone was nearly at rest before them, or if it is still there after them.
    """
    first = min(np.searchsorted(poses.time, poses.time[start] - _RESTING_SECONDS), start - 1)
    moved = np.ptp(poses.position[first : start + 1], axis=0).max()
    if end < len(poses.time):
        moved = min(moved, np.abs(poses.position[end] - poses.position[start]).max())
    return bool(rounding >= _COARSE and moved <= _RESTING_STEPS * rounding)
