"""The online QP in condensed form, built once.

Its variables are z = (tube coordinates, slack, theta, c). The plan's inputs are the terminal law
plus c, which keeps the Hessian well conditioned at any horizon, even for unstable plants. Its
parameters are p = (x, r, x_des, u_des, 1). Every quantity below is a matrix on (z, p).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import DesignError
from .arrays import Array
from .offline import Design
from .sets import Polytope

NO_BOUND = 1e30
MAX_ENTRIES = 40_000_000
# Many generator weights give the same error. This share of the cost makes the choice unique.
RIDGE = 1e-4
SLACK_WEIGHT = 1e3


@dataclass(frozen=True)
class TubeCoordinates:
    """The error is F.center + T eta. The first `boxed` entries of eta lie in [-1, 1].

    A planar factor of F is given by its `facets`, on the remaining entries. In more dimensions
    facets are too many, so its generator weights are the coordinates.
    """

    T: Array
    boxed: int
    facets: Polytope


@dataclass(frozen=True)
class QP:
    """Minimise z' H z / 2 + (f p)' z subject to lower p <= A z <= upper p.

    The first `boxed` rows of A are rows of the identity. An answer is good if `check` (z, p) <= 0.
    `u`, `theta`, `states` (N + 1 of them) and `inputs` (N) map (z, p) to the solution's parts.
    """

    design: Design
    tube: TubeCoordinates
    fixed_steady_state: bool
    H: Array
    f: Array
    A: Array
    lower: Array
    upper: Array
    boxed: int
    check: Array
    u: Array
    theta: Array
    states: Array
    inputs: Array


def tube_coordinates(design: Design) -> TubeCoordinates:
    identity = np.eye(design.F.dim)
    boxed, planar, polygons = [identity[:, :0]], [], []
    for states, F in design.parts:
        if F.dim == 2 and F.G.shape[1] > 2 and np.linalg.cond(F.G) < 1e4:
            planar.append(identity[:, states])
            polygons.append(F.polygon())
        else:
            boxed.append(identity[:, states] @ F.G)
    T = np.hstack(boxed + planar)
    count = T.shape[1] - 2 * len(planar)
    rows, limits = [np.zeros((0, T.shape[1]))], [np.zeros(0)]
    for k, (columns, polygon) in enumerate(zip(planar, polygons, strict=True)):
        rows.append(polygon.H @ np.eye(2, T.shape[1], count + 2 * k))
        limits.append(polygon.h - polygon.H @ columns.T @ design.F.center)
    return TubeCoordinates(T, count, Polytope(np.vstack(rows), np.concatenate(limits)))


def build_qp(design: Design, *, fixed_steady_state: bool = False, soft: bool = False) -> QP:
    """Build the QP.

    With `fixed_steady_state`, theta is no variable but takes r's place among the parameters. With
    `soft`, the tube may miss x at a high price, so that the QP is feasible for every state.
    """
    problem, tube = design.problem, tube_coordinates(design)
    (n, p), free, N = problem.B.shape, design.M1.shape[1], problem.N
    variables = [tube.T.shape[1], n * soft, free * (not fixed_steady_state), N * p]
    parameters = [n, free if fixed_steady_state else len(problem.C), n, p, 1]
    size, total = sum(variables), sum(variables + parameters)
    row_count = N * (len(problem.X.h) + len(problem.U.h)) + len(design.Omega.h) + 2 * variables[0]
    if row_count * total > MAX_ENTRIES:
        raise DesignError(f"the QP would have {row_count} rows and {size} variables: shorten N")
    eta, slack, theta, c, x, r, x_des, u_des, one = np.split(
        np.eye(total), np.cumsum(variables + parameters)[:-1]
    )
    if fixed_steady_state:
        theta = r
    x_s, u_s = design.M1 @ theta, design.M2 @ theta

    error = design.F.center[:, None] * one + tube.T @ eta + (slack if soft else 0)
    states, inputs = [x - error], []
    for c_k in np.split(c, N):
        inputs.append(u_s + design.K_inf @ (states[-1] - x_s) + c_k)
        states.append(problem.A @ states[-1] + problem.B @ inputs[-1])

    # With the Riccati terminal cost, the stage and terminal costs sum exactly to the first two.
    Q_c = problem.Q_u + problem.B.T @ design.Q_N @ problem.B
    terms = [(states[0] - x_s, design.Q_N), (c, np.kron(np.eye(N), Q_c))]
    if not fixed_steady_state:
        terms += [
            (r - design.L @ theta, problem.Q_r),
            (x_s - x_des, problem.Q_sx),
            (u_s - u_des, problem.Q_su),
        ]
    if soft:
        metric = design.Q_N / np.linalg.norm(design.Q_N, 2) + 1e-3 * np.eye(n)
        terms.append((slack, SLACK_WEIGHT * max(np.linalg.norm(Q, 2) for _, Q in terms) * metric))
    cost = np.sum([rows[:, :size].T @ Q @ rows for rows, Q in terms], axis=0)

    members = [(eta, tube.facets), (np.vstack([states[-1], theta]), design.Omega)]
    members += [(state, design.X_tight) for state in states[:-1]]
    members += [(value, design.U_tight) for value in inputs]
    rows = np.vstack([S.H @ value - S.h[:, None] * one for value, S in members])
    weights = eta[: tube.boxed]
    check = np.vstack([weights - one, -weights - one, _normalised(rows)])
    A, lower, upper = _two_sided(check, size)
    return QP(
        design=design,
        tube=tube,
        fixed_steady_state=fixed_steady_state,
        H=_definite(cost[:, :size], tube.boxed),
        f=cost[:, size:],
        A=A,
        lower=lower,
        upper=upper,
        boxed=tube.boxed,
        check=check,
        u=inputs[0] + design.K @ error,
        theta=theta,
        states=np.array(states),
        inputs=np.array(inputs),
    )


def _normalised(rows: Array) -> Array:
    """Scale down rows with large entries, so that one tolerance suits them all."""
    return rows / np.maximum(np.abs(rows[:, :-1]).max(axis=1, keepdims=True), 1.0)


def _definite(H: Array, boxed: int) -> Array:
    H = (H + H.T) / 2
    diagonal = np.diag(H)
    if boxed:
        H = H + np.diag(RIDGE * diagonal[:boxed].max() * (np.arange(len(H)) < boxed))
    # Still singular where no cost decides between steady states with the same output.
    scale = np.where(np.diag(H) > 0, np.diag(H), diagonal.max())
    if np.linalg.eigvalsh(H / np.sqrt(np.outer(scale, scale)))[0] < 1e-9:
        H = H + np.diag(1e-8 * scale)
    return H


def _two_sided(rows: Array, size: int) -> tuple[Array, Array, Array]:
    """Turn rows (z, p) <= 0 into lower p <= A z <= upper p, joining equal and opposite rows."""
    bounds: dict[bytes, tuple[Array, list[float]]] = {}
    for row in rows:
        if np.abs(row[:size]).max() < 1e-12:
            continue  # No variable can mend this row; the check still covers it.
        sign = np.sign(row[np.argmax(np.abs(row) > 1e-12)])
        linear = sign * row[:-1]
        key = (np.round(linear, 13) + 0.0).tobytes()
        limits = bounds.setdefault(key, (linear, [-NO_BOUND, NO_BOUND]))[1]
        if sign > 0:
            limits[1] = min(limits[1], -row[-1])
        else:
            limits[0] = max(limits[0], row[-1])
    if not bounds:  # The solvers need a row.
        bounds[b""] = np.eye(1, rows.shape[1] - 1)[0], [-NO_BOUND, NO_BOUND]
    shape = (len(bounds), rows.shape[1] - 1)
    joined = np.reshape([linear for linear, _ in bounds.values()], shape)
    low, high = np.reshape([limits for _, limits in bounds.values()], (len(bounds), 2)).T
    shift = -joined[:, size:]
    return joined[:, :size], np.column_stack([shift, low]), np.column_stack([shift, high])
