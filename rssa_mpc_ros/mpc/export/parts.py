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
from ..online.qp import join_rows
from ..online.steady_cost import hessian, steady_terms, unconstrained_rest
from ..problem import output_sizes
from ..scaling import row_sizes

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
        on_x, on_u = np.split(self.stages.H, [len(self.states)], axis=1)
        closed = self.A + self.B @ self.K
        rows = on_x + on_u @ self.K
        steady = self.stages.H @ self.M @ self.theta_basis
        error = -self.M[: len(self.states)] @ self.theta_basis
        push = self.B @ self.input_basis
        by_theta, pushes = [], []
        for _ in self.stages.limits:
            value = steady + rows @ error
            size = np.abs(steady) + np.abs(rows) @ np.abs(error)
            by_theta.append(np.where(np.abs(value) > _NOISE * size, value, 0))
            pushes.append(push)
            error = closed @ error
            push = closed @ push
        by_lag = [on_u @ self.input_basis, *(rows @ push for push in pushes[:-1])]
        of_theta = np.pad(self.theta_basis, ((0, 0), (0, self.size - self.thetas)))
        of_end = np.vstack([np.hstack([error, *reversed(pushes)]), of_theta])
        return np.array(by_theta), np.array(by_lag), of_end


def parts_of(design: Design) -> list[Part]:
    """Return the decoupled parts of a design in the growing formulation."""
    terms = steady_terms(design)
    cost = hessian(terms)
    on_r, on_desired = np.split(unconstrained_rest(terms), [len(design.L)], axis=1)
    desired = np.concatenate([design.model.x_des, design.model.u_des, [1.0]])
    best = np.column_stack([on_r, on_desired @ desired])
    return [_part(design, *indices, cost, best) for indices in _split(design, cost)]


def _split(design: Design, cost: Array) -> list[tuple[Indices, Indices, Indices]]:
    """Return the states, inputs and thetas of each part. The cost of theta may join some blocks."""
    n, p = design.model.B.shape
    ties = block_diag(np.zeros((n + p, n + p)), np.abs(unit_diagonal(cost)) > _NOISE)
    ties[: n + p, n + p :] = np.vstack([design.M1, design.M2]) != 0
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
    model = design.model
    n = len(model.A)
    both = np.append(xs, n + us)
    scales = np.concatenate(model.scales)
    scale = scales[both]
    x_scale, u_scale = np.split(scale, [len(xs)])
    M = np.vstack([design.M1, design.M2])[np.ix_(both, thetas)]
    # The design's theta mixes the coordinates. Taking some of them as theta makes the rows sparse.
    chosen = np.sort(qr((M / scale[:, None]).T, pivoting=True)[2][: len(thetas)])
    to_own = M[chosen]
    to_design = np.linalg.inv(to_own)
    theta_scale = scale[chosen]
    M = _cleaned(M @ to_design, theta_scale, scale)

    B = model.B[np.ix_(xs, us)]
    Q_c = model.Q_u[np.ix_(us, us)] + B.T @ design.Q_N[np.ix_(xs, xs)] @ B
    # The solver's coordinates get about the size of the scaled inputs, whatever the cost's unit.
    unit = np.exp(np.log(np.diag(Q_c) * u_scale**2).mean())
    Q_theta = to_design.T @ cost[np.ix_(thetas, thetas)] @ to_design

    stages = [Constraints(*design.stage(k), design.XU_stages[k]).joined() for k in range(model.N)]
    sizes = row_sizes(stages[0], scales)
    H, h = stages[0].H[:, both] / sizes[:, None], np.array([S.h for S in stages]) / sizes
    on_x = design.Omega.H[:, xs]
    end_scale = np.append(x_scale, theta_scale)
    terminal = np.hstack([on_x, design.Omega.H[:, n + thetas] @ to_design + on_x @ M[: len(xs)]])
    terminal = _cleaned(terminal, end_scale, np.ones(len(terminal)))
    inside, origin = inner_rest(design)
    inside = to_own @ inside[thetas]
    best = to_own @ best[thetas]
    best[:, -1] -= inside
    nearest = np.linalg.pinv(M[: len(xs)] * theta_scale / x_scale[:, None], 1e-6) / x_scale
    return Part(
        states=xs,
        inputs=us,
        M=M,
        end_scale=end_scale,
        origin=origin[both],
        best=_cleaned(best, np.append(output_sizes(model), 1.0), theta_scale),
        nearest=_cleaned(theta_scale[:, None] * nearest, x_scale, theta_scale),
        theta_basis=solve_triangular(cholesky(Q_theta / unit), np.eye(len(thetas))),
        input_basis=solve_triangular(cholesky(Q_c / unit), np.eye(len(us))),
        A=model.A[np.ix_(xs, xs)],
        B=B,
        K=_cleaned(design.K[np.ix_(us, xs)], x_scale, u_scale),
        stages=_two_sided(H, h - H @ M @ inside, scale),
        terminal=_two_sided(terminal, design.Omega.h - terminal[:, len(xs) :] @ inside, end_scale),
    )


def _cleaned(M: Array, sources: Array, targets: Array) -> Array:
    """Return a map with zeros for the entries that have no effect, given both sides' sizes."""
    return np.where(np.abs(M) * sources > _NOISE * targets[:, None], M, 0.0)


def _two_sided(H: Array, h: Array, scale: Array) -> Rows:
    """Join equal and opposite rows of H x <= h, and drop empty ones. h may have a row per step."""
    used = H.any(axis=1)
    signs = np.sign(H[used, np.argmax(H[used] != 0, axis=1)])
    H = signs[:, None] * H[used]
    place, limits = join_rows(np.round(H * scale, 10), signs, h[..., used], on_shifts=H[:, :0])
    rows = np.zeros((limits.shape[-2], H.shape[1]))
    rows[place] = H
    return Rows(rows, limits)
