"""The QP of each step, built once in condensed form, which means with the states eliminated.

Its variables are z = (eta, slack, theta, c). eta locates the error in the tube, slack exists only
in the soft QP, and theta selects the steady state. Each planned input is the terminal law plus a
correction c. That keeps the Hessian well conditioned at any horizon, even for unstable plants.

Its parameters are p = (x, r, x_des, u_des, 1), in the user's units. The variables and the
constraints are divided by their scales. Each quantity in this module, such as a planned state, is
stored as the matrix that maps the stacked vector (z, p) to it.

The preview QP, which follows a trajectory, has the same variables and constraints but another cost.
Its parameters are p = (x, r, x_des, u_des, aim, 1), where aim encodes the motion to follow (see
`preview.motion`).

With moving bounds, the parameters of both QPs end in (d, 1), where d holds the bounds' shifts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Indices, unit_diagonal
from ...errors import DesignError
from ..offline.build import Design
from ..offline.constraints import constraints_of
from ..offline.tube_coordinates import TubeCoordinates, coordinates_of
from ..problem import dimensions
from ..projection import NO_BOUND
from ..scaling import row_sizes
from ..sets import Polytope
from .preview import motion
from .steady_cost import Term, steady_terms

MAX_ENTRIES = 40_000_000
# Many values of the generator weights give the same error. A small extra cost on each weight makes
# the solution unique. It is RIDGE times the largest diagonal entry of H in that part of the tube.
# For a short generator, that entry is capped at _RIDGE_SPREAD times the generator's own, or the
# error would grow along it. _RIDGE_FLOOR keeps a generator of almost no length from making H
# singular.
RIDGE = 1e-5
_RIDGE_SPREAD = 1e2
_RIDGE_FLOOR = 1e-6
SLACK_WEIGHT = 1e3
# On a trajectory, the steady state only ensures that the plan can end at rest. Its cost is
# therefore multiplied by this small factor.
PREVIEW_REST = 1e-3


@dataclass(frozen=True)
class QP:
    """The matrices of: minimise z' H z / 2 + (f p)' z subject to lower p <= A z <= upper p.

    Attributes:
        design: The design from which the QP was built.
        tube: The variables that describe the error in the tube.
        fixed_steady_state: Whether theta is a parameter, in the place of r, and not a variable.
        H: Hessian of the cost.
        f: Maps p to the linear term of the cost.
        A: Constraint matrix, not the model's A. Its first `tube.boxed` rows each bound a variable.
        lower: Maps p to the lower bounds.
        upper: Maps p to the upper bounds.
        check: Maps (z, p) to the violation of each constraint. A feasible z has none above zero.
        u: Maps (z, p) to the input to apply.
        theta: Maps (z, p) to theta.
        states: N + 1 matrices, which map (z, p) to the planned states.
        inputs: N matrices, which map (z, p) to the planned inputs.
        preview: Whether this is the preview QP.
        shifts: Number of moving bounds.
        overruns: For each moving bound, a matrix that maps (z, p) to how far the plan passes that
            bound in each constraint that it is part of. None without moving bounds.
    """

    design: Design
    tube: TubeCoordinates
    fixed_steady_state: bool
    H: Array
    f: Array
    A: Array
    lower: Array
    upper: Array
    check: Array
    u: Array
    theta: Array
    states: Array
    inputs: Array
    preview: bool
    shifts: int
    overruns: Array | None


def build_qp(
    design: Design, *, fixed_steady_state: bool = False, soft: bool = False, preview: bool = False
) -> QP:
    """Build the QP for this design.

    With `fixed_steady_state`, theta is not a variable, but takes r's place among the parameters.
    With `soft`, x may lie outside the tube at a high cost, so that the QP is feasible for every
    state. With `preview`, the cost measures the plan's distance from a given motion, and not from
    its steady state.
    """
    problem = design.model
    n, p, m = dimensions(problem)
    N = problem.N
    tube = coordinates_of(() if design.stages else design.parts, n)  # A growing QP has no eta.
    thetas = design.M1.shape[1]
    shifts = 0 if design.moving is None else len(design.moving.rows)
    variables = [tube.T.shape[1], n if soft else 0, 0 if fixed_steady_state else thetas, N * p]
    parameters = [
        n,
        thetas if fixed_steady_state else m,
        n,
        p,
        n + N * p if preview else 0,
        shifts,
        1,
    ]
    size = sum(variables)
    total = size + sum(parameters)
    row_count = N * len(constraints_of(problem).h) + len(design.Omega.h) + 2 * tube.boxed
    if row_count * total > MAX_ENTRIES:
        raise DesignError(f"the QP would have {row_count} rows and {size} variables: shorten N")
    eta, slack, theta, c, x, r, x_des, u_des, aim, d, one = np.split(
        np.eye(total), np.cumsum(variables + parameters)[:-1]
    )
    if fixed_steady_state:
        theta = r
    x_s, u_s = design.M1 @ theta, design.M2 @ theta

    scale = problem.scales
    error = design.F.center[:, None] * one + tube.T @ eta
    error = error + scale.x[:, None] * slack if soft else error
    offsets = np.split(np.tile(scale.u, N)[:, None] * c, N)
    states, inputs = [x - error], []
    for offset in offsets:
        inputs.append(u_s + design.plan_gain @ (states[-1] - x_s) + offset)
        states.append(problem.A @ states[-1] + problem.B @ inputs[-1])

    # Because Q_N solves the Riccati equation, the stage and terminal costs sum exactly to a cost on
    # the corrections plus one on the first state. The growing formulation omits the second, so that
    # no disturbance can raise its cost.
    Q_c = problem.Q_u + problem.B.T @ design.Q_N @ problem.B
    terms = [(offset, Q_c) for offset in offsets]
    if not design.stages:
        terms.append((states[0] - x_s, design.Q_N))
    if preview:
        terms = _preview_terms(design, Q_c, states, inputs, aim)
    resting = steady_terms(design)
    if not fixed_steady_state:
        wanted = np.vstack([r, x_des, u_des, one])
        share = PREVIEW_REST if preview else 1.0
        terms += [(M @ theta - desired @ wanted, share * Q) for M, desired, Q in resting]
    if soft:
        terms.append((slack, _slack_weight(design, Q_c, resting)))
    cost = np.sum([rows[:, :size].T @ Q @ rows for rows, Q in terms], axis=0)
    H = _definite(cost[:, :size], tube)
    # The solvers' tolerances are absolute, so the cost is normalised to a typical size of one.
    unit = np.exp(np.log(np.diag(H)[variables[0] :]).mean())

    rows = [tube.facets.H @ eta - tube.facets.h[:, None] * one]
    rows += _plan_constraints(design, states, inputs, theta, d, one)
    check = np.vstack([eta[: tube.boxed] - one, -eta[: tube.boxed] - one, *rows])
    typical = np.ones(total - 1)
    typical[size : size + n] = scale.x
    A, lower, upper = _two_sided(check, size, typical[: total - 1 - shifts])
    # The solver finds a short generator's weight less exactly. That weight also moves the error
    # less, so its check is relaxed in proportion.
    lengths = np.abs(tube.T[:, : tube.boxed] / scale.x[:, None]).max(axis=0)
    check[: 2 * tube.boxed] *= np.tile(np.minimum(1, tube.boxed * lengths), 2)[:, None]
    return QP(
        design=design,
        tube=tube,
        fixed_steady_state=fixed_steady_state,
        H=H / unit,
        f=cost[:, size:] / unit,
        A=A,
        lower=lower,
        upper=upper,
        check=check,
        u=inputs[0] + design.K @ error,
        theta=theta,
        states=np.array(states),
        inputs=np.array(inputs),
        preview=preview,
        shifts=shifts,
        overruns=_overruns(check, d) if shifts else None,
    )


def _plan_constraints(
    design: Design, states: list[Array], inputs: list[Array], theta: Array, d: Array, one: Array
) -> list[Array]:
    """Return the maps from (z, p) to the violations of Omega and of each step's constraints."""
    scale = design.model.scales

    def beyond(S: Polytope, value: Array) -> Array:
        return S.H @ value - S.h[:, None] * one

    rows = [beyond(design.Omega, np.vstack([states[-1], theta]))]
    shifted = np.zeros((len(design.X_tight.h), one.shape[1]))
    if design.moving is not None:
        rows[0] += design.moving.in_Omega @ d
        shifted[design.moving.rows] = d
    x_sizes = row_sizes(design.X_tight, scale.x)[:, None]
    u_sizes = row_sizes(design.U_tight, scale.u)[:, None]
    rows += [(beyond(design.stage(k)[0], x) + shifted) / x_sizes for k, x in enumerate(states[:-1])]
    rows += [beyond(design.stage(k)[1], u) / u_sizes for k, u in enumerate(inputs)]
    for k, XU in enumerate(design.XU_stages):
        sizes = row_sizes(XU, np.concatenate(scale))[:, None]
        rows.append(beyond(XU, np.vstack([states[k], inputs[k]])) / sizes)
    return rows


def _overruns(check: Array, d: Array) -> Array:
    """Group the rows of `check` by their shift, in its unit. Short groups repeat their rows."""
    groups = [check[share > 0] / share[share > 0, None] for share in d @ check.T]
    longest = max(map(len, groups))
    return np.array([np.resize(group, (longest, check.shape[1])) for group in groups])


def _preview_terms(
    design: Design, Q_c: Array, states: list[Array], inputs: list[Array], aim: Array
) -> list[tuple[Array, Array]]:
    """Return the terms of the cost on a plan's distance from the motion (x_r, u_r) of `aim`.

    The terms with K ask for the applied input, feedback included, to be u_r + K (x - x_r). Where
    the planned input is at its limit, the rigid formulation can then use some of the input that is
    reserved for the tube.
    """
    x_r, u_r = motion(design, aim)
    misses = [(states[k] - x_r[k], inputs[k] - u_r[k]) for k in range(len(inputs))]
    terms = [(u - design.K @ x, Q_c) for x, u in misses]
    if not design.stages:
        terms += [(u - design.K_inf @ x, Q_c) for x, u in misses] + [(misses[0][0], design.Q_N)]
    return terms


def _slack_weight(design: Design, Q_c: Array, resting: list[Term]) -> Array:
    """Return the soft QP's weight on the slack, which is far above every other cost."""
    x, u = design.model.scales
    Q_N = design.Q_N * np.outer(x, x)
    costs = [Q_N, Q_c * np.outer(u, u), *(M.T @ Q @ M for M, _, Q in resting)]
    metric = Q_N / (np.linalg.norm(Q_N, 2) or 1.0) + 1e-3 * np.eye(len(x))
    return SLACK_WEIGHT * max(np.linalg.norm(Q, 2) for Q in costs) * metric


def _definite(H: Array, tube: TubeCoordinates) -> Array:
    """Return H with small additions to its diagonal that make it positive definite."""
    H = (H + H.T) / 2
    diagonal = np.diag(H)
    ridge = np.zeros(len(H))
    for weights in tube.redundant:
        own = diagonal[weights]
        ridge[weights] = RIDGE * np.clip(_RIDGE_SPREAD * own, _RIDGE_FLOOR * own.max(), own.max())
    H = H + np.diag(ridge)
    # H is still singular if some direction of the tube has no cost at all.
    if np.linalg.eigvalsh(unit_diagonal(H))[0] < 1e-10:
        H = H + np.diag(1e-7 * np.where(np.diag(H) > 0, np.diag(H), diagonal.max()))
    return H


def _two_sided(rows: Array, size: int, typical: Array) -> tuple[Array, Array, Array]:
    """Turn rows (z, p) <= 0 into lower p <= A z <= upper p, joining equal and opposite rows.

    `typical` holds the typical size of each entry of (z, p) that comes before the shifts.
    """
    # A row without any variable is of no use to the solver. `QP.check` still tests it.
    rows = rows[np.abs(rows[:, :size]).max(axis=1) > 1e-12]
    # The solvers need at least one constraint, so add one that always holds.
    if not len(rows):
        rows = np.eye(1, rows.shape[1]) - NO_BOUND * np.eye(1, rows.shape[1], rows.shape[1] - 1)
    signs = np.sign(rows[np.arange(len(rows)), np.argmax(np.abs(rows) > 1e-12, axis=1)])
    linear = signs[:, None] * rows[:, : len(typical)]
    on_shifts = rows[:, len(typical) : -1]
    place, limits = join_rows(np.round(linear * typical, 13), signs, -rows[:, -1], on_shifts)
    joined = linear[np.unique(place, return_index=True)[1]]
    bounds = []
    for sign, limit in zip((-1, 1), limits.T, strict=True):
        moved = np.zeros((len(joined), on_shifts.shape[1]))
        moved[place[signs == sign]] = -on_shifts[signs == sign]
        bounds.append(np.column_stack([-joined[:, size:], sign * moved, limit]))
    return joined[:, :size], bounds[0], bounds[1]


def join_rows(keys: Array, signs: Array, h: Array, on_shifts: Array) -> tuple[Indices, Array]:
    """Join the inequalities sign key z <= h that share a key, unless one side has two shifts.

    Returns the joined row of each inequality, and the lower and upper limit of each joined row.
    """
    places: dict[tuple[bytes, int], int] = {}
    seen: dict[tuple[bytes, float], dict[bytes, int]] = {}
    place = np.zeros(len(keys), dtype=np.intp)
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    for i, (key, shift) in enumerate(zip(keys + 0.0, on_shifts + 0.0, strict=True)):
        on_side = seen.setdefault((key.tobytes(), signs[i]), {})
        rank = on_side.setdefault(shift.tobytes(), len(on_side))
        place[i] = places.setdefault((key.tobytes(), rank), len(places))
    limits = np.full((*h.shape[:-1], len(places), 2), NO_BOUND)
    np.minimum.at(limits, (..., place, (signs > 0).astype(int)), h)  # type: ignore[arg-type]
    return place, limits * [-1, 1]
