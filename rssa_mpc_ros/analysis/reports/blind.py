"""The spells of a flight in which its log does not show whether the constraints were kept."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...flight.modes import Event, Mode
from ...logs import Poses
from ...settings.schema import Config
from .trust import Trust

Span = tuple[float, float]
# A log with few poses may lack this many in a row, but none for longer than _LONGEST_PAUSE s.
_MISSING_POSES = 2.5
_LONGEST_PAUSE = 2.5
# A drone has stood still if it moved less than this in a second, or during a pause, in m.
_AT_REST = 0.005
_NEAR = 0.2
# No hovering drone is slower than this for long, in m/s.
_CREEP = 0.001
# Two stays beyond a wall, or in doubt, count as one if they are at most this far apart, in s.
_APART_SECONDS = 0.3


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


def pauses(
    poses: Poses, trust: Trust, spans: Sequence[Span], end: float, config: Config
) -> Iterator[Spell]:
    """Yield each time in flight in which no new pose came. The log ends at `end`."""
    longest = max(
        config.supervisor.stale_seconds, min(_MISSING_POSES * trust.period, _LONGEST_PAUSE)
    )
    standing = _standing(poses, config)
    rows = np.flatnonzero(trust.fresh)
    edges = np.concatenate([[-math.inf], poses.time[rows], [end]])
    rows = np.concatenate([[-1], rows, [len(poses.time)]])
    for k in np.flatnonzero(np.diff(edges) > longest):
        start, stop = edges[k : k + 2].tolist()
        repeats = rows[k + 1] - rows[k] - 1
        frozen = repeats * trust.period > (stop - start) / 2
        cause = "the poses are frozen" if frozen else "the poses are missing"
        for first, last in spans:
            if min(stop, last) - max(start, first) > longest:
                yield Spell(max(start, first), min(stop, last), cause)
        if spans or k == 0:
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


def doubts(
    poses: Poses, trust: Trust, spans: Sequence[Span], room: Array, config: Config
) -> Iterator[Spell]:
    """Yield each time in which a jump of the poses leaves it open whether a constraint was kept.

    `room` is each pose's distance from the nearest wall or obstacle, or NaN. A small jump matters
    only while the drone is nearer than that to one, but after a large one the poses may well be
    those of another body.
    """
    # A spell excludes its ends, so those of the whole log lie just outside it.
    edges = np.concatenate([poses.time[:1] - 1e-6, poses.time, poses.time[-1:] + 1e-6])
    for first, last in spans or [(-math.inf, math.inf)]:
        rows = np.flatnonzero(during([(first, last)], poses.time))
        offset = trust.offset[rows]
        if not offset.any():
            continue
        # The controller checks the poses at take-off. In another log, the majority is right.
        right = offset[0] if spans else np.median(offset, axis=0)
        error = np.linalg.norm(offset - right, axis=1)
        doubted = (error > config.supervisor.jump_distance) | (error > np.abs(room[rows]))
        for stay in stays(poses.time[rows], doubted):
            start, end = edges[[rows[stay[0]], rows[stay[-1]] + 2]].tolist()
            what = "a reset of the estimate" if poses.resets else "a jump of the poses"
            yield Spell(
                start, end, f"{what} leaves the position in doubt by {error[stay].max():.2f} m"
            )


def stays(times: Array, holds: Mask) -> list[Indices]:
    """Return the indices of each stretch in which something holds, but for short breaks."""
    rows = np.flatnonzero(holds)
    breaks = np.flatnonzero((np.diff(times[rows]) > _APART_SECONDS) & (np.diff(rows) > 1))
    return [stay for stay in np.split(rows, breaks + 1) if len(stay)]


def unfinished(
    poses: Poses, spans: Sequence[Span], end: float, config: Config, *, cut_short: bool
) -> Iterator[Spell]:
    """Yield a spell of no length if the log ends while the drone is in the air."""
    going_on = spans[-1][1] == math.inf if spans else cut_short
    if going_on and not _standing(poses, config)[-1]:
        yield Spell(end, end, "the log ends before the flight does")
