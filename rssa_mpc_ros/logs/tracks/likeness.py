"""Judges from its positions whether a track is a measurement, and whether two show one body."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from .track import Track, repeats

# Two tracks of one motion agree within these distances, in m.
_SAME_EXTREMES = 0.01  # In their extreme positions, so that both give the same wall margin.
_SAME_PLACE = 0.05  # In their median distance.
# A recorder may discover one topic this much later than another, in s.
_LATE_START = 2.0
_SPEED_SECONDS = 0.5  # Speeds are measured over this time.
_ALIKE = 0.7  # Two series of speeds are alike if their correlation exceeds this.
_STILL = 0.05  # m
_MIN_JUMP = 0.05  # m
_MOST_SAMPLES = 50_000


def _positions(track: Track) -> tuple[Array, Array]:
    time, values = track.usable
    return time, np.nan_to_num(values[:, :3])


def is_stepwise(track: Track) -> bool:
    """Whether the track holds each position for about a second or more, and then jumps."""
    time, position = _positions(track)
    changes = np.flatnonzero(~repeats(position))
    if len(changes) < 2:
        return False
    jump_sizes = np.linalg.norm(np.diff(position[changes], axis=0), axis=1)
    return bool(np.median(np.diff(time[changes])) > 0.9 and np.median(jump_sizes) > _MIN_JUMP)


def is_noisy(track: Track) -> bool:
    """Whether every axis jitters, as a measurement does and a computed curve does not."""
    position = _positions(track)[1]
    bends = np.diff(position[~repeats(position)], 2, axis=0)
    flips = bends[1:] * bends[:-1] < -1e-18
    return len(flips) > 0 and bool((flips.mean(axis=0) > 0.1).all())


def is_still(track: Track) -> bool:
    """Whether the track spans less than 5 cm on every axis."""
    return bool(np.ptp(_positions(track)[1], axis=0).max() < _STILL)


def _at(times: Array, track: Track) -> Array:
    time, position = _positions(track)
    return np.column_stack([np.interp(times, time, axis) for axis in position.T])


def _overlap(first: Track, second: Track) -> tuple[float, float]:
    """Return the start and the end of the time that both tracks cover."""
    a, b = first.usable[0], second.usable[0]
    return max(a[0], b[0]), min(a[-1], b[-1])


def same_path(first: Track, second: Track) -> bool:
    """Whether the first track shows the same positions as the second, for nearly all its time."""
    start, end = _overlap(first, second)
    other = second.usable[0]
    times = min(first.usable[0], other, key=len)
    times = times[(start <= times) & (times <= end)]
    if not len(times) or max(start - other[0], other[-1] - end) > _LATE_START:
        return False
    a, b = _at(times, first), _at(times, second)
    reach = np.abs([a.min(axis=0) - b.min(axis=0), a.max(axis=0) - b.max(axis=0)]).max()
    return bool(reach < _SAME_EXTREMES and np.median(np.linalg.norm(a - b, axis=1)) < _SAME_PLACE)


def move_alike(first: Track, second: Track) -> bool:
    """Whether the speeds of two tracks rise and fall together.

    Two tracks of one body pass this test even if they use different frames or one of them drifts.
    """
    start, end = _overlap(first, second)
    times = np.linspace(start, end, int(np.clip((end - start) / _SPEED_SECONDS, 0, _MOST_SAMPLES)))
    a, b = (np.linalg.norm(np.diff(_at(times, t), axis=0), axis=1) for t in (first, second))
    return bool(len(a) > 2 and a.std() and b.std() and np.corrcoef(a, b)[0, 1] > _ALIKE)
