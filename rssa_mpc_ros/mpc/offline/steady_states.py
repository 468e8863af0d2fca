"""Steady states (x, u) = M theta, and which of them the tightened constraints admit."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from ...core.arrays import Array
from ...errors import DesignError
from ..projection import minimise
from ..sets import LP_OPTIONS, Polytope

# The middle of the steady states counts as far from a bound if their distance exceeds these
# multiples of the bound's own size and of the tube's width, added together.
_FAR_BOUNDS = 4.0
_FAR_TUBES = 50.0
# A bound at zero still needs some margin. It counts as this far from the origin, in scaled units.
_LEAST_DISTANCE = 1e-3


def steady_basis(A: Array, B: Array) -> Array:
    """Return M = [M1; M2], whose orthonormal columns span the solutions of x = A x + B u."""
    rows = np.hstack([A - np.eye(len(A)), B])
    # A short period makes some rows tiny, and null_space would ignore them unless normalised.
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    M = null_space(rows / np.where(lengths > 0, lengths, 1.0))
    M[np.abs(M) < 1e-13] = 0.0
    return M * np.sign(M[np.abs(M).argmax(axis=0), np.arange(M.shape[1])])


def largest_step(H: Array, h: Array, use: Array, cap: float) -> tuple[float, Array, int]:
    """Maximise t <= cap subject to H theta + t use <= h.

    Returns t (-inf if there is none), theta, and the row that limits t most.
    """
    free = H.shape[1]
    result = linprog(
        np.append(np.zeros(free), -1.0),
        A_ub=np.column_stack([H, use]),
        b_ub=h,
        bounds=[(None, None)] * free + [(None, cap)],
        method="highs",
        options=LP_OPTIONS,
    )
    if not result.success:
        return -np.inf, np.zeros(free), 0
    return float(result.x[-1]), result.x[:-1], int(np.argmin(result.ineqlin.marginals * use))


def interior_point(steady: Polytope) -> Array | None:
    """Return a theta strictly inside every row: the origin if it is, or None if there is none."""
    if (steady.h > 0).all():
        return np.zeros(steady.dim)
    # The cap only matters where the set is unbounded.
    cap = float(-steady.h.min()) + 1
    lengths = np.linalg.norm(steady.H, axis=1)
    radius, theta, _ = largest_step(steady.H, steady.h, lengths, cap)
    if not (radius > 0 and steady.violation(theta) < -1e-9):
        return None
    # Many points may be equally deep inside. Taking the one nearest the origin makes the result
    # independent of which one the LP solver returns.
    deepest = Polytope(steady.H, steady.h - (1 - 1e-4) * radius * lengths)
    try:
        found = minimise(np.eye(steady.dim), np.zeros(steady.dim), deepest)
    except DesignError:
        return theta
    return found if steady.violation(found) < -1e-9 else theta


def with_margin(
    admissible: Polytope, inside: Array, given: Array, shift: Array, epsilon: float
) -> Polytope:
    """Return the steady states that keep the margin epsilon from the tightened constraints.

    The set is scaled about the point `inside`. A far bound on the other side moves that point far
    away, and must not widen the margin. The margin is then epsilon times the row's distance from
    the origin, as it is for a set that holds the origin. `given` is h before the tightening, and
    `shift` is the part of the tightening that W's centre causes. Rows without theta are dropped.
    """
    H, h = admissible.H, admissible.h
    depth = h - H @ inside
    far = depth > _FAR_BOUNDS * np.abs(given) + _FAR_TUBES * np.abs(given - shift - h)
    margin = epsilon * np.minimum(depth, np.maximum(np.abs(h + shift), _LEAST_DISTANCE))
    rows = np.abs(H).max(axis=1, initial=0.0) > 1e-12
    scaled = H @ inside + (1 - epsilon) * depth
    return Polytope(H[rows], np.where(far, h - margin, scaled)[rows])
