"""The offline design: gains, tube, tightened constraints, steady states and terminal set."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Indices
from ...errors import DesignError, TubeTooLargeError
from ..problem import DEFAULT_BACKOFF, DEFAULT_TUBE_TOLERANCE, Problem, moving_rows, require_problem
from ..scaling import row_sizes
from ..sets import Polytope, Zonotope
from .constraints import Constraints, constraints_of, growing_stages
from .extension import Extension, extend
from .gain import lqr
from .moving_bounds import MovingBounds, split_off_shifts, steady_with_shifts, with_shifts
from .outputs import warn_of_fixed_outputs
from .steady_states import interior_point, largest_step, steady_basis, with_margin
from .terminal_set import terminal_set
from .tube import invariant_tube, minimal_widths
from .tube_coordinates import Parts, is_small

BACKOFF = DEFAULT_BACKOFF


@dataclass(frozen=True)
class Design:
    """The gains and sets that are computed once, before the first step. `design` returns it.

    The sizes n, p, m and N are those of the `Problem`, and so are the units. A vector theta with
    n_theta entries selects one steady state of the nominal system, which is the model without a
    disturbance. If W is not centred on the origin, the real system rests at M1 theta + F.center.

    With a delay, or a limit or weight on the input's rate, the controller also remembers past
    inputs. The state of this design is then x followed by u(t-1), u(t-2) and so on, and n counts
    them too.

    Attributes:
        problem: The `Problem` that this design solves.
        M1: Maps theta to the steady state, x_s = M1 theta. Its shape is (n, n_theta).
        M2: Maps theta to the steady input, u_s = M2 theta. Its shape is (p, n_theta).
        L: Maps theta to the steady output, y_s = L theta. Its shape is (m, n_theta).
        Q_N: Terminal weight, of shape (n, n). It solves the Riccati equation for Q_x and Q_u.
        K_inf: LQR gain for Q_x and Q_u, of shape (p, n), with the sign convention u = +K x.
        K: Tube gain, of shape (p, n). It is the problem's K, or `K_inf` if the problem has none.
        F: The tube, as a `Zonotope`. K keeps the error between the real and the nominal state in
            it.
        X_tight: X shrunk by F, as a `Polytope`. The rigid formulation plans its states in it.
        U_tight: U shrunk by K F, as a `Polytope`. The rigid formulation plans its inputs in it.
        steady: The admissible theta, as a `Polytope`. Their steady states lie in `X_tight` and
            `U_tight`, with the margin `epsilon`.
        Omega: Terminal set, as a `Polytope` over (x, theta). Every plan ends in it.
        parts: For each decoupled part of the problem, the indices of its states and its own tube.
        stages: In the growing formulation, the tightened (X, U) for each of the plan's N steps. In
            the rigid formulation it is empty.
        XU_stages: For each of the plan's N steps, the tightened constraints that mix states and
            inputs, as a `Polytope` over (x, u). They include the limits on the input's rate.
        extension: How past inputs and noisy measurements become the state of `model`, or None if
            the problem has no delay, rate or noise.
        moving: How `steady` and `Omega` change when the moving bounds are shifted, or None if the
            problem has no `moving_bounds`. The other attributes hold the sets before any shift.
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
    stages: tuple[tuple[Polytope, Polytope], ...] = ()
    XU_stages: tuple[Polytope, ...] = ()
    extension: Extension | None = None
    moving: MovingBounds | None = None

    @property
    def model(self) -> Problem:
        """The `Problem` that the QP solves: `problem`, with any delay, rate and noise built in."""
        return self.problem if self.extension is None else self.extension.model

    @property
    def formulation(self) -> str:
        """The formulation in use, "rigid" or "growing", also if the problem asked for "auto"."""
        return "growing" if self.stages else "rigid"

    @property
    def plan_gain(self) -> Array:
        """The gain of the terminal law u = u_s + gain (x - x_s), of shape (p, n).

        It is `K_inf` in the rigid formulation, and `K` in the growing one. The QP expresses each
        planned input as this law plus a correction.
        """
        return self.K if self.stages else self.K_inf

    def stage(self, k: int) -> tuple[Polytope, Polytope]:
        """Return the constraints on one step of the plan, in either formulation.

        Args:
            k: Number of steps ahead, from 0 to N - 1.

        Returns:
            The `Polytope` for the nominal state, and the one for the nominal input.
        """
        return self.stages[k] if self.stages else (self.X_tight, self.U_tight)

    @property
    def tube_state(self) -> Array:
        """The half-width of the tube F along each state, of shape (n,)."""
        return self.F.half_widths

    @property
    def tube_input(self) -> Array:
        """The half-widths of K F, of shape (p,): the input that is reserved for the feedback."""
        return self.F.mapped(self.K).half_widths


def design(problem: Problem) -> Design:
    """Compute the gains, the tube, the tightened constraints and the terminal set.

    `Controller` calls this function itself. Call it directly to inspect a design, or to share one
    between several controllers.

    Args:
        problem: The `Problem` to design for. Its decoupled parts are designed separately.

    Returns:
        The `Design`, in the units of the problem.

    Raises:
        TubeTooLargeError: W is so large that the tube leaves no steady state inside X and U. The
            error's `scale` is the largest factor on W that would work.
        DesignError: The design fails for another reason, which the message names.

    Warns:
        FixedOutputWarning: The steady states cannot give every reference, because an output is the
            same in all of them, or because some outputs are tied to each other.
    """
    found = quiet_design(require_problem(problem))
    warn_of_fixed_outputs(found.model, found.L)
    return found


def quiet_design(problem: Problem) -> Design:
    """Do what `design` does, without its warning. This serves variants of a designed problem."""
    extension = extend(problem)
    if extension is None:
        return _unscaled_design(problem, None)
    try:
        found = _unscaled_design(extension.model, extension)
    except TubeTooLargeError as error:
        raise extension.renamed(error) from None
    moving = found.moving and found.moving.of_rows_in(problem.X)
    return replace(found, problem=problem, extension=extension, moving=moving)


def tube_center(found: Design) -> Array:
    """Return how far the real (x, u) rests from the nominal one, because of W's centre."""
    return np.append(found.F.center, found.K @ found.F.center)


def inner_rest(found: Design) -> tuple[Array, Array]:
    """Return a strictly admissible theta, and the real (x, u) at its steady state."""
    theta = interior_point(found.steady)
    assert theta is not None  # The design has found one.
    return theta, np.append(found.M1 @ theta, found.M2 @ theta) + tube_center(found)


def stage_weight(found: Design) -> Array:
    """Return the weight on (x, u). Only a weight on the rate puts entries between Q_x and Q_u."""
    model = found.model
    Q_xu = np.zeros(model.B.shape) if found.extension is None else found.extension.Q_xu
    return np.block([[model.Q_x, Q_xu], [Q_xu.T, model.Q_u]])


def _unscaled_design(problem: Problem, extension: Extension | None) -> Design:
    """Design in scaled coordinates, and return the result in the problem's units."""
    x, u = problem.scales
    given, scales = constraints_of(problem), (x, u, np.append(x, u))
    sizes = [row_sizes(S, scale) for S, scale in zip(given, scales, strict=True)]
    unseen = np.zeros(len(given.h)) if extension is None else extension.unseen
    cross = np.zeros(problem.B.shape) if extension is None else extension.Q_xu
    found = _design(
        _scaled_problem(problem, x, u), unseen / np.concatenate(sizes), cross * np.outer(x, u)
    )

    def unscaled(kind: int, S: Polytope) -> Polytope:
        return Polytope(given[kind].H, S.h * sizes[kind])

    M1, M2 = x[:, None] * found.M1, u[:, None] * found.M2
    K_inf = u[:, None] * found.K_inf / x
    return Design(
        problem,
        M1,
        M2,
        problem.C @ M1 + problem.D @ M2,
        found.Q_N / np.outer(x, x),
        K_inf,
        K_inf if problem.K is None else problem.K,
        _rescaled(found.F, x),
        unscaled(0, found.X_tight),
        unscaled(1, found.U_tight),
        found.steady,
        Polytope(found.Omega.H / np.append(x, np.ones(M1.shape[1])), found.Omega.h),
        tuple((xs, _rescaled(F, x[xs])) for xs, F in found.parts),
        tuple((unscaled(0, X), unscaled(1, U)) for X, U in found.stages),
        tuple(unscaled(2, XU) for XU in found.XU_stages),
        moving=found.moving and found.moving.unscaled(problem.X, sizes[0]),
    )


def _rescaled(F: Zonotope, scale: Array) -> Zonotope:
    return Zonotope(scale[:, None] * F.G, scale * F.center)


def _scaled_problem(problem: Problem, x: Array, u: Array) -> Problem:
    """Return a copy with each state and input divided by its scale.

    Only the attributes that `_design` reads are converted.
    """
    scaled = copy.copy(problem)
    scaled.A, scaled.B = problem.A * x / x[:, None], problem.B * u / x[:, None]
    scaled.C, scaled.D = problem.C * x, problem.D * u
    scaled.X, scaled.U, scaled.XU = constraints_of(problem).in_scale(x, u)
    scaled.W = _rescaled(problem.W, 1 / x)
    scaled.Q_x, scaled.Q_u = problem.Q_x * np.outer(x, x), problem.Q_u * np.outer(u, u)
    scaled.K = None if problem.K is None else problem.K * x / u[:, None]
    return scaled


def _design(problem: Problem, unseen: Array, Q_xu: Array) -> Design:
    """Design for a problem that is already scaled. `Extension` explains the other arguments."""
    n, p = problem.B.shape
    blocks = problem.blocks()
    Q_N, K_inf = np.zeros((n, n)), np.zeros((p, n))
    K = K_inf if problem.K is None else problem.K
    bases = []
    for xs, us in blocks:
        xx, xu, uu = np.ix_(xs, xs), np.ix_(xs, us), np.ix_(us, us)
        A, B = problem.A[xx], problem.B[xu]
        Q_N[xx], K_inf[np.ix_(us, xs)] = lqr(A, B, problem.Q_x[xx], problem.Q_u[uu], Q_xu[xu])
        bases.append(np.eye(n + p)[:, np.concatenate([xs, n + us])] @ steady_basis(A, B))
    M, parts = np.hstack(bases), _tubes(problem, blocks, K, problem.tube_tolerance)
    F = Zonotope(
        np.hstack([np.eye(n)[:, xs] @ part.G for xs, part in parts]),
        np.sum([np.eye(n)[:, xs] @ part.center for xs, part in parts], axis=0),
    )
    growing = _is_growing(problem, blocks, K, parts)
    given = constraints_of(problem)
    seen = given.lowered(unseen)
    tight = seen.shrunk(F, K).lowered(problem.backoff * (1 + growing))
    Z = tight.joined()
    admissible = Polytope(Z.H @ M, Z.h)
    inside = interior_point(admissible)
    shift = Z.H @ np.append(F.center, K @ F.center)
    if inside is None:
        raise _why_empty(given, Z, M, shift)
    steady = with_margin(admissible, inside, given.h, shift, problem.epsilon)
    if growing:
        (*stages, last), remaining_G = growing_stages(problem, seen, F.center, K)
        gain, kept = K, last.joined()
    else:
        stages, remaining_G = [tight] * problem.N, np.zeros((n, 0))
        gain, kept = K_inf, Z
    moving = None
    if len(rows := moving_rows(problem.X, problem.moving_bounds)):
        lifted = steady_with_shifts(admissible, steady, rows, problem.epsilon)
        both = _terminal_set(problem, blocks, gain, M, with_shifts(kept, rows), lifted, remaining_G)
        Omega, moving = split_off_shifts(both, problem.X, rows, lifted, shift)
    else:
        Omega = _terminal_set(problem, blocks, gain, M, kept, steady, remaining_G)
    L = problem.C @ M[:n] + problem.D @ M[n:]
    gains_and_sets = Q_N, K_inf, K, F, tight.X, tight.U, steady, Omega, tuple(parts)
    own_stages = tuple((stage.X, stage.U) for stage in stages if growing)
    mixed = tuple(stage.XU for stage in stages)
    return Design(problem, M[:n], M[n:], L, *gains_and_sets, own_stages, mixed, moving=moving)


def _is_growing(
    problem: Problem, blocks: list[tuple[Indices, Indices]], K: Array, parts: Parts
) -> bool:
    """Say whether the formulation is the growing one.

    The two formulations respond differently, so a tolerance must not decide between them. "auto"
    therefore always judges the tube that the default tolerance gives.
    """
    if problem.formulation != "auto":
        return problem.formulation == "growing"
    if problem.tube_tolerance != DEFAULT_TUBE_TOLERANCE:
        parts = _tubes(problem, blocks, K, DEFAULT_TUBE_TOLERANCE)
    return not is_small(parts, problem.N * problem.B.shape[1])


def _tubes(
    problem: Problem, blocks: list[tuple[Indices, Indices]], K: Array, tolerance: float
) -> Parts:
    """Return the states and the tube of each decoupled part."""
    parts = []
    for xs, us in blocks:
        gain, W = K[np.ix_(us, xs)], problem.W.mapped(np.eye(len(problem.A))[xs])
        closed = problem.A[np.ix_(xs, xs)] + problem.B[np.ix_(xs, us)] @ gain
        parts.append((xs, _tube(closed, W, gain, tolerance)))
    return parts


def _tube(closed: Array, W: Zonotope, K: Array, tolerance: float) -> Zonotope:
    """Return a tube that is at most the fraction `tolerance` too wide in any state or input."""
    if not W.G.size:
        return invariant_tube(closed, W, 0.0).F
    directions = np.vstack([np.eye(W.dim), K])
    widths = minimal_widths(closed, W.G, directions)
    # A direction that W cannot reach is allowed a width far below the backoff.
    error = 0.75 * tolerance * np.maximum(widths, 1e-9 * widths.max())
    F = invariant_tube(closed, W, error, directions).F
    # An enlarged F is invariant too, and has a margin that absorbs rounding errors.
    return Zonotope(F.G * (1 + 0.2 * tolerance), F.center)


def _restricted(polytope: Polytope, columns: Indices) -> Polytope:
    """Return the inequalities that involve these coordinates, over those coordinates only."""
    H = polytope.H[:, columns]
    rows = H.any(axis=1)
    return Polytope(H[rows], polytope.h[rows])


def _terminal_set(
    problem: Problem,
    blocks: list[tuple[Indices, Indices]],
    K: Array,
    M: Array,
    Z: Polytope,
    steady: Polytope,
    remaining_G: Array,
) -> Polytope:
    """Compute the terminal set of each decoupled part, and join them into Omega.

    With moving bounds, Z, `steady` and the result end in a coordinate for each shift.
    """
    n, count = len(problem.A), steady.dim - M.shape[1]
    M = np.hstack([M, np.zeros((len(M), count))])
    rows, limits = [], []
    for xs, us in blocks:
        both = np.concatenate([xs, n + us])
        shifts = np.flatnonzero(Z.H[Z.H[:, xs].any(axis=1), len(M) :].any(axis=0))
        free = np.append(np.flatnonzero(M[both].any(axis=0)), M.shape[1] - count + shifts)
        part = terminal_set(
            problem.A[np.ix_(xs, xs)],
            problem.B[np.ix_(xs, us)],
            K[np.ix_(us, xs)],
            M[np.ix_(both, free)],
            _restricted(Z, np.append(both, len(M) + shifts)),
            _restricted(steady, free),
            remaining_G[xs],
        )
        rows.append(part.H @ np.eye(n + M.shape[1])[np.concatenate([xs, n + free])])
        limits.append(part.h)
    return Polytope(np.vstack(rows), np.concatenate(limits))


def _why_empty(given: Constraints, Z: Polytope, M: Array, shift: Array) -> DesignError:
    """Return the error that explains why no steady state meets the tightened constraints Z.

    `shift` is the part of the tightening that W's centre causes. A centre often describes an
    operating point, without which there is no steady state. The factor then spares it.
    """
    whole = "W, including its centre," if shift.any() else "W"
    for subject, full in ((whole, given.h), ("the width of W", given.h - shift)):
        scale, _, row = largest_step(Z.H @ M, full, full - Z.h, 1.0)
        if scale <= 0 or interior_point(Polytope(Z.H @ M, full)) is None:
            continue
        n, column = given.X.dim, int(np.abs(Z.H[row]).argmax())
        if row >= (plain := len(Z.h) - len(given.XU.h)):
            return TubeTooLargeError(scale, "XU", row - plain, subject)
        if column < n:
            return TubeTooLargeError(scale, "X", column, subject)
        return TubeTooLargeError(scale, "U", column - n, subject)
    sets = "X, U and XU" if len(given.XU.h) else "X and U"
    return DesignError(f"no steady state lies strictly inside {sets}, even without disturbance")
