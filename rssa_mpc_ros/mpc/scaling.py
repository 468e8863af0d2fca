"""A typical size for each state and input, so that nothing depends on the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, spectral_radius
from .sets import Polytope, Zonotope

# A very loose bound says nothing about a typical size. A scale is therefore at most this many times
# the size that the other bounds imply.
_LOOSE_BOUND_RATIO = 1e3
# A large number often stands for "no bound", as in [0, 1e6], and must not set the scale. A modest
# input has the size that Q_u or W suggests, and an ample one is _AMPLE_RATIO times as large. A side
# is far if it lies beyond an ample motion, and _FAR_RATIO times beyond the other side. Both sides
# are far if they lie _FAR_RATIO times beyond an ample motion.
_AMPLE_RATIO = 1e2
_FAR_RATIO = 1e2


class Scales(NamedTuple):
    """The typical size of each state (`x`) and each input (`u`), in that quantity's own unit."""

    x: Array
    u: Array


def find_scales(
    A: Array, B: Array, X: Polytope, U: Polytope, G: Array, Q_u: Array, steps: int
) -> Scales:
    """Return the scales, which come from X and U wherever those have bounds.

    The scale of an unbounded state is how far the inputs and the disturbance can move it in `steps`
    steps. The scale of an unbounded input is the size that takes a state to its bound.
    G holds the generators of W.
    """
    x_bound, u_bound = _without_far_sides(A, B, X, U, G, Q_u, steps)
    needed = _input_to_reach(A, B, x_bound)
    u = np.where(np.isfinite(u_bound), np.minimum(u_bound, _LOOSE_BOUND_RATIO * needed), needed)
    u = np.where(np.isfinite(u), u, 1 / np.sqrt(np.diag(Q_u)))

    reach = _reach(A, np.hstack([B * u, G]), steps)
    # A state that nothing moves can still get a tiny reach from rounding errors.
    reach[reach <= 1e-12 * np.where(np.isfinite(x_bound), x_bound, 0)] = np.inf
    x = np.where(np.isfinite(x_bound), np.minimum(x_bound, _LOOSE_BOUND_RATIO * reach), reach)
    x = np.where(np.isfinite(x), x, _largest_within(A, x))
    return Scales(np.where(np.isfinite(x), x, 1.0), u)


def extents(S: Polytope) -> Array:
    """Return the size of S along each axis.

    That is half the width where S bounds the coordinate by itself on both sides. Otherwise it is
    the largest distance at which an inequality crosses the axis, or inf if none does.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        cuts = S.h[:, None] / S.H
    alone = np.count_nonzero(S.H, axis=1)[:, None] == 1
    upper = np.where(alone & (S.H > 0), cuts, np.inf).min(axis=0, initial=np.inf)
    lower = np.where(alone & (S.H < 0), cuts, -np.inf).max(axis=0, initial=-np.inf)
    half = (upper - lower) / 2
    furthest = np.where(S.H != 0, np.abs(cuts), 0).max(axis=0, initial=0)
    return np.where((half > 0) & (half < np.inf), half, np.where(furthest > 0, furthest, np.inf))


def row_sizes(S: Polytope, scale: Array) -> Array:
    """Return the typical size of H x in each row, to which that row's tolerance is relative."""
    sizes = np.linalg.norm(S.H * scale, axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def in_scale(S: Polytope, scale: Array) -> Polytope:
    """Return S in the coordinates x / scale, with each row of H normalised to length one."""
    sizes = row_sizes(S, scale)
    return Polytope(S.H * scale / sizes[:, None], S.h / sizes)


def stretched(S: Zonotope, scale: Array) -> Zonotope:
    """Return S with each coordinate multiplied by its entry of `scale`."""
    return Zonotope(scale[:, None] * S.G, scale * S.center)


def _without_far_sides(
    A: Array, B: Array, X: Polytope, U: Polytope, G: Array, Q_u: Array, steps: int
) -> tuple[Array, Array]:
    """Return the extents of X and U, as if their far sides were absent."""
    pushed = _reach(A, G, 1)
    against_W = _largest_within(B, np.where(pushed > 0, pushed, np.inf))
    modest = np.maximum(1 / np.sqrt(np.diag(Q_u)), np.where(np.isinf(against_W), 0, against_W))

    def moved(u: Array) -> Array:
        return _reach(A, np.hstack([B * np.minimum(extents(U), u), G]), steps)

    x_bound = _near_extents(X, moved(modest), 10 * moved(_AMPLE_RATIO * modest))
    useful = _input_to_reach(A, B, x_bound)
    ample = np.minimum(_AMPLE_RATIO * modest, 10 * useful)
    return x_bound, _near_extents(U, np.minimum(modest, useful), ample)


def _near_extents(S: Polytope, modest: Array, ample: Array) -> Array:
    """Return inf where both sides are far, and the near side or `modest` where only one is."""
    extent = extents(S)
    with np.errstate(divide="ignore", invalid="ignore"):
        cuts = np.abs(S.h[:, None] / S.H)  # Where each inequality crosses each axis.
    near = np.where(S.H != 0, cuts, np.inf).min(axis=0, initial=np.inf)
    one_far = np.isfinite(extent) & (extent > _FAR_RATIO * near + ample) & (modest > 0)
    extent = np.where(one_far, np.maximum(near, modest), extent)
    both_far = (np.minimum(near, extent) > _FAR_RATIO * ample) & (ample > 0)
    return np.where(both_far, np.inf, extent)


def _reach(A: Array, effects: Array, steps: int) -> Array:
    """Return how far the columns of `effects`, added at every step, can move each state."""
    responses = _responses(A, effects, max(steps, len(A)))
    return np.asarray(sum(np.abs(later).sum(axis=1) for later in responses))


def _input_to_reach(A: Array, B: Array, bounds: Array) -> Array:
    """Return the size of each input that takes a state to its bound, if it acts for one step."""
    return np.min([_largest_within(later, bounds) for later in _responses(A, B, len(A))], axis=0)


def _responses(A: Array, M: Array, count: int) -> Iterator[Array]:
    """Yield M, A M, A^2 M and so on. An unstable A is scaled down until it no longer grows."""
    A = A / max(1.0, spectral_radius(A))
    for _ in range(count):
        yield M
        M = A @ M


def _largest_within(M: Array, bounds: Array) -> Array:
    """Return, for each column of M, the largest factor that keeps it within `bounds`."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.min(bounds[:, None] / np.abs(M), axis=0)
