"""The offline design: gains, tube, tightened constraints, steady states and terminal set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..errors import DesignError, TubeTooLargeError
from .arrays import Array, Indices
from .gain import lqr
from .problem import Problem
from .sets import Polytope, Zonotope
from .steady import interior_point, largest_step, scaled_about, steady_basis
from .terminal import terminal_set
from .tube import invariant_tube, series

# The tightened sets give up this much more, so that a solver's rounding cannot break X or U.
BACKOFF = 1e-6


@dataclass(frozen=True)
class Design:
    """All that is computed before flight.

    Steady states are x = M1 theta and u = M2 theta, with output L theta and theta in `steady`.
    Q_N and K_inf are the terminal cost and gain. K keeps the error x - nominal x inside F.
    X_tight and U_tight bind the plan, whose end lies in Omega, a set over (x, theta).
    `parts` lists the states of each decoupled part with its factor of F.
    """

    problem: Problem
    M1: Array
    M2: Array
    L: Array
    Q_N: Array
    K_inf: Array
    K: Array
    F: Zonotope
    X_tight: Polytope
    U_tight: Polytope
    steady: Polytope
    Omega: Polytope
    parts: tuple[tuple[Indices, Zonotope], ...]

    @property
    def tube_state(self) -> Array:
        """Half-widths of F."""
        return self.F.half_widths

    @property
    def tube_input(self) -> Array:
        """Half-widths of K F: the input that the tube reserves."""
        return self.F.mapped(self.K).half_widths


def design(problem: Problem) -> Design:
    """Design the controller, one decoupled part at a time.

    Raises TubeTooLargeError if W is too large for X or U, and DesignError for other causes.
    """
    n, p = problem.B.shape
    blocks = problem.blocks()
    Q_N, K_inf = np.zeros((n, n)), np.zeros((p, n))
    K = K_inf if problem.K is None else problem.K
    bases, parts = [], []
    for xs, us in blocks:
        xx, ux = np.ix_(xs, xs), np.ix_(us, xs)
        A, B = problem.A[xx], problem.B[np.ix_(xs, us)]
        Q_N[xx], K_inf[ux] = lqr(A, B, problem.Q_x[xx], problem.Q_u[np.ix_(us, us)])
        bases.append(np.eye(n + p)[:, np.concatenate([xs, n + us])] @ steady_basis(A, B))
        W = problem.W.mapped(np.eye(n)[xs])
        parts.append((xs, _tube(A + B @ K[ux], W, K[ux], problem.tube_tolerance)))
    M = np.hstack(bases)
    F = Zonotope(
        np.hstack([np.eye(n)[:, xs] @ part.G for xs, part in parts]),
        np.sum([np.eye(n)[:, xs] @ part.center for xs, part in parts], axis=0),
    )
    X_tight, U_tight = (
        Polytope(tight.H, tight.h - BACKOFF * np.linalg.norm(tight.H, axis=1))
        for tight in (problem.X.shrunk(F), problem.U.shrunk(F.mapped(K)))
    )
    Z = Polytope(block_diag(X_tight.H, U_tight.H), np.concatenate([X_tight.h, U_tight.h]))
    admissible = Polytope(Z.H @ M, Z.h)
    inside = interior_point(admissible)
    if inside is None:
        raise _why_empty(problem, Z, M)
    steady = scaled_about(admissible, inside, 1 - problem.epsilon)
    Omega = _terminal_set(problem, blocks, K_inf, M, Z, steady)
    L = problem.C @ M[:n] + problem.D @ M[n:]
    return Design(
        problem, M[:n], M[n:], L, Q_N, K_inf, K, F, X_tight, U_tight, steady, Omega, tuple(parts)
    )


def _tube(closed: Array, W: Zonotope, K: Array, tolerance: float) -> Zonotope:
    directions = np.vstack([np.eye(W.dim), K])
    widths = np.abs(directions @ series(closed, W.G, 8)).sum(axis=1)
    error = 0.75 * tolerance * np.maximum(widths, 1e-3 * widths.max())
    F = invariant_tube(closed, W, error, directions).F
    # Any multiple of F is invariant too, and with room to spare for rounding.
    return Zonotope(F.G * (1 + 0.2 * tolerance), F.center)


def _restricted(polytope: Polytope, columns: Indices) -> Polytope:
    H = polytope.H[:, columns]
    rows = H.any(axis=1)
    return Polytope(H[rows], polytope.h[rows])


def _terminal_set(
    problem: Problem,
    blocks: list[tuple[Indices, Indices]],
    K_inf: Array,
    M: Array,
    Z: Polytope,
    steady: Polytope,
) -> Polytope:
    n = len(problem.A)
    rows, limits = [], []
    for xs, us in blocks:
        both = np.concatenate([xs, n + us])
        free = np.flatnonzero(M[both].any(axis=0))
        part = terminal_set(
            problem.A[np.ix_(xs, xs)],
            problem.B[np.ix_(xs, us)],
            K_inf[np.ix_(us, xs)],
            M[np.ix_(both, free)],
            _restricted(Z, both),
            _restricted(steady, free),
        )
        rows.append(part.H @ np.eye(n + M.shape[1])[np.concatenate([xs, n + free])])
        limits.append(part.h)
    return Polytope(np.vstack(rows), np.concatenate(limits))


def _why_empty(problem: Problem, Z: Polytope, M: Array) -> DesignError:
    full = np.concatenate([problem.X.h, problem.U.h])
    scale, _, row = largest_step(Z.H @ M, full, full - Z.h, 1.0)
    if scale <= 0 or interior_point(Polytope(Z.H @ M, full)) is None:
        return DesignError("no steady state lies strictly inside X and U, even without disturbance")
    n, column = len(problem.A), int(np.abs(Z.H[row]).argmax())
    if column < n:
        return TubeTooLargeError(scale, "X", column)
    return TubeTooLargeError(scale, "U", column - n)
