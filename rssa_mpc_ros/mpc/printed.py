"""The optimisation problem as the paper prints it, in cvxpy: the readable reference."""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from .arrays import Array
from .qp import QP
from .sets import Polytope


def _norm(value: Any, Q: Array) -> Any:
    """Return the squared Q-norm in a form that cvxpy can compile once for all parameters."""
    eigenvalues, vectors = np.linalg.eigh(Q)
    keep = eigenvalues > 1e-12 * eigenvalues.max()
    if not keep.any():
        return 0
    return cp.sum_squares((vectors[:, keep] * np.sqrt(eigenvalues[keep])).T @ value)


def _inside(value: Any, S: Polytope) -> list[Any]:
    return [S.H @ value <= S.h] if len(S.h) else []


class CvxpySolver:
    """`options` go to cvxpy's solve; the default solver is Clarabel."""

    def __init__(self, qp: QP, **options: Any) -> None:
        design, problem, tube = qp.design, qp.design.problem, qp.tube
        (n, m), N = problem.B.shape, problem.N
        self._qp = qp
        self._options = options or {"solver": "CLARABEL", "tol_feas": 1e-10}
        self.p = p = cp.Parameter(qp.f.shape[1] - 1, name="p")
        x, r, x_des, u_des = p[:n], p[n : -n - m], p[-n - m : -m], p[-m:]

        self._theta = theta = cp.Variable(design.M1.shape[1], name="theta")
        self._x = x_bar = cp.Variable((N + 1, n), name="x_bar")
        self._u = u_bar = cp.Variable((N, m), name="u_bar")
        self._eta = eta = cp.Variable(tube.T.shape[1], name="eta") if tube.T.size else None
        x_s, u_s = design.M1 @ theta, design.M2 @ theta

        cost = _norm(x_bar[N] - x_s, design.Q_N)
        constraints = _inside(cp.hstack([x_bar[N], theta]), design.Omega)
        for k in range(N):
            cost += _norm(x_bar[k] - x_s, problem.Q_x) + _norm(u_bar[k] - u_s, problem.Q_u)
            constraints += [x_bar[k + 1] == problem.A @ x_bar[k] + problem.B @ u_bar[k]]
            constraints += _inside(x_bar[k], design.X_tight) + _inside(u_bar[k], design.U_tight)
        if qp.fixed_steady_state:
            constraints += [theta == r]
        else:
            cost += _norm(r - design.L @ theta, problem.Q_r)
            cost += _norm(x_s - x_des, problem.Q_sx) + _norm(u_s - u_des, problem.Q_su)

        # x - x_bar[0] lies in F.
        if eta is None:
            constraints += [x - x_bar[0] == design.F.center]
        else:
            constraints += [x - x_bar[0] == design.F.center + tube.T @ eta]
            constraints += _inside(eta, tube.facets)
            if tube.boxed:
                constraints += [eta[: tube.boxed] <= 1, eta[: tube.boxed] >= -1]
        self.problem = cp.Problem(cp.Minimize(cost), constraints)
        self.problem.get_problem_data(self._options["solver"])  # Compile now, not in flight.

    def solve(self, p: Array, z: Array) -> bool:
        self.p.value = p[:-1]
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # It is checked.
                self.problem.solve(**self._options)
        except cp.SolverError:
            return False
        if self.problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return False
        z[:] = self.condensed()
        return True

    def condensed(self) -> Array:
        """Return the last solution in the variables of the condensed QP."""
        design = self._qp.design
        theta, x_bar, u_bar = (np.asarray(v.value) for v in (self._theta, self._x, self._u))
        c = u_bar - design.M2 @ theta - (x_bar[:-1] - design.M1 @ theta) @ design.K_inf.T
        eta = np.zeros(0) if self._eta is None else np.asarray(self._eta.value)
        return np.concatenate([eta, theta[:0] if self._qp.fixed_steady_state else theta, c.ravel()])

    def reset(self) -> None:
        """Clarabel keeps no warm start."""
