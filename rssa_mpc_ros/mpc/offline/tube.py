"""Computes the tube F, a set that the error e(t+1) = A e(t) + w(t) never leaves while w is in W.

In this module, A is the closed-loop matrix, which is A + B K elsewhere. The smallest such set is
the minimal robust positively invariant (RPI) set, the infinite Minkowski sum W + A W + A^2 W + ...
F is an invariant outer approximation of it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, schur

from ...core.arrays import Array, spectral_radius
from ...errors import DesignError
from ..sets import Zonotope

# The limit for a tube that is part of the QP, as in the rigid formulation. A tube that only
# tightens the constraints may have far more generators.
MAX_GENERATORS = 3000
MAX_ENTRIES = 50_000_000
_NEGLIGIBLE_POWER = 1e-5


@dataclass(frozen=True)
class Tube:
    """The result of `invariant_tube`: the tube, and how it was built.

    F is the Minkowski sum of the first terms of W + A W + A^2 W + ..., enlarged to cover the rest.
    If W is a box with width in every direction, the sum is scaled by 1 / (1 - alpha), after Raković
    et al. (2005). Otherwise a small invariant set is added to it.

    Attributes:
        F: The tube, as a `Zonotope`.
        terms: Number of terms in the sum. It is 0 if W is a single point.
        alpha: The factor for which A^terms W lies in alpha W, or None if the sum was not scaled.
    """

    F: Zonotope
    terms: int
    alpha: float | None


def invariant_tube(
    A: Array, W: Zonotope, error: float | Array, directions: Array | None = None
) -> Tube:
    """Return an invariant outer approximation of the minimal robust positively invariant set.

    If the error e(t+1) = A e(t) + w(t) starts in the returned set F, it stays there for all w in W.

    Args:
        A: Closed-loop matrix, as an array of shape (n, n). For a tube gain K, pass A + B K.
        W: Disturbance bound of one step, as a `Zonotope` of dimension n. It may be flat.
        error: Largest amount by which a half-width of F may exceed that of the minimal set, in the
            units of that half-width. Give one number, or one for each direction.
        directions: Directions along which the half-widths are measured, one in each row, of shape
            (j, n). The default is the n coordinate axes.

    Returns:
        A `Tube`, whose attribute `F` is the set.

    Raises:
        DesignError: A is unstable, or decays so slowly that F would not fit in memory.
    """
    if spectral_radius(A) >= 1:
        raise DesignError("the error dynamics A + B K are not stable")
    center = np.linalg.solve(np.eye(len(A)) - A, W.center)
    if W.G.shape[1] == 0:
        return Tube(Zonotope(W.G, center), 0, None)
    rows = np.eye(len(A)) if directions is None else directions
    count = W.G.shape[1]

    def by_term(matrix: Array, G: Array) -> Array:
        """Return the half-widths along these rows, with a column for each image of W."""
        return np.abs(matrix @ G).reshape(len(matrix), -1, count).sum(axis=2)

    allowed = np.reshape(error, (-1, 1))
    lengths = np.abs(W.G).sum(axis=1, keepdims=True)
    is_box = count == W.dim and lengths.all() and np.linalg.cond(W.G / lengths) < 1e6
    # Scaling the sum needs A^s W inside a multiple of W, which fails for a flat W. In that case a
    # tail T is added to the head, which is the sum of the first s terms. If A T + A^s W lies inside
    # T, then A (head + T) + W = head + (A^s W + A T) lies inside head + T.
    shape, weights, transfer = _contracting_shape(A)
    growth = np.linalg.inv(np.eye(len(transfer)) - transfer)
    for G in _longer_series(A, W.G):
        heads = np.cumsum(by_term(rows, G), axis=1)
        if is_box:
            alphas = by_term(np.linalg.inv(W.G).astype(float), G[:, count:]).max(axis=0)
            fits = alphas * heads[:, :-1] <= (1 - alphas) * allowed
        else:
            tails = np.abs(growth) @ by_term(weights, G[:, count:])
            fits = heads[:, :-1] + np.abs(rows @ shape) @ tails <= heads[:, -1:] + allowed
        if fits.all(axis=0).any():
            break
    last = int(fits.all(axis=0).argmax())
    head = G[:, : (last + 1) * count]
    if is_box:
        return Tube(Zonotope(head / (1 - alphas[last]), center), last + 1, float(alphas[last]))
    return Tube(Zonotope(np.hstack([head, shape * tails[:, last]]), center), last + 1, None)


def minimal_widths(A: Array, G: Array, directions: Array) -> Array:
    """Return the minimal RPI set's half-widths along these rows, slightly underestimated."""
    return np.abs(directions @ next(_longer_series(A, G))).sum(axis=1)


def series(A: Array, G: Array, doublings: int) -> Array:
    """Return [G, A G, A^2 G, ...] with 2 ** doublings terms."""
    for _ in range(doublings):
        G, A = np.hstack([G, A @ G]), A @ A
    return G


def _longer_series(A: Array, G: Array) -> Iterator[Array]:
    """Yield [G, A G, A^2 G, ...] at doubling lengths, once the powers of A are negligible."""
    radius = spectral_radius(A)
    for doublings in itertools.count(1):
        if 2 * G.size > MAX_ENTRIES:
            raise DesignError(
                f"the tube needs over {G.shape[1]} generators, since A + B K decays slowly "
                f"(spectral radius {radius:.6f}): sample more slowly, or choose a faster K"
            )
        G, A = np.hstack([G, A @ G]), A @ A
        if 2**doublings >= 2 * len(A) and radius ** (2**doublings) < _NEGLIGIBLE_POWER:
            yield G


def _contracting_shape(A: Array) -> tuple[Array, Array, Array]:
    """Return generators S, a right inverse of S, and |M| for an M with A S = S M.

    |M| has spectral radius below 1, so S scaled by columns can be made invariant. In the real
    Schur basis M is block triangular, and only its diagonal blocks count: a real mode needs one
    generator, and a complex pair needs a regular polygon fine enough to contain its own image.
    """
    T, basis = schur(A, output="real")
    shapes, diagonal = [], []
    i = 0
    while i < len(A):
        is_pair = i + 1 < len(A) and T[i + 1, i] != 0
        own = slice(i, i + 2 if is_pair else i + 1)
        shape, transfer = _polygon(T[own, own]) if is_pair else (np.eye(1), T[own, own])
        shapes.append(shape)
        diagonal.append(transfer.copy())
        T[own, own] = 0
        i = own.stop
    S = block_diag(*shapes)
    inverse = block_diag(*map(np.linalg.pinv, shapes))
    return basis @ S, inverse @ basis.T, np.abs(block_diag(*diagonal) + inverse @ T @ S)


def _polygon(block: Array) -> tuple[Array, Array]:
    """Return S and M with block S = S M, for a standard Schur block [[a, b], [c, a]]."""
    radius = spectral_radius(block)
    if spectral_radius(np.abs(block)) <= (1 + radius) / 2:
        return np.eye(2), block
    count = int(np.ceil(np.pi / (2 * np.arccos(2 * radius / (1 + radius)))))
    angles = np.pi * np.arange(count) / count
    stretch = np.sqrt(np.abs([[block[0, 1]], [block[1, 0]]]))
    circle = np.vstack([np.cos(angles), np.sin(angles)])
    S = stretch * circle
    M = np.zeros((count, count))
    for j, image in enumerate((block @ S / stretch).T):
        neighbours = np.argsort(-np.abs(image @ circle))[:2]
        M[neighbours, j] = np.linalg.solve(circle[:, neighbours], image)
    return S, M
