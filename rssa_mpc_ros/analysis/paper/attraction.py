"""Computes the exact region of attraction on the y axis, by linear programs."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from ... import mpc
from ...core.arrays import Array

_FAR = 1e3
_FLAT = 1e-6


def y_axis(problem: mpc.Problem) -> mpc.Problem:
    """Return the paper's problem reduced to the y axis, which is the only axis with a wall."""
    y = slice(2, 4)
    u = slice(1, 2)
    walled = problem.X.H[:, y].any(axis=1)
    limited = problem.U.H[:, u].any(axis=1)
    return mpc.Problem(
        A=problem.A[y, y],
        B=problem.B[y, u],
        C=problem.C[u, y],
        X=mpc.Polytope(problem.X.H[walled, y], problem.X.h[walled]),
        U=mpc.Polytope(problem.U.H[limited, u], problem.U.h[limited]),
        W=mpc.Zonotope(problem.W.G[y]),
        N=problem.N,
        Q_x=problem.Q_x[y, y],
        Q_u=problem.Q_u[u, u],
        Q_r=problem.Q_r[u, u],
        Q_su=problem.Q_su[u, u],
        epsilon=problem.epsilon,
        formulation="rigid",
    )


def region(controller: mpc.Controller, reference: Array) -> Array:
    """Return the region of attraction of a system with two states, as its corners.

    The region holds the states at which the QP is feasible, and its corners run counter-clockwise.
    Each edge between known corners is pushed outward by one linear program, until none moves.
    """
    qp = controller.qp
    size = len(qp.H) + 2
    # The columns of `qp.check` multiply the QP's variables, the state, the fixed steady state if
    # there is one, and a constant 1. `rest` holds the values of the last two.
    rest = np.zeros(qp.check.shape[1] - size)
    rest[-1] = 1.0
    if qp.fixed_steady_state:
        rest[:1] = controller.best_theta(reference)
    feasible = mpc.Polytope(qp.check[:, :size], -qp.check[:, size:] @ rest)

    def furthest(normals: Array) -> Array:
        directions = np.hstack([np.zeros((len(normals), size - 2)), normals])
        return feasible.maximisers(directions, np.full(len(normals), _FAR))[:, -2:]

    corners = list(furthest(np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])))
    edges = list(zip(corners, corners[1:] + corners[:1], strict=True))
    while edges := [(a, b) for a, b in edges if np.linalg.norm(b - a) > _FLAT]:
        normals = np.array([[b[1] - a[1], a[0] - b[0]] for a, b in edges])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        found = zip(edges, normals, furthest(normals), strict=True)
        moved = [(a, point, b) for (a, b), normal, point in found if normal @ (point - a) > _FLAT]
        corners += [point for _, point, _ in moved]
        edges = [edge for a, point, b in moved for edge in ((a, point), (point, b))]
    hull = ConvexHull(corners)
    return hull.points[hull.vertices]


def area(corners: Array) -> float:
    """Return the area of the convex polygon that has these corners."""
    return float(ConvexHull(corners).volume)


def contains(outer: Array, inner: Array) -> bool:
    """Whether the convex polygon `outer` contains `inner`. Both are given by their corners."""
    facets = ConvexHull(outer).equations
    return bool((inner @ facets[:, :2].T + facets[:, 2]).max() <= 10 * _FLAT)
