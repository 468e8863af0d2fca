"""The shapes of the obstacles: how far a place is from them, and which boxes cover them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Indices
from ...settings.schema import FAR, Box, Obstacles

# Grown by this, an obstacle is equally far from a place at any height.
UPRIGHT = np.array([0.0, 0.0, 2 * FAR])
# A cylinder reaches this far below the ground, in m, so that no place lies under it.
_DEPTH = 10.0
# The corners of a cylinder's cover stick out by this many m, or by this share of a large radius.
_CORNER = 0.02
_CORNER_SHARE = 0.02
# The free space takes long to map beyond this many boxes, so the covers then become coarser.
_MOST_BOXES = 160
_COARSER = 1.3
_SQUARE = 1.01 * (math.sqrt(2) - 1)  # With corners of this share of the radius, one box is enough.


class Solids:
    """The obstacles as arrays. Each is a box whose vertical edges are rounded by a radius.

    Cylinders stand on the height `ground`, in m. Every distance is that of a drone which reaches
    `body` m from its centre.

    Attributes:
        lower: The lower corner of the box around each obstacle, in m. Shape (count, 3).
        upper: The upper corners.
    """

    def __init__(self, obstacles: Obstacles, ground: float, body: float = 0.0) -> None:
        self._body = body
        rows = [
            (*each.min, *each.max, 0.0)
            if isinstance(each, Box)
            else (*each.centre, ground - _DEPTH, *each.centre, ground + each.height, each.radius)
            for each in obstacles
        ]
        lower, upper, radius = np.split(np.reshape(rows, (-1, 7)), [3, 6], axis=1)
        self._middle = (lower + upper) / 2
        self._half = (upper - lower) / 2
        self._radius = radius[:, 0]
        self.lower, self.upper = lower - radius * (1, 1, 0), upper + radius * (1, 1, 0)

    def __len__(self) -> int:
        return len(self._radius)

    def distances(self, places: Array | Sequence[float], grown: Array | float = 0.0) -> Array:
        """Return each place's distance from each obstacle in m, which is negative inside it.

        `places` has the shape (..., 3), and the result (..., count). Each obstacle is first
        enlarged by `grown` along x, y and z.
        """
        beyond = np.abs(np.asarray(places)[..., None, :] - self._middle) - self._half - grown
        across = _joined(beyond[..., 0], beyond[..., 1]) - self._radius
        return _joined(across, beyond[..., 2]) - self._body

    def nearest(self, places: Array) -> tuple[Array, Indices]:
        """Return each place's distance from the nearest obstacle, and that obstacle's index."""
        least = np.zeros(len(places))
        index = np.zeros(len(places), dtype=int)
        rows = max(100_000 // len(self), 1)  # This bounds the memory that a long flight takes.
        for start in range(0, len(places), rows):
            part = self.distances(places[start : start + rows])
            least[start : start + rows] = part.min(1)
            index[start : start + rows] = part.argmin(1)
        return least, index

    def exit_axis(self, index: int, place: Sequence[float]) -> int:
        """Return the axis along which a place inside this obstacle is nearest to the outside."""
        return int(np.maximum(self.lower[index] - place, place - self.upper[index]).argmax())

    def cover(self) -> tuple[Array, Array, Indices]:
        """Return the lower and upper corners of boxes that cover the obstacles, and their owners.

        A cylinder is covered by several boxes, each narrower along x and wider along y.
        """
        corner = _CORNER
        is_round = self._radius > 0
        radii = (self._radius + self._body * is_round).tolist()
        while True:
            steps = [_steps(r, max(corner, _CORNER_SHARE * r)) for r in radii]
            if sum(map(len, steps)) <= max(_MOST_BOXES, len(self)):
                break
            corner *= _COARSER
        owners = np.repeat(np.arange(len(self)), list(map(len, steps)))
        grown = self._half + self._body * np.where(is_round[:, None], (0, 0, 1), 1)
        half = grown[owners] + np.reshape([size for own in steps for size in own], (-1, 3))
        return self._middle[owners] - half, self._middle[owners] + half, owners


def _joined(first: Array, second: Array) -> Array:
    """Return the signed distance from a shape, given those along two perpendicular directions."""
    outside = np.hypot(np.maximum(first, 0), np.maximum(second, 0))
    return np.asarray(outside + np.minimum(np.maximum(first, second), 0))


def _steps(radius: float, corner: float) -> list[tuple[float, float, float]]:
    """Return the half-widths of boxes that cover a circle, and stick out by at most `corner`."""
    if corner >= _SQUARE * radius:
        return [(radius, radius, 0.0)]
    sizes = []
    x = radius
    y = 0.0
    while y < radius:
        y = min(math.sqrt((radius + corner) ** 2 - x**2), radius)
        sizes.append((x, y, 0.0))
        x = math.sqrt(radius**2 - y**2)
    return sizes
