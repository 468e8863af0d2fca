"""Which of a log's poses showed the drone, and which were frozen or unusable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.reports.blind import during
from ..analysis.reports.flight import Flight, mode_at
from ..core.arrays import Array, Indices, Mask
from ..flight.estimation.tracker import Tracker
from ..flight.modes import CONTROLLED, Event, Mode
from ..logs import Poses
from ..settings.schema import Config
from .frame import STALE_SECONDS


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


def of_other_log(flight: Flight) -> Sightings:
    """Return the poses outside the report's blind spells, for a log without a controller."""
    causes = {
        k: spell.cause
        for spell in flight.blind
        for k in np.flatnonzero(during([spell], flight.poses.time)).tolist()
    }
    return Sightings(
        np.flatnonzero(~during(flight.blind, flight.poses.time)), STALE_SECONDS, causes
    )


def _flown_on(times: Array, modes: Array, seconds: float) -> Mask:
    """Return a mask of the poses after which the MPC flew for at least this long, in s."""
    others = np.append(times[~np.isin(modes, [mode.value for mode in CONTROLLED])], times[-1])
    return np.asarray(others[np.searchsorted(others, times)] - times > seconds)
