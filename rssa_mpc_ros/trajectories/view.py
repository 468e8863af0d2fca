"""Chooses the part of a trajectory to display, with few enough points to send in flight."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..core.geometry import from_yaw
from .progress import Progress
from .trajectory import Trajectory

_POINTS = 300
_FINEST = 0.1  # s between points
_COARSEST = 0.5  # s between points


class PathView:
    """Shows a whole trajectory or, of a long one, a window of 150 s that moves with the drone."""

    def __init__(self) -> None:
        self._shown: tuple[Progress, Trajectory, int] | None = None

    def news(self, progress: Progress | None) -> Array | None:
        """Return the points to display, or None if they have not changed since the last call.

        Each row holds a time, a position and a quaternion. An array without rows means that the
        display should be cleared.
        """
        span = _POINTS * _COARSEST
        shown = self._shown
        self._shown = None
        if progress is None:
            return np.zeros((0, 8)) if shown else None
        path = progress.path
        half = int(2 * progress.time / span) if path.seconds > span else 0
        self._shown = progress, path, half
        if shown == self._shown:
            return None
        start = half * span / 2
        end = min((half / 2 + 1) * span, path.seconds)
        time = np.linspace(start, end, min(math.ceil((end - start) / _FINEST), _POINTS) + 1)
        yaw = 0 * time if path.yaw is None else np.interp(time, path.time, path.yaw)
        return np.column_stack([time, path.at(time), *from_yaw(yaw, maths=np)])
