"""The cost of a steady state: the distance of its output from r, and from x_des and u_des."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, unit_diagonal
from ...errors import DesignError
from ..offline.build import Design, tube_center
from ..problem import dimensions, output_sizes
from ..projection import minimise

# A term (M, T, Q) stands for the squared Q-norm of M theta - T v, where v = (r, x_des, u_des, 1).
Term = tuple[Array, Array, Array]
# Directions of theta that have no cost get this fraction of the cost's smallest curvature, so that
# the best theta is unique.
SPARE_WEIGHT = 1e-4
# A reference counts as far if it is this many typical sizes from its best steady state.
_FAR_SIZES = 1e3


def steady_terms(design: Design) -> list[Term]:
    """Return the terms of the steady state's cost, starting with those for r, x_des and u_des.

    They are evaluated where the real system rests. If W is not centred on the origin, that differs
    from the nominal steady state by F.center.
    """
    problem = design.model
    n, p, m = dimensions(problem)
    x_offset, u_offset = np.split(tube_center(design), [n])
    shift = np.concatenate([problem.C @ x_offset + problem.D @ u_offset, x_offset, u_offset])
    r, x_des, u_des = np.split(np.column_stack([np.eye(m + n + p), -shift]), [m, m + n])
    terms = [
        (design.L, r, problem.Q_r),
        (design.M1, x_des, problem.Q_sx),
        (design.M2, u_des, problem.Q_su),
    ]
    y = output_sizes(problem)
    x, u = problem.scales
    seen = np.vstack(
        [_weighted_directions(M, Q, size) for (M, _, Q), size in zip(terms, (y, x, u), strict=True)]
    )
    _, strengths, directions = np.linalg.svd(seen)
    decided, spare = np.split(directions, [np.count_nonzero(strengths > 1e-7)])
    if not len(spare):
        return terms
    # With more inputs than outputs the QP would be singular, and its solvers unreliable.
    curvature = decided @ hessian(terms) @ decided.T
    values = np.linalg.eigvalsh(curvature if len(decided) else problem.Q_u * np.outer(u, u))
    weight = SPARE_WEIGHT * max(values[0], 1e-12 * values[-1]) * np.eye(len(spare))
    return [*terms, (spare, np.zeros((len(spare), r.shape[1])), weight)]


def hessian(terms: list[Term]) -> Array:
    """Return the matrix of the quadratic part of these terms, in theta."""
    return np.asarray(np.sum([M.T @ Q @ M for M, _, Q in terms], axis=0))


def unconstrained_rest(terms: list[Term]) -> Array:
    """Return the map from (r, x_des, u_des, 1) to the best theta without constraints."""
    return np.linalg.solve(hessian(terms), np.sum([M.T @ Q @ aim for M, aim, Q in terms], axis=0))


def best_rest(design: Design, terms: list[Term], wanted: Array) -> Array:
    """Return the admissible theta of least cost for this (r, x_des, u_des, d, 1).

    d holds the shifts of the moving bounds, if the design has any.
    """
    wanted, shifts = _without_shifts(terms, wanted)
    steady = design.steady if design.moving is None else design.moving.steady_at(shifts)
    H = hessian(terms)
    f = -np.sum([M.T @ Q @ aim @ wanted for M, aim, Q in terms], axis=0)
    unit = np.exp(np.log(np.diag(H)).mean())
    return minimise(H / unit, f / unit, steady)


def drawn_in(design: Design, terms: list[Term], sizes: Array, wanted: Array) -> Array | None:
    """Return a nearer (r, x_des, u_des, d, 1) with the same best theta, or None if it is not far.

    If a reference is a million times too far away, the solver's rounding errors exceed the
    tolerance on the constraints. `sizes` holds the typical size of each output, state and input.
    """
    try:
        theta = best_rest(design, terms, wanted)
    except DesignError:
        return None
    asked, shifts = _without_shifts(terms, wanted)
    miss = np.concatenate([aim @ asked - M @ theta for M, aim, _ in terms[:3]])
    counts = (sizes > 0) & np.concatenate([np.diag(Q) > 0 for _, _, Q in terms[:3]])
    distance = np.abs(miss[counts] / sizes[counts]).max(initial=0.0)
    if distance > _FAR_SIZES:
        return wanted - np.append(miss, np.zeros(len(shifts) + 1)) * (1 - _FAR_SIZES / distance)
    return None


def _without_shifts(terms: list[Term], wanted: Array) -> tuple[Array, Array]:
    """Split (r, x_des, u_des, d, 1) into (r, x_des, u_des, 1) and d."""
    count = terms[0][1].shape[1] - 1
    return np.append(wanted[:count], 1.0), wanted[count:-1]


def _weighted_directions(M: Array, Q: Array, size: Array) -> Array:
    """Return rows of about unit length that span the directions of theta that Q weighs at all."""
    values, vectors = np.linalg.eigh(unit_diagonal(Q))
    rows = vectors[:, values > 1e-12].T * np.sqrt(np.diag(Q))
    lengths = np.linalg.norm(rows * size, axis=1, keepdims=True)
    return rows @ M / np.where(lengths > 0, lengths, 1.0)
