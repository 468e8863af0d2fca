"""The control problem: the model, constraints, disturbance bound and weights, checked once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Array, Indices, checked, spectral_radius, weight
from ..errors import DesignError
from .enclosure import as_zonotope
from .scaling import Scales, find_scales
from .sets import Polytope, Zonotope
from .systems import discrete_matrices

FORMULATIONS = ("auto", "rigid", "growing")
MAX_HORIZON = 200
MAX_STATES = 60
MAX_PLAN_INPUTS = 1200
DEFAULT_TUBE_TOLERANCE = 1e-3
DEFAULT_BACKOFF = 1e-6
_LEAST_BACKOFF, _MOST_BACKOFF = 1e-9, 1e-2
_Set = TypeVar("_Set", Polytope, Zonotope)


class Problem:
    """A linear system with its constraints, its disturbance bound and the weights of the MPC.

    The model is x(t+1) = A x(t) + B u(t) + w(t), with the output y = C x + D u. It has n states, p
    inputs and m outputs, and each of these counts may be at most 60. The controller brings y to the
    reference r. It keeps x in X and u in U for every disturbance w in W. To do so, it plans N steps
    toward a steady state that it chooses itself.

    A matrix may be nested lists, an array or a sparse matrix. A vector may be a list, a row or a
    column. A weight may be a matrix, its diagonal, or one number for the whole diagonal. Any units
    will do: if the weights are converted too, the motion is the same.

    Each argument except `system` and `period` is kept, after conversion, as an attribute of the
    same name. Use `replace` to change one.

    Args:
        A: State matrix of the discrete model, of shape (n, n). Leave it out if you give `system`.
        B: Input matrix of the discrete model, of shape (n, p). Leave it out if you give `system`.
        C: Output matrix, of shape (m, n). With `system`, the default is that system's C.
        X: State constraints, as a `Polytope` of dimension n.
        U: Input constraints, as a `Polytope` of dimension p.
        W: Disturbance bound, of dimension n. It holds what w can add in one step, also for a
            continuous `system`. Its centre is a known constant disturbance, which the controller
            compensates. A `Zonotope` is used exactly, and so is a `Polytope` that is a box or a
            sheared box. Any other polytope is replaced by the box around it. A W of zero size gives
            steady-state-aware MPC without a tube.
        N: Horizon, in steps, from 1 to 200. N times p may be at most 1200.
        Q_x: Weight on the distance of the planned states from the steady state. It has the shape
            (n, n), and must be positive semidefinite.
        Q_u: Weight on the distance of the planned inputs from the steady input. It has the shape
            (p, p), and must be positive definite.
        Q_r: Weight on the distance of the steady state's output from r. It has the shape (m, m),
            and must be positive semidefinite. An output whose weight is zero is left free.
        D: Feedthrough matrix, of shape (m, p). The default is zero, or the D of `system` if C comes
            from `system` too.
        Q_sx: Weight on the distance of the steady state from `x_des`. It has the shape (n, n), and
            must be positive semidefinite.
        Q_su: Weight on the distance of the steady input from `u_des`. It has the shape (p, p), and
            must be positive semidefinite.
        x_des: Desired steady state, of shape (n,). The default is zero.
        u_des: Desired steady input, of shape (p,). The default is zero.
        K: Tube gain, of shape (p, n). It feeds back the error between the state and the plan, with
            the sign convention u = +K x, so A + B K must be stable. The default is the LQR gain for
            `Q_x` and `Q_u`.
        epsilon: Margin between the steady states and the tightened constraints, between 0 and 1.
            The set of steady states that meet those constraints is scaled by 1 - epsilon.
        tube_tolerance: Largest fraction by which the tube may be wider than the smallest possible
            one, between 0 and 1.
        formulation: Which QP to solve. "rigid" is the paper's QP. Its size grows with the tube's
            complexity, so with more than two coupled states a step can take seconds. "growing" has
            the same guarantee, and is about as large as a QP without W. "auto" chooses "rigid"
            where the tube adds little to the QP and there is no delay, rate or noise. Otherwise it
            chooses "growing". It also accepts a start on the edge of X, for which the other two,
            above all "rigid", may have no plan.
        system: A `StateSpace` of python-control or scipy, which supplies the matrices.
        period: Time between two steps, in the time unit of `system`. A continuous `system` needs
            it, and is sampled with a zero-order hold. It cannot be given with A and B.
        XU: Constraints that mix states and inputs, as a `Polytope` of dimension n + p. Its points
            are x followed by u.
        U_rate: Limits on the change of the input in one step, u(t) - u(t-1), as a `Polytope` of
            dimension p. It must hold zero strictly inside.
        Q_rate: Weight on that change. It has the shape (p, p), and must be positive semidefinite.
        delay: Number of steps after which an input acts. The model's u(t) becomes u(t - delay), in
            the output and in `XU` too. `K` then acts on the state that is predicted for that time.
            n + p times the delay may be at most 60.
        V: Bound on the measurement noise, of dimension n and of the same kinds as W. Each step is
            then given x + v for some v in V, and the true x keeps the constraints. The controller
            filters the measurements, and starts from the first one. Large noise can therefore make
            the first steps infeasible. A start on the edge of X always is, because the true state
            could lie outside.
        backoff: Fraction of its scale by which each constraint is tightened further, so that
            rounding errors cannot break it. It lies between 1e-9 and 0.01.
        moving_bounds: Indices of the states whose bounds `Controller.set_bounds` may move inward
            while the controller runs. A row of X may move if it involves only these states.

    Raises:
        DesignError: An argument has the wrong shape or is out of range, a weight is not definite as
            required, (A, B) is not stabilisable, or K does not stabilise it.

    Warns:
        EnclosureWarning: W or V is a polytope that had to be replaced by the box around it.

    Examples:
        >>> from rssa_mpc_ros.mpc import Polytope, Problem, Zonotope
        >>> box = Polytope.box([-1], [1])
        >>> W = Zonotope.box([0.01])
        >>> problem = Problem(A=1, B=0.1, C=1, X=box, U=box, W=W, N=5, Q_x=1, Q_u=1, Q_r=100)
        >>> problem.replace(N=10).N
        10
    """

    def __init__(
        self,
        *,
        A: ArrayLike | None = None,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        X: Polytope,
        U: Polytope,
        W: Zonotope | Polytope,
        N: int,
        Q_x: ArrayLike,
        Q_u: ArrayLike,
        Q_r: ArrayLike,
        D: ArrayLike | None = None,
        Q_sx: ArrayLike = 0.0,
        Q_su: ArrayLike = 0.0,
        x_des: ArrayLike | None = None,
        u_des: ArrayLike | None = None,
        K: ArrayLike | None = None,
        epsilon: float = 0.01,
        tube_tolerance: float = DEFAULT_TUBE_TOLERANCE,
        formulation: str = "auto",
        system: Any = None,
        period: float | None = None,
        XU: Polytope | None = None,
        U_rate: Polytope | None = None,
        Q_rate: ArrayLike | None = None,
        delay: int = 0,
        V: Zonotope | Polytope | None = None,
        backoff: float = DEFAULT_BACKOFF,
        moving_bounds: Iterable[int] = (),
    ) -> None:
        A, B, C, D = _matrices(A, B, C, D, system, period)
        n = len(checked("A", A, None, None))
        self.A = checked("A", A, n, n)
        B_matrix = checked("B", B, None, None)
        self.B = checked("B", B_matrix.T if np.ndim(B) == 1 and n > 1 else B_matrix, n, None)
        self.C = checked("C", C, None, n)
        n, p, m = dimensions(self)
        _check_sizes(n, p, m, N)
        self.D = np.zeros((m, p)) if D is None else checked("D", D, m, p)
        W = as_zonotope(W) if isinstance(W, Polytope) else W
        V = as_zonotope(V, "V") if isinstance(V, Polytope) else V
        self.X = _checked_set("X", X, Polytope, n)
        self.U = _checked_set("U", U, Polytope, p)
        self.W = _checked_set("W", W, Zonotope, n)
        self.XU = None if XU is None else _checked_set("XU", XU, Polytope, n + p)
        self.U_rate = None if U_rate is None else _checked_set("U_rate", U_rate, Polytope, p)
        self.V = None if V is None else _checked_set("V", V, Zonotope, n)
        self.N = int(N)
        self.Q_x = weight("Q_x", Q_x, n, definite=False)
        self.Q_u = weight("Q_u", Q_u, p, definite=True)
        self.Q_r = weight("Q_r", Q_r, m, definite=False)
        self.Q_rate = None if Q_rate is None else weight("Q_rate", Q_rate, p, definite=False)
        if U_rate is not None and not (U_rate.h > 0).all():
            raise DesignError("U_rate must hold zero strictly inside, or the input could not rest")
        self.delay = _checked_delay(delay, n, p, U_rate is not None or Q_rate is not None)
        self.Q_sx = weight("Q_sx", Q_sx, n, definite=False)
        self.Q_su = weight("Q_su", Q_su, p, definite=False)
        self.x_des = np.zeros(n) if x_des is None else checked("x_des", x_des, n)
        self.u_des = np.zeros(p) if u_des is None else checked("u_des", u_des, p)
        self.K = None if K is None else checked("K", K, p, n)
        self.epsilon = epsilon
        self.tube_tolerance = tube_tolerance
        for name, share in (("epsilon", epsilon), ("tube_tolerance", tube_tolerance)):
            if not 0 < share < 1:
                raise DesignError(f"{name} must lie between 0 and 1, but is {share}")
        self.backoff = backoff
        if not _LEAST_BACKOFF <= backoff <= _MOST_BACKOFF:
            raise DesignError(
                f"backoff must lie between {_LEAST_BACKOFF:g} and {_MOST_BACKOFF:g}, not {backoff}"
            )
        self.moving_bounds = _checked_moving_bounds(moving_bounds, X)
        self.formulation = formulation
        if formulation not in FORMULATIONS:
            raise DesignError(f"formulation must be one of {FORMULATIONS}, not {formulation!r}")
        _check_stabilisable(*scaled_model(self))
        radius = 0.0 if self.K is None else spectral_radius(self.A + self.B @ self.K)
        if radius >= 1:
            raise DesignError(
                f"K does not stabilise: A + B K has spectral radius {radius:.4g} (mind u = +K x)"
            )

    @property
    def scales(self) -> Scales:
        """The typical size of each state and input, as arrays `x` (n,) and `u` (p,).

        Every numerical tolerance is relative to these sizes, so that the units do not matter.
        """
        return find_scales(self.A, self.B, self.X, self.U, self.W.G, self.Q_u, self.N)

    def replace(self, **changes: Any) -> Problem:
        """Return a copy of this problem with some arguments changed.

        Args:
            changes: New values for any arguments of `Problem`. A new `system` discards the old A,
                B, C and D.

        Raises:
            DesignError: The changed problem is not valid.
        """
        dropped = ("A", "B", "C", "D") if changes.get("system") is not None else ()
        return Problem(**{k: v for k, v in vars(self).items() if k not in dropped} | changes)

    def blocks(self) -> list[tuple[Indices, Indices]]:
        """Split the problem into decoupled parts, which can be designed separately.

        Two parts are decoupled if A, B, K, Q_x, Q_u, X, U, XU and W all leave them independent, as
        they do the three axes of a drone.

        Returns:
            A pair of index arrays (states, inputs) for each part. If some part would have no state
            or no input, the whole problem is returned as one part.
        """
        n, p = self.B.shape
        gain = np.zeros((p, n)) if self.K is None else self.K
        on_states = np.vstack([self.Q_x, self.X.H, self.W.G.T])
        on_inputs = np.vstack([self.Q_u, self.U.H])
        dynamics = np.block([[np.abs(self.A) + np.eye(n), self.B], [gain, np.eye(p)]])
        on_both = np.zeros((0, n + p)) if self.XU is None else self.XU.H
        ties = np.vstack([dynamics, block_diag(on_states, on_inputs), on_both]).astype(bool)
        count, label = connected_components(ties.T @ ties, directed=False)
        parts = [
            (np.flatnonzero(label[:n] == k), np.flatnonzero(label[n:] == k)) for k in range(count)
        ]
        if all(states.size and inputs.size for states, inputs in parts):
            return parts
        return [(np.arange(n), np.arange(p))]


def dimensions(problem: Problem) -> tuple[int, int, int]:
    """Return n, p and m, the numbers of states, inputs and outputs."""
    return len(problem.A), problem.B.shape[1], len(problem.C)


def scaled_model(problem: Problem) -> tuple[Array, Array]:
    """Return A and B for states and inputs that are divided by their scales."""
    x, u = problem.scales
    return problem.A * x / x[:, None], problem.B * u / x[:, None]


def output_sizes(problem: Problem) -> Array:
    """Return the typical size of each output."""
    x, u = problem.scales
    return np.linalg.norm(np.hstack([problem.C * x, problem.D * u]), axis=1)


def moving_rows(X: Polytope, states: Iterable[int]) -> Indices:
    """Return the indices of the rows of X that involve only these states."""
    others = np.delete(X.H, list(states), axis=1)
    return np.flatnonzero(X.H.any(axis=1) & ~others.any(axis=1))


def require_problem(given: object) -> Problem:
    """Return `given` if it is a `Problem`, and otherwise raise DesignError."""
    if not isinstance(given, Problem):
        raise DesignError(f"a Problem is needed here, not a {type(given).__name__}")
    return given


def _matrices(
    A: Any, B: Any, C: Any, D: Any, system: Any, period: float | None
) -> tuple[Any, Any, Any, Any]:
    """Return A, B, C and D, either as they were given or from `system`."""
    if system is None:
        if period is not None:
            raise DesignError("A and B are discrete already: period only goes with system=")
        if A is None or B is None or C is None:
            raise DesignError("give A, B and C, or a StateSpace as system=")
        return A, B, C, D
    if A is not None or B is not None:
        raise DesignError("give either A and B, or system=")
    A, B, own_C, own_D = discrete_matrices(system, period)
    if C is not None:
        return A, B, C, D
    return A, B, own_C, own_D if D is None else D


def _check_sizes(n: int, p: int, m: int, N: int) -> None:
    if not all(1 <= size <= MAX_STATES for size in (n, p, m)):
        raise DesignError(
            f"the model has {n} states, {p} inputs and {m} outputs; the limit is 1 to {MAX_STATES}"
        )
    if not isinstance(N, (int, np.integer)) or not 1 <= N <= MAX_HORIZON:
        raise DesignError(f"the horizon N must be a whole number from 1 to {MAX_HORIZON}, not {N}")
    if N * p > MAX_PLAN_INPUTS:
        raise DesignError(
            f"N times the number of inputs is {N * p}; the limit is {MAX_PLAN_INPUTS}"
        )


def _checked_set(name: str, given: object, kind: type[_Set], dim: int) -> _Set:
    if not isinstance(given, kind) or given.dim != dim:
        other = ", or such a Polytope" if kind is Zonotope else ""
        raise DesignError(f"{name} must be a {kind.__name__} of dimension {dim}{other}")
    return given


def _checked_delay(delay: int, n: int, p: int, has_rate: bool) -> int:
    if not isinstance(delay, (int, np.integer)) or delay < 0:
        raise DesignError(f"delay must be a whole number (an int) of 0 or more, not {delay!r}")
    if (count := n + p * max(delay, has_rate)) > MAX_STATES:
        raise DesignError(
            f"with the past inputs that a delay or a rate needs, the model has {count} states; the "
            f"limit is {MAX_STATES}"
        )
    return int(delay)


def _checked_moving_bounds(given: Iterable[int], X: Polytope) -> tuple[int, ...]:
    states = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(k, (int, np.integer)) and not isinstance(k, bool) for k in states):
        raise DesignError(f"moving_bounds must list states by index, as in [0, 2], not {given!r}")
    rows = X.H[moving_rows(X, (k for k in states if 0 <= k < X.dim))]
    for k in states:
        if not 0 <= k < X.dim:
            raise DesignError(f"moving_bounds lists state {k}, but the states are 0 to {X.dim - 1}")
        if not rows[:, k].any():
            raise DesignError(
                f"moving_bounds lists state {k}, but X has no row for it that could move: give X "
                "the widest bounds that this state will have"
            )
    return tuple(sorted(set(map(int, states))))


def _check_stabilisable(A: Array, B: Array) -> None:
    for mode in np.linalg.eigvals(A):
        pencil = np.hstack([A - mode * np.eye(len(A)), B])
        if abs(mode) >= 1 - 1e-9 and np.linalg.matrix_rank(pencil, tol=1e-12) < len(A):
            raise DesignError(
                f"(A, B) is not stabilisable: no input reaches the mode at {mode:.4g}"
            )
