"""An invariant outer approximation F of the minimal RPI set of e+ = A e + w, w in W."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, schur

from ..errors import DesignError
from .arrays import Array, spectral_radius
from .sets import Zonotope

MAX_GENERATORS = 3000


@dataclass(frozen=True)
class Tube:
    """F sums the first `terms` images of W, and covers the rest by scaling or by a small tail.

    `alpha` is Raković's contraction factor where W is a full box, and otherwise None.
    """

    F: Zonotope
    terms: int
    alpha: float | None


def invariant_tube(
    A: Array, W: Zonotope, error: float | Array, directions: Array | None = None
) -> Tube:
    """Return F with A F + W inside F, whose half-widths pass the minimal set's by at most `error`.

    Half-widths are taken along the rows of `directions`, by default the coordinates. Raises
    DesignError if A is unstable, or so slow that F would be too large to optimise over.
    """
    if spectral_radius(A) >= 1:
        raise DesignError("the error dynamics A + B K are not stable")
    center = np.linalg.solve(np.eye(len(A)) - A, W.center)
    if W.G.shape[1] == 0:
        return Tube(Zonotope(W.G, center), 0, None)
    rows = np.eye(len(A)) if directions is None else directions

    def widths(G: Array) -> Array:
        return np.abs(rows @ G).sum(axis=1)

    sums = _partial_sums(A, W.G)
    if W.G.shape[1] == W.dim and np.linalg.cond(W.G) < 1e6:
        inverse = np.linalg.inv(W.G)
        for terms, head, following in sums:
            alpha = float(np.abs(inverse @ following).sum(axis=1).max())
            if np.all(alpha * widths(head) <= (1 - alpha) * error):
                return Tube(Zonotope(head / (1 - alpha), center), terms, alpha)
    # A^s W never fits inside a multiple of a flat W. Instead, add a tail T with A T + A^s W
    # inside T: then A (head + T) + W = head + (A^s W + A T) lies inside head + T.
    shape, weights, transfer = _contracting_shape(A)
    growth = np.linalg.inv(np.eye(len(transfer)) - transfer)
    allowed = widths(series(A, W.G, 10)) + error
    while True:
        terms, head, following = next(sums)
        G = np.hstack([head, shape * (growth @ np.abs(weights @ following).sum(axis=1))])
        if np.all(widths(G) <= allowed):
            return Tube(Zonotope(G, center), terms, None)


def series(A: Array, G: Array, doublings: int) -> Array:
    """Return [G, A G, A^2 G, ...] with 2 ** doublings terms."""
    for _ in range(doublings):
        G, A = np.hstack([G, A @ G]), A @ A
    return G


def _partial_sums(A: Array, G: Array) -> Iterator[tuple[int, Array, Array]]:
    """Yield s, the generators of W + ... + A^(s-1) W, and those of A^s W."""
    head, following = G[:, :0], G
    for terms in range(1, MAX_GENERATORS // G.shape[1] + 1):
        head, following = np.hstack([head, following]), A @ following
        yield terms, head, following
    raise DesignError(
        f"the tube needs over {MAX_GENERATORS} generators, since A + B K decays slowly (spectral "
        f"radius {spectral_radius(A):.4f}): choose a faster K or a larger tube_tolerance"
    )


def _contracting_shape(A: Array) -> tuple[Array, Array, Array]:
    """Return generators S, a right inverse of S, and |M| for an M with A S = S M.

    |M| has spectral radius below 1, so S scaled by columns can be made invariant. In the real
    Schur basis M is block triangular, and only its diagonal blocks count: a real mode needs one
    generator, and a rotating pair a regular polygon fine enough to hold its own turned image.
    """
    T, basis = schur(A, output="real")
    shapes, diagonal, i = [], [], 0
    while i < len(A):
        if i + 1 < len(A) and T[i + 1, i] != 0:
            shape, transfer = _polygon(T[i : i + 2, i : i + 2])
        else:
            shape, transfer = np.eye(1), T[i : i + 1, i : i + 1]
        shapes.append(shape)
        diagonal.append(transfer.copy())
        T[i : i + len(shape), i : i + len(shape)] = 0
        i += len(shape)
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
