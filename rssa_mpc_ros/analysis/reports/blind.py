"""The spells of a flight in which its log does not show whether the constraints were kept.

A spell begins when the poses are missing or frozen, when they jump and stay there, when the drone's
own estimate has no measurement, or when a bag ends in the air. Somebody else's log is judged only
from its first row to its last, even if the drone flew before or after those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...flight.modes import Event, Mode
from ...logs import Poses, Recording
from ...logs.tracks.track import FAR_OUTSIDE, distance_outside
from ...settings.schema import Config
from ...tables.estimates import Span
from .trust import Trust

# A log with few poses may pause for this many of its periods, but not for over _LONGEST_PAUSE s.
_PAUSE_PERIODS = 2.5
_LONGEST_PAUSE = 2.5
# A drone has stood still if it moved less than this in a second, or during a pause, in m.
_AT_REST = 0.005
_NEAR = 0.2
# No hovering drone is slower than this for long, in m/s.
_CREEP = 0.001
# Two stays beyond a wall, or in doubt, count as one if they are at most this far apart, in s.
_APART_SECONDS = 0.3
_INSTANT = 1e-6  # s


class Spell(NamedTuple):
    """A time in which the log does not show where the drone was.

    Attributes:
        start: The time of the last pose that can be believed, in s on the log's clock.
        end: The time of the next one, or else the end of the flight or of the log.
        cause: What was wrong, such as "the poses are frozen".
    """

    start: float
    end: float
    cause: str


def flying_spans(events: Sequence[Event], poses: Poses, config: Config) -> list[Span]:
    """Return when each flight began and ended. It is empty if the events show no flight."""
    spans = []
    start = None
    for event in events:
        if event.mode is not Mode.IDLE and start is None:
            start = event.time
        elif event.mode is Mode.IDLE and start is not None:
            end = event.time
            if event.failsafe:  # The controller has given up, and the drone may still be flying.
                down = (poses.time >= end) & _standing(poses, config)
                end = max(end, poses.time[down.argmax() if down.any() else -1])
            spans.append((start, end))
            start = None
    return spans if start is None else [*spans, (start, math.inf)]


def during(spans: Sequence[Span | Spell], times: Array) -> Mask:
    """Return whether each of these sorted times lies in a span, without its ends."""
    inside = np.zeros(len(times), dtype=bool)
    for start, end, *_ in spans:
        inside[np.searchsorted(times, start, "right") : np.searchsorted(times, end)] = True
    return inside


def blind_spells(
    recording: Recording,
    poses: Poses,
    trust: Trust,
    spans: Sequence[Span],
    room: Array,
    config: Config,
) -> list[Spell]:
    """Return the blind spells of a flight, in order.

    Args:
        recording: The log.
        poses: Its poses, without their outliers.
        trust: How far they can be believed.
        spans: When the drone flew, as `flying_spans` returns it.
        room: Each pose's distance from the nearest wall or obstacle in m, or NaN without any.
        config: Gives the ground, and the limits on the age and the jump of a pose.
    """
    if recording.config and not spans and distance_outside(poses, config) > FAR_OUTSIDE:
        cause = (
            "the controller never flew, and the poses lie far outside the arena (are they in mm?)"
        )
        return [_spell(poses, np.arange(len(poses.time)), cause)]
    start, end = recording.span(config)
    end = max([end, poses.time[-1].item(), *(last for _, last in spans if last < math.inf)])
    standing = _standing(poses, config)
    spells = [
        *_pauses(poses, trust, standing, spans, (start, end), config),
        *_doubts(poses, trust, standing, spans, room, config),
        *_unaided(poses, standing),
    ]
    going_on = spans[-1][1] == math.inf if spans else recording.bag.cut_short
    in_the_air = not standing[-1]
    seen_last = all(spell.end < poses.time[-1] for spell in spells)
    if going_on and in_the_air and seen_last and not recording.bag.still_recording:
        spells.append(Spell(end, end, "the log ends before the flight does"))
    return sorted(spells)


def _pauses(
    poses: Poses, trust: Trust, standing: Mask, spans: Sequence[Span], logged: Span, config: Config
) -> Iterator[Spell]:
    """Yield each time in flight in which no new pose came. The log covers the time `logged`."""
    longest = max(
        config.supervisor.stale_seconds, min(_PAUSE_PERIODS * trust.period, _LONGEST_PAUSE)
    )
    rows = np.flatnonzero(trust.fresh)
    # A controller's events show that it flew, even if the recording began later.
    edges = np.concatenate([[-math.inf if spans else logged[0]], poses.time[rows], logged[1:]])
    rows = np.concatenate([[0], rows, [len(poses.time)]])
    for k in np.flatnonzero(np.diff(edges) > longest):
        start, stop = edges[k : k + 2].tolist()
        repeats = rows[k + 1] - rows[k] - 1
        frozen = repeats * trust.period > (stop - start) / 2
        cause = "the poses are frozen" if frozen else "the poses are missing"
        for first, last in spans:
            if min(stop, last) - max(start, first) > longest:
                yield Spell(max(start, first), min(stop, last), cause)
        if spans:
            continue
        before, after = rows[k], min(rows[k + 1], len(poses.time) - 1)
        if standing[[before, after]].all() and math.dist(*poses.position[[before, after]]) < _NEAR:
            continue
        if not (frozen and _is_rounding(poses, before, rows[k + 1], longest)):
            yield Spell(start, stop, cause)


def _standing(poses: Poses, config: Config) -> Mask:
    """Return whether each pose is on the ground, or as low as a place from which the log rose."""
    z = poses.position[:, 2]
    reach = config.supervisor.ground_height
    first_second = poses.position[poses.time < poses.time[0] + 1]
    rests_first = np.ptp(first_second, axis=0).max() < _AT_REST
    took_off = rests_first and z.min() + reach > z[0] and z.max() - 2 * reach > z[0]
    return z < max(config.arena.ground, z[0] if took_off else -math.inf) + reach


def _is_rounding(poses: Poses, first: int, end: int, pause: float) -> bool:
    """Return whether these poses are equal only because the log has rounded a slow drift away."""
    steps = np.abs(np.diff(poses.position[max(first - 500, 0) : end + 500], axis=0))
    resolution = steps[steps > 0].min(initial=math.inf)
    # The drone must still be there afterwards or, if the log ends, have been at rest before.
    other = end if end < len(poses.time) else np.searchsorted(poses.time, poses.time[first] - pause)
    moved = np.abs(poses.position[other] - poses.position[first]).max()
    seconds = poses.time[end - 1] - poses.time[first]
    return bool(moved < 3.5 * resolution < math.inf and seconds < resolution / _CREEP)


def _doubts(
    poses: Poses, trust: Trust, standing: Mask, spans: Sequence[Span], room: Array, config: Config
) -> Iterator[Spell]:
    """Yield each time in which a jump of the poses leaves it open whether a constraint was kept.

    A small jump matters only while the drone has less room than that. After a large one, the poses
    may well be those of another body.
    """
    airborne = poses.time[~standing]
    rose = airborne[0] - _INSTANT if len(airborne) else -math.inf
    flights = spans or [(rose, math.inf)]
    next_starts = [*(start for start, _ in flights[1:]), math.inf]
    for (start, end), until in zip(flights, next_starts, strict=True):
        # A doubt that begins in flight may outlast it.
        rows = np.flatnonzero(during([(start, until)], poses.time))
        offset = trust.offset[rows]
        if not offset.any():
            continue
        # A reset corrects what came before it. Mocap is taken to be right as the flight begins.
        right = offset[-1] if poses.resets else offset[0]
        error = np.linalg.norm(offset - right, axis=1)
        doubted = (error > config.supervisor.jump_distance) | (error > np.abs(room[rows]))
        for stay in stays(poses.time[rows], doubted):
            if poses.time[rows[stay[0]]] >= end:
                break
            what = "a reset of the estimate" if poses.resets else "a jump of the poses"
            cause = f"{what} leaves the position in doubt by {error[stay].max():.2f} m"
            yield _spell(poses, rows[stay], cause)


def _unaided(poses: Poses, standing: Mask) -> Iterator[Spell]:
    """Yield each time in the air in which the drone's own estimate had no measurement."""
    drifts = during(poses.unaided, poses.time) & ~standing
    for stay in stays(poses.time, drifts):
        yield _spell(poses, stay, "the drone's estimate has no measurement of x and y")


def _spell(poses: Poses, rows: Indices, cause: str) -> Spell:
    """Return the spell that covers these poses. It excludes its ends, which lie beside them."""
    start = poses.time[rows[0] - 1] if rows[0] else poses.time[0] - _INSTANT
    is_last = rows[-1] == len(poses.time) - 1
    end = poses.time[-1] + _INSTANT if is_last else poses.time[rows[-1] + 1]
    return Spell(float(start), float(end), cause)


def stays(times: Array, holds: Mask) -> list[Indices]:
    """Return the indices of each stretch in which something holds, but for short breaks."""
    rows = np.flatnonzero(holds)
    breaks = np.flatnonzero((np.diff(times[rows]) > _APART_SECONDS) & (np.diff(rows) > 1))
    return [stay for stay in np.split(rows, breaks + 1) if len(stay)]
