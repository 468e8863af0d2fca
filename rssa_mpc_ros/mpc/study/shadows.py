"""The outlines of sets, projected onto a plane."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from ...core.arrays import Array
from ..scaling import in_scale
from ..sets import Polytope, Zonotope

# An edge is final once no point lies further beyond it than this share of the window.
_RESOLUTION = 1e-3
_MOST_CORNERS = 200


def zonotope_shadow(S: Zonotope) -> Array:
    """Return the corners of a zonotope of dimension 2 in order, one in each row."""
    upward = S.G * np.where((S.G[1] < 0) | ((S.G[1] == 0) & (S.G[0] < 0)), -1, 1)
    edges = 2 * upward[:, np.argsort(np.arctan2(np.abs(upward[1]), upward[0]))].T
    start = S.center - upward.sum(axis=1)
    return start + np.cumsum(np.vstack([np.zeros((1, 2)), edges, -edges]), axis=0)


def polytope_shadow(S: Polytope, onto: Array, scale: Array, window: Array) -> Array:
    """Return the corners of the image of S under `onto`, in order and cut off at the window.

    `scale` is the typical size of S's coordinates. `window` holds a lower and an upper corner.
    """
    span = window[1] - window[0]
    unit = in_scale(S, scale)
    image = onto * scale / span[:, None]
    H = np.vstack([unit.H, image, -image])
    h = np.concatenate([unit.h, window[1] / span, -window[0] / span])

    def furthest(direction: Array) -> Array | None:
        result = linprog(-direction @ image, H, h, bounds=(None, None), method="highs")
        return image @ result.x if result.success else None

    found = [furthest(d) for d in np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])]
    corners = [point for point in found if point is not None]
    k = 0
    while k < len(corners) < _MOST_CORNERS:
        edge = corners[(k + 1) % len(corners)] - corners[k]
        outward = np.array([edge[1], -edge[0]]) / max(float(np.linalg.norm(edge)), 1e-12)
        point = furthest(outward)
        if point is not None and outward @ (point - corners[k]) > _RESOLUTION:
            corners.insert(k + 1, point)
        else:
            k += 1
    return np.reshape(corners, (-1, 2)) * span
