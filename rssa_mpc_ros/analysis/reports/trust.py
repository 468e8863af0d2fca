"""Finds the poses that do not show where the drone was: outliers, and those after a jump."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...logs import Poses

# Mocap's noise never moves a pose this far, in m.
_LEAST_JUMP = 0.03
# No drone accelerates harder than this for long, in m/s^2.
_ACCELERATION = 50.0
# A pose that is stamped on receipt may have been taken this much earlier, in s.
_JITTER = 0.02
# Poses come evenly if the times between them differ by less than this factor.
_EVEN = 1.25
# After a jump of this many m, the poses may be another body's. Meanwhile the drone itself is taken
# to move away at no more than this speed, in m/s.
_SWAP = 0.2
_UNSEEN_SPEED = 2.0


@dataclass(frozen=True)
class Trust:
    """How far each of a log's n poses can be believed.

    Attributes:
        period: The usual time between two poses, in s.
        fresh: Whether the pose is a new measurement, and neither all zeros nor a repetition.
        outlier: Whether it lies far from the poses before and after it.
        position: The positions, with each outlier replaced by its neighbours' median, in m.
        offset: The sum of the lasting jumps up to each pose in m, with shape (n, 3).
    """

    period: float
    fresh: Mask
    outlier: Mask
    position: Array
    offset: Array


def trust_of(poses: Poses) -> Trust:
    """Find the repetitions, the outliers and the lasting jumps among these poses."""
    turned = np.nan_to_num(np.diff(poses.yaw, prepend=poses.yaw[0])) != 0
    fresh = ~poses.repeated | turned
    if (placed := poses.position.any(axis=1)).any():  # Many programs log a lost body as zeros.
        fresh &= placed
    time = poses.time[fresh]
    position = poses.position[fresh]
    # Bridges stamp some frames in bursts, so the median alone would be too short.
    period = float(np.percentile(np.diff(poses.time), 75))
    seconds = np.maximum(np.diff(time), max(period, 1e-6))
    mended = _without_outliers(position, seconds)
    offset = np.cumsum(np.vstack([np.zeros(3), _jumps(mended, seconds)]), axis=0)
    if not poses.resets:
        _end_swaps(time, mended, offset)
    source = np.maximum(np.cumsum(fresh) - 1, 0)
    outlier = (mended != position).any(axis=1)
    return Trust(period, fresh, outlier[source], mended[source], offset[source])


def _around(values: Array, middles: Indices, reach: int) -> Array:
    """Return the rows within `reach` of each middle one, with shape (2 reach + 1, middles, ...).

    The rows are mirrored at both ends.
    """
    last = len(values) - 1
    rows = np.abs(middles + np.arange(-reach, reach + 1)[:, None])
    return values[np.maximum(last - np.abs(last - rows), 0)]


def _sudden(position: Array) -> Mask:
    """Return whether each move is long, and unlike one beside it. Only those need a closer look."""
    moves = np.diff(position, axis=0)
    changes = np.linalg.norm(np.diff(moves, axis=0), axis=1) > _LEAST_JUMP / 2
    unlike = np.append(changes, False) | np.append(False, changes)
    return (np.linalg.norm(moves, axis=1) > _LEAST_JUMP) & unlike[: len(moves)]


def _without_outliers(position: Array, seconds: Array) -> Array:
    """Replace each pose that lies far from the median of five, which follows any smooth motion."""
    moves = np.linalg.norm(np.diff(position, axis=0), axis=1)
    far = _sudden(position)
    suspects = np.flatnonzero(np.append(far, False) | np.append(False, far))
    median = np.median(_around(position, suspects, 2), axis=0)
    usual_move = np.median(_around(moves, suspects, 4), axis=0)
    span = _around(seconds, suspects, 2).max(axis=0)
    miss = np.linalg.norm(position[suspects] - median, axis=1)
    wrong = miss > _LEAST_JUMP + usual_move + _ACCELERATION * span**2
    mended = position.copy()
    mended[suspects[wrong]] = median[wrong]
    return mended


def _jumps(position: Array, seconds: Array) -> Array:
    """Return the part of each move that the motion around it cannot explain, or else zero."""
    moves = np.diff(position, axis=0)
    suspects = np.flatnonzero(_sudden(position))
    velocities = _around(moves / seconds[:, None], suspects, 4)
    velocity = np.median(velocities, axis=0)
    speed = np.median(np.linalg.norm(velocities, axis=2), axis=0)
    taken = seconds[suspects]
    unexplained = moves[suspects] - velocity * taken[:, None]
    # Even times may hide one lost frame, and uneven ones may be wrong by more.
    nearby = _around(seconds, suspects, 4)
    even = nearby.max(axis=0) < _EVEN * nearby.min(axis=0)
    uneven_slack = _LEAST_JUMP + speed * (taken + _JITTER)
    slack = np.where(even, np.maximum(_LEAST_JUMP, _EVEN * speed * taken), uneven_slack)
    slack += _ACCELERATION * taken**2 / 2
    jumped = np.linalg.norm(unexplained, axis=1) > slack
    jumps = np.zeros_like(moves)
    jumps[suspects[jumped]] = unexplained[jumped]
    return jumps


def _end_swaps(time: Array, position: Array, offset: Array) -> None:
    """Take a large jump out of `offset` from where the poses leap back to near its start.

    The two leaps do not cancel by themselves, because the drone has moved on between them.
    """
    moves = np.linalg.norm(np.diff(position, axis=0), axis=1)
    jumps = np.linalg.norm(np.diff(offset, axis=0), axis=1)
    left = None
    for k in np.flatnonzero(moves > _SWAP / 2):
        if left is None:
            left = k if jumps[k] > _SWAP else None
            continue
        reach = _SWAP + _UNSEEN_SPEED * (time[k + 1] - time[left])
        if moves[k] > jumps[left] / 2 and math.dist(position[k + 1], position[left]) < reach:
            offset[k + 1 :] += offset[left] - offset[k + 1]
            left = None
