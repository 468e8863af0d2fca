"""Turns a growing design into the numbers that the C solver needs for each decoupled part.

A plan is (theta, y_0, ..., y_N-1), where y_k is step k's correction in coordinates in which its
cost is its squared length. The C counts theta from an admissible steady state, and follows a plan
as the error e = x - x_s. Its rounding errors then do not grow with the distance from zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cholesky, qr, solve_triangular
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, Indices, unit_diagonal
from ..offline.build import Design, inner_rest
from ..offline.constraints import Constraints
from ..online.steady_cost import hessian, steady_terms, unconstrained_rest
from ..problem import output_sizes
from ..scaling import row_sizes
from .source import LARGEST

# An entry that is this small against the others in its row is the rounding error of a zero.
_NOISE = 1e-11


class Rows(NamedTuple):
    """Two-sided constraints. The last axis of `limits` holds the lower and the upper limit."""

    H: Array
    limits: Array


@dataclass(frozen=True)
class Part:
    """One decoupled part. Everything is in the problem's units, except that rows are scaled.

    Attributes:
        states, inputs: The part's indices in the model's state and input.
        M: Maps theta to the steady (x, u). Each entry of theta is one of those coordinates.
        end_scale: The typical size of each entry of (e, theta).
        origin: The real (x, u) at theta = 0, which is strictly admissible.
        best: Maps (r, 1) to the theta of least cost, without constraints.
        nearest: Maps the state, counted from `origin`, to the theta that lies nearest.
        theta_basis, input_basis: Map the solver's coordinates to theta and to a correction.
        A, B, K: The part's model and tube gain.
        stages: The rows over (x, u), with limits for each step of the plan.
        terminal: The terminal set's rows over (e, theta).
    """

    states: Indices
    inputs: Indices
    M: Array
    end_scale: Array
    origin: Array
    best: Array
    nearest: Array
    theta_basis: Array
    input_basis: Array
    A: Array
    B: Array
    K: Array
    stages: Rows
    terminal: Rows

    @property
    def thetas(self) -> int:
        """The number of entries of theta."""
        return int(self.M.shape[1])

    @property
    def size(self) -> int:
        """The number of variables in a plan."""
        return self.thetas + len(self.stages.limits) * len(self.inputs)

    def gradients(self) -> tuple[Array, Array, Array]:
        """Return the tables that the C calls by_theta, by_lag and of_end."""
        n, N, H = len(self.states), len(self.stages.limits), self.stages.H
        closed, rows = self.A + self.B @ self.K, H[:, :n] + H[:, n:] @ self.K
        error, pushes = -self.M[:n] @ self.theta_basis, [self.B @ self.input_basis]
        steady, by_theta = H @ self.M @ self.theta_basis, []
        for _ in range(N):
            size = np.abs(steady) + np.abs(rows) @ np.abs(error)
            by_theta.append(
                np.where(np.abs(steady + rows @ error) > _NOISE * size, steady + rows @ error, 0)
            )
            error = closed @ error
            pushes.append(closed @ pushes[-1])
        by_lag = [H[:, n:] @ self.input_basis, *(rows @ push for push in pushes[: N - 1])]
        of_theta = np.hstack([self.theta_basis, np.zeros((self.thetas, self.size))])
        of_end = np.vstack([np.hstack([error, *pushes[N - 1 :: -1]]), of_theta[:, : self.size]])
        return np.array(by_theta), np.array(by_lag), of_end


def parts_of(design: Design) -> list[Part]:
    """Return the decoupled parts of a design in the growing formulation."""
    model, terms = design.model, steady_terms(design)
    m, wanted = len(model.C), np.concatenate([model.x_des, model.u_des, [1.0]])
    cost, best = hessian(terms), unconstrained_rest(terms)
    best = np.column_stack([best[:, :m], best[:, m:] @ wanted])
    return [_part(design, *indices, cost, best) for indices in _split(design, cost)]


def _split(design: Design, cost: Array) -> list[tuple[Indices, Indices, Indices]]:
    """Return the states, inputs and thetas of each part. The cost of theta may join some blocks."""
    (n, p), M = design.model.B.shape, np.vstack([design.M1, design.M2])
    ties = block_diag(np.zeros((n + p, n + p)), np.abs(unit_diagonal(cost)) > _NOISE)
    ties[: n + p, n + p :] = M != 0
    for xs, us in design.model.blocks():
        ties[xs[0], np.append(xs, n + us)] = 1
    count, label = connected_components(ties, directed=False)
    xs, us, thetas = np.split(label, [n, n + p])
    return [
        (np.flatnonzero(xs == k), np.flatnonzero(us == k), np.flatnonzero(thetas == k))
        for k in range(count)
    ]


def _part(
    design: Design, xs: Indices, us: Indices, thetas: Indices, cost: Array, best: Array
) -> Part:
    model, n = design.model, len(design.model.A)
    both, scales = np.append(xs, n + us), np.concatenate(model.scales)
    scale, M = scales[both], np.vstack([design.M1, design.M2])[np.ix_(both, thetas)]
    # The design's theta mixes the coordinates. Taking some of them as theta makes the rows sparse.
    chosen = np.sort(qr((M / scale[:, None]).T, pivoting=True)[2][: len(thetas)])
    to_own, to_design, theta_scale = M[chosen], np.linalg.inv(M[chosen]), scale[chosen]
    M = _cleaned(M @ to_design, theta_scale, scale)
    M_x, x_scale, u_scale = M[: len(xs)], scale[: len(xs)], scale[len(xs) :]

    A, B = model.A[np.ix_(xs, xs)], model.B[np.ix_(xs, us)]
    Q_c = model.Q_u[np.ix_(us, us)] + B.T @ design.Q_N[np.ix_(xs, xs)] @ B
    # The solver's coordinates get about the size of the scaled inputs, whatever the cost's unit.
    unit = np.exp(np.log(np.diag(Q_c) * u_scale**2).mean())
    Q_theta = to_design.T @ cost[np.ix_(thetas, thetas)] @ to_design
    theta_basis, input_basis = (
        solve_triangular(cholesky(Q / unit), np.eye(len(Q))) for Q in (Q_theta, Q_c)
    )

    stages = [Constraints(*design.stage(k), design.XU_stages[k]).joined() for k in range(model.N)]
    sizes = row_sizes(stages[0], scales)
    H, h = stages[0].H[:, both] / sizes[:, None], np.array([S.h for S in stages]) / sizes
    on_x, on_theta = design.Omega.H[:, xs], design.Omega.H[:, n + thetas] @ to_design
    end_scale = np.append(x_scale, theta_scale)
    terminal = np.hstack([on_x, on_theta + on_x @ M_x])
    terminal = _cleaned(terminal, end_scale, np.ones(len(terminal)))
    inside, origin = inner_rest(design)
    inside = to_own @ inside[thetas]
    best = to_own @ best[thetas]
    best[:, -1] -= inside
    outputs = np.append(output_sizes(model), 1.0)
    nearest = np.linalg.pinv(M_x * theta_scale / x_scale[:, None], 1e-6) / x_scale
    return Part(
        xs,
        us,
        M,
        end_scale,
        origin[both],
        _cleaned(best, outputs, theta_scale),
        _cleaned(theta_scale[:, None] * nearest, x_scale, theta_scale),
        theta_basis,
        input_basis,
        A,
        B,
        _cleaned(design.K[np.ix_(us, xs)], x_scale, u_scale),
        _two_sided(H, h - H @ M @ inside, scale),
        _two_sided(terminal, design.Omega.h - terminal[:, len(xs) :] @ inside, end_scale),
    )


def _cleaned(M: Array, sources: Array, targets: Array) -> Array:
    """Return a map with zeros for the entries that have no effect, given both sides' sizes."""
    return np.where(np.abs(M) * sources > _NOISE * targets[:, None], M, 0.0)


def _two_sided(H: Array, h: Array, scale: Array) -> Rows:
    """Join equal and opposite rows of H x <= h, and drop empty ones. h may have a row per step."""
    used = H.any(axis=1)
    H, h = H[used], h[..., used]
    signs = np.sign(H[np.arange(len(H)), np.argmax(H != 0, axis=1)])
    keys = np.round(signs[:, None] * H * scale, 10) + 0.0
    places: dict[bytes, int] = {}
    place = [places.setdefault(key.tobytes(), len(places)) for key in keys]
    rows, limits = (
        np.zeros((len(places), H.shape[1])),
        np.full((*h.shape[:-1], len(places), 2), LARGEST),
    )
    for i, (row, sign) in enumerate(zip(place, signs, strict=True)):
        rows[row], side = sign * H[i], int(sign > 0)
        limits[..., row, side] = np.minimum(limits[..., row, side], h[..., i])
    return Rows(rows, limits * [-1, 1])
