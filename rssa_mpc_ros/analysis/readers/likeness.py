"""What a track's numbers say about it: measured or made up, and the same body as another or not."""

from __future__ import annotations

import numpy as np

from ...mpc.arrays import Array
from .tracks import Track, repeats

# The same path reaches equally far to this, in m, so that either gives the same wall margin.
_SAME_REACH, _SAME_PLACE = 0.01, 0.05
_SPEED_SECONDS, _ALIKE = 0.5, 0.7
_STILL = 0.05  # m
_LEAP = 0.05  # m
_MOST_SAMPLES = 50_000


def _path(track: Track) -> tuple[Array, Array]:
    time, values = track.usable
    return time, np.nan_to_num(values[:, :3])


def is_stepwise(track: Track) -> bool:
    """Whether it holds a value for a second or more and then leaps, as a list of goals does."""
    time, position = _path(track)
    changes = np.flatnonzero(~repeats(position))
    if len(changes) < 2:
        return False
    leaps = np.linalg.norm(np.diff(position[changes], axis=0), axis=1)
    return bool(np.median(np.diff(time[changes])) > 0.9 and np.median(leaps) > _LEAP)


def is_noisy(track: Track) -> bool:
    """Whether every axis jitters, as a measurement does and a computed curve does not."""
    position = _path(track)[1]
    bends = np.diff(position[~repeats(position)], 2, axis=0)
    flips = bends[1:] * bends[:-1] < -1e-18
    return len(flips) > 0 and bool((flips.mean(axis=0) > 0.1).all())


def is_still(track: Track) -> bool:
    return bool(np.ptp(_path(track)[1], axis=0).max() < _STILL)


def _together(first: Track, second: Track) -> list[Array]:
    """Return both positions at even times that both tracks cover."""
    paths = _path(first), _path(second)
    start, end = max(time[0] for time, _ in paths), min(time[-1] for time, _ in paths)
    count = int(np.clip((end - start) / _SPEED_SECONDS + 1, 0, _MOST_SAMPLES))
    shared = np.linspace(start, end, count)
    return [np.column_stack([np.interp(shared, t, axis) for axis in p.T]) for t, p in paths]


def same_path(first: Track, second: Track) -> bool:
    a, b = _together(first, second)
    reach = np.array([[p.min(axis=0), p.max(axis=0)] for _, p in (_path(first), _path(second))])
    return bool(
        len(a)
        and np.median(np.linalg.norm(a - b, axis=1)) < _SAME_PLACE
        and np.abs(reach[0] - reach[1]).max() < _SAME_REACH
    )


def move_alike(first: Track, second: Track) -> bool:
    """Whether their speeds rise and fall together, which holds across frames and drift."""
    a, b = (np.linalg.norm(np.diff(p, axis=0), axis=1) for p in _together(first, second))
    return bool(len(a) > 2 and a.std() and b.std() and np.corrcoef(a, b)[0, 1] > _ALIKE)
