"""The lines and meshes of the view. Lines are arrays of segments, with shape (n, 2, 3)."""

from __future__ import annotations

from itertools import combinations, product

import numpy as np

from ..core.arrays import Array, Indices
from ..settings.schema import Box, Obstacles, Triple

_CORNERS = np.array(list(product((0.0, 1.0), repeat=3)))
_EDGES = np.array([(a, b) for a, b in combinations(_CORNERS, 2) if np.abs(a - b).sum() == 1])
_ROTOR_SEGMENTS = 20
_CYLINDER_SIDES = 32


def polyline(points: Array) -> Array:
    """Return the segments that join these points, which have shape (n, 3)."""
    return np.stack([points[:-1], points[1:]], axis=1)


def box_edges(lower: Array, upper: Array) -> Array:
    """Return the edges of one box, or of several if the corners are given as rows."""
    lower, upper = lower.reshape(-1, 1, 1, 3), upper.reshape(-1, 1, 1, 3)
    return (lower + _EDGES * (upper - lower)).reshape(-1, 2, 3)


def prisms(obstacles: Obstacles, ground: float, ceiling: float) -> tuple[Array, Indices, Array]:
    """Return the corners, triangles and edges of the obstacles, cut off at these two heights."""
    corners = [np.zeros((0, 3))]
    triangles = [np.zeros((0, 3), int)]
    edges = [np.zeros((0, 2, 3))]
    first = 0
    for each in obstacles:
        if isinstance(each, Box):
            (x0, y0, low), (x1, y1, high) = each.min, each.max
            outline = np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
        else:
            angles = np.linspace(0, 2 * np.pi, _CYLINDER_SIDES, endpoint=False)
            outline = each.centre + each.radius * np.column_stack([np.cos(angles), np.sin(angles)])
            low, high = ground, ground + each.height
        n = len(outline)
        heights = np.repeat(np.clip([low, high], ground, ceiling), n)
        own = np.column_stack([np.tile(outline, (2, 1)), heights])
        k = np.arange(n)
        after = np.roll(k, -1)
        sides = (k, after, after + n), (k, after + n, k + n)
        caps = (0 * k, after, k), (0 * k + n, k + n, after + n)
        lines = np.hstack([(k, after), (k + n, after + n), (k[:: n // 4], k[:: n // 4] + n)])
        corners.append(own)
        triangles.append(np.hstack([*sides, *caps]).T + first)
        edges.append(own[lines.T])
        first += 2 * n
    return np.vstack(corners), np.vstack(triangles), np.vstack(edges)


def spaced(points: Array, gap: Array) -> Array:
    """Leave out each point that is within `gap`, on every axis, of the last point that was kept."""
    kept = list(points[:1])
    for point in points[1:]:
        if (np.abs(point - kept[-1]) > gap).any():
            kept.append(point)
    return np.reshape(kept, (-1, 3))


def airframe(size: Triple) -> Array:
    """Return the arms and rotors of a quadrotor of this length, width and height."""
    radius = 0.2 * min(size[:2])
    angles = np.linspace(0, 2 * np.pi, _ROTOR_SEGMENTS + 1)
    ring = polyline(radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
    reach = size[0] / 2 - radius, size[1] / 2 - radius
    hubs = np.array([(x * reach[0], y * reach[1], 0) for x, y in product((-1, 1), repeat=2)])
    return np.concatenate([np.stack([0 * hubs, hubs], axis=1), *(ring + hub for hub in hubs)])


def arrow(length: float) -> Array:
    """Return an arrow of this length that points along x."""
    tails = np.array([(0, 0, 0), (0.75, 0.15, 0), (0.75, -0.15, 0)])
    return length * np.stack([tails, np.tile([1.0, 0, 0], (3, 1))], axis=1)
