"""The offline design: gains, tube, tightened constraints, steady states and terminal set."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Array, Indices
from ...errors import DesignError
from ..problem import DEFAULT_TUBE_TOLERANCE, Problem, moving_rows, require_problem
from ..scaling import row_sizes, stretched
from ..sets import Polytope, Zonotope
from .constraints import Constraints, constraints_of, growing_stages, scaled_problem
from .extension import Extension, extend
from .gain import lqr
from .moving_bounds import MovingBounds, split_off_shifts, steady_with_shifts, with_shifts
from .noise import NoiseFilter
from .outputs import warn_of_fixed_outputs
from .steady_states import interior_point, largest_step, steady_basis, with_margin
from .terminal_set import terminal_set
from .tube import invariant_tube, minimal_widths
from .tube_coordinates import Parts, is_small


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
    model = extension.model
    x, u = model.scales
    in_units = constraints_of(model)
    sizes = np.concatenate([*map(row_sizes, in_units, (x, u, np.append(x, u)))])

    # The design works in scaled coordinates, and converts its results back at the end.
    scaled = scaled_problem(model)
    Q_N, K_inf, M = _lqr_and_steady_basis(scaled, extension.Q_xu * np.outer(x, u))
    K = K_inf if scaled.K is None else scaled.K
    parts = _tubes(scaled, K, problem.tube_tolerance)
    F = Zonotope(
        np.hstack([np.eye(len(x))[:, xs] @ part.G for xs, part in parts]),
        np.sum([np.eye(len(x))[:, xs] @ part.center for xs, part in parts], axis=0),
    )
    growing = _is_growing(scaled, K, parts)

    given = constraints_of(scaled)
    seen = given.lowered(extension.unseen / sizes)
    tight = seen.shrunk(F, K).lowered(2 * problem.backoff if growing else problem.backoff)
    Z = tight.joined()
    admissible = Polytope(Z.H @ M, Z.h)
    inside = interior_point(admissible)
    shift = Z.H @ np.append(F.center, K @ F.center)
    if inside is None:
        raise _why_empty(extension, given, Z, M, shift)
    steady = with_margin(admissible, inside, given.h, shift, problem.epsilon)

    if growing:
        stages, remaining_G = growing_stages(scaled, seen, F.center, K)
    else:
        stages = [tight] * (problem.N + 1)
        remaining_G = np.zeros((len(x), 0))
    terminal = partial(_terminal_set, scaled, K if growing else K_inf, M, remaining_G)
    rows = moving_rows(scaled.X, problem.moving_bounds)
    moving = None
    if len(rows):
        lifted = steady_with_shifts(admissible, steady, rows, problem.epsilon)
        both = terminal(with_shifts(stages[-1].joined(), rows), lifted)
        Omega, moving = split_off_shifts(both, lifted, given.h - shift, problem.X, rows, sizes)
    else:
        Omega = terminal(stages[-1].joined(), steady)

    M1, M2 = np.split(np.append(x, u)[:, None] * M, [len(x)])
    K_inf = u[:, None] * K_inf / x
    tight, *stages = (in_units.with_limits(S.h * sizes) for S in (tight, *stages[:-1]))
    return Design(
        problem=problem,
        M1=M1,
        M2=M2,
        L=model.C @ M1 + model.D @ M2,
        Q_N=Q_N / np.outer(x, x),
        K_inf=K_inf,
        K=K_inf if model.K is None else model.K,
        F=stretched(F, x),
        X_tight=tight.X,
        U_tight=tight.U,
        steady=steady,
        Omega=Polytope(Omega.H / np.append(x, np.ones(M.shape[1])), Omega.h),
        parts=tuple((xs, stretched(part, x[xs])) for xs, part in parts),
        stages=tuple((stage.X, stage.U) for stage in stages) if growing else (),
        XU_stages=tuple(stage.XU for stage in stages),
        extension=None if model is problem else extension,
        moving=moving,
    )


def tube_center(found: Design) -> Array:
    """Return how far the real (x, u) rests from the nominal one, because of W's centre."""
    return np.append(found.F.center, found.K @ found.F.center)


def inner_rest(found: Design) -> tuple[Array, Array]:
    """Return a strictly admissible theta, and the real (x, u) at its steady state."""
    theta = interior_point(found.steady)
    assert theta is not None  # The design has found one.
    return theta, np.append(found.M1 @ theta, found.M2 @ theta) + tube_center(found)


def noise_filter(found: Design) -> NoiseFilter:
    """Return the design's filter. Without noise, that takes each measurement as it is."""
    if found.extension is not None and found.extension.filter is not None:
        return found.extension.filter
    n = len(found.problem.A)
    return NoiseFilter(gain=np.ones(n), bias=np.zeros(n), most=np.zeros(n), error=np.zeros(n))


def stage_weight(found: Design) -> Array:
    """Return the weight on (x, u). Only a weight on the rate puts entries between Q_x and Q_u."""
    model = found.model
    Q_xu = np.zeros(model.B.shape) if found.extension is None else found.extension.Q_xu
    return np.block([[model.Q_x, Q_xu], [Q_xu.T, model.Q_u]])


def _lqr_and_steady_basis(problem: Problem, Q_xu: Array) -> tuple[Array, Array, Array]:
    """Return Q_N, K_inf and M = [M1; M2], each put together from the decoupled parts."""
    n, p = problem.B.shape
    Q_N = np.zeros((n, n))
    K_inf = np.zeros((p, n))
    bases = []
    for xs, us in problem.blocks():
        A, B = problem.A[np.ix_(xs, xs)], problem.B[np.ix_(xs, us)]
        weights = problem.Q_x[np.ix_(xs, xs)], problem.Q_u[np.ix_(us, us)], Q_xu[np.ix_(xs, us)]
        Q_N[np.ix_(xs, xs)], K_inf[np.ix_(us, xs)] = lqr(A, B, *weights)
        bases.append(np.eye(n + p)[:, np.concatenate([xs, n + us])] @ steady_basis(A, B))
    return Q_N, K_inf, np.hstack(bases)


def _is_growing(problem: Problem, K: Array, parts: Parts) -> bool:
    """Say whether the formulation is the growing one.

    The two formulations respond differently, so a tolerance must not decide between them. "auto"
    therefore always judges the tube that the default tolerance gives.
    """
    if problem.formulation != "auto":
        return problem.formulation == "growing"
    if problem.tube_tolerance != DEFAULT_TUBE_TOLERANCE:
        parts = _tubes(problem, K, DEFAULT_TUBE_TOLERANCE)
    return not is_small(parts, problem.N * problem.B.shape[1])


def _tubes(problem: Problem, K: Array, tolerance: float) -> Parts:
    """Return the states and the tube of each decoupled part."""
    parts = []
    for xs, us in problem.blocks():
        gain = K[np.ix_(us, xs)]
        W = problem.W.mapped(np.eye(len(problem.A))[xs])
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
    problem: Problem, K: Array, M: Array, remaining_G: Array, Z: Polytope, steady: Polytope
) -> Polytope:
    """Compute the terminal set of each decoupled part, and join them into Omega.

    With moving bounds, Z, `steady` and the result end in a coordinate for each shift.
    """
    n = len(problem.A)
    count = steady.dim - M.shape[1]
    M = np.hstack([M, np.zeros((len(M), count))])
    sets = []
    for xs, us in problem.blocks():
        both = np.concatenate([xs, n + us])
        shifts = np.flatnonzero(Z.H[Z.H[:, xs].any(axis=1), len(M) :].any(axis=0))
        free = np.append(np.flatnonzero(M[both].any(axis=0)), M.shape[1] - count + shifts)
        part = terminal_set(
            A=problem.A[np.ix_(xs, xs)],
            B=problem.B[np.ix_(xs, us)],
            K=K[np.ix_(us, xs)],
            M=M[np.ix_(both, free)],
            Z=_restricted(Z, np.append(both, len(M) + shifts)),
            steady=_restricted(steady, free),
            pushes=remaining_G[xs],
        )
        sets.append(Polytope(part.H @ np.eye(n + M.shape[1])[np.append(xs, n + free)], part.h))
    return Polytope(np.vstack([S.H for S in sets]), np.concatenate([S.h for S in sets]))


def _why_empty(
    extension: Extension, given: Constraints, Z: Polytope, M: Array, shift: Array
) -> DesignError:
    """Return the error that explains why no steady state meets the tightened constraints Z.

    `shift` is the part of the tightening that W's centre causes. A centre often describes an
    operating point, without which there is no steady state. The factor then spares it.
    """
    whole = "W, including its centre," if shift.any() else "W"
    for subject, full in ((whole, given.h), ("the width of W", given.h - shift)):
        scale, _, row = largest_step(Z.H @ M, full, full - Z.h, 1.0)
        if scale <= 0 or interior_point(Polytope(Z.H @ M, full)) is None:
            continue
        first_mixed = len(Z.h) - len(given.XU.h)
        if row >= first_mixed:
            return extension.too_large(scale, "XU", row - first_mixed, subject)
        column = int(np.abs(Z.H[row]).argmax())
        if column < given.X.dim:
            return extension.too_large(scale, "X", column, subject)
        return extension.too_large(scale, "U", column - given.X.dim, subject)
    sets = "X, U and XU" if len(given.XU.h) else "X and U"
    return DesignError(f"no steady state lies strictly inside {sets}, even without disturbance")
