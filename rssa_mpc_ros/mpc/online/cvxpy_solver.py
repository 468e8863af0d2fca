"""The optimisation problem as the paper prints it, written in cvxpy.

It is slow but easy to read, so start here to try a change to the method. x_bar and u_bar are the
nominal states and inputs, and x_s and u_s are the steady state and input that theta selects.
"""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from ...core.arrays import Array, unit_diagonal
from ..offline.build import stage_weight
from ..scaling import row_sizes
from ..sets import Polytope
from .preview import motion
from .qp import PREVIEW_REST, QP
from .steady_cost import steady_terms

CLARABEL = {"solver": "CLARABEL", "tol_feas": 1e-10}


def _norm(value: Any, Q: Array) -> Any:
    """Return the squared Q-norm in a form that cvxpy can compile once for all parameters."""
    eigenvalues, vectors = np.linalg.eigh(unit_diagonal(Q))
    keep = eigenvalues > 1e-12
    if not keep.any():
        return 0
    root = (vectors[:, keep] * np.sqrt(eigenvalues[keep])).T * np.sqrt(np.diag(Q))
    return cp.sum_squares(root @ value)


def _inside(value: Any, S: Polytope, scale: Array | None = None, shifts: Any = 0.0) -> list[Any]:
    sizes = np.ones(len(S.h)) if scale is None else row_sizes(S, scale)
    return [(S.H / sizes[:, None]) @ value <= (S.h - shifts) / sizes] if len(S.h) else []


class CvxpySolver:
    """Solves the same problem as `qp`, but with the states and inputs as variables.

    Args:
        qp: The condensed QP, which supplies the design and the layout of the parameters.
        options: Arguments for cvxpy's `solve`, including `solver`.
    """

    def __init__(self, qp: QP, **options: Any) -> None:
        self._qp = qp
        self._options = options
        design = qp.design
        problem = design.model
        n, m = problem.B.shape
        N = problem.N
        self._scale = scale = problem.scales
        self.p = p = cp.Parameter(qp.f.shape[1] - 1, name="p")
        end = p.size - qp.shifts
        aim = end - (n + N * m) if qp.preview else end
        wanted = p[n:aim]

        # The solver sees each state and input divided by its scale.
        self._theta = theta = cp.Variable(design.M1.shape[1], name="theta")
        self._x = x_bar = cp.Variable((N + 1, n), name="x_bar") @ np.diag(scale.x)
        self._u = u_bar = cp.Variable((N, m), name="u_bar") @ np.diag(scale.u)
        self._eta = eta = cp.Variable(qp.tube.T.shape[1], name="eta") if qp.tube.T.size else None
        x_s, u_s = design.M1 @ theta, design.M2 @ theta

        # The cost measures the plan's distance from (x_r, u_r). That is the steady state or, with
        # preview, the motion that follows the references.
        x_r, u_r = [x_s] * (N + 1), [u_s] * N
        if qp.preview:
            maps = motion(design, np.eye(n + N * m))
            x_r, u_r = ([rows @ p[aim:end] for rows in part] for part in maps)

        Q_stage = stage_weight(design)
        cost = 0 if design.stages else _norm(x_bar[N] - x_r[N], design.Q_N)
        in_Omega = in_X = 0.0  # What the shifts of the moving bounds add to each row.
        if design.moving is not None:
            in_Omega = design.moving.in_Omega @ p[end:]
            in_X = np.eye(len(problem.X.h))[:, design.moving.rows] @ p[end:]
        constraints = _inside(cp.hstack([x_bar[N], theta]), design.Omega, shifts=in_Omega)
        for k in range(N):
            if design.stages or qp.preview:
                Q_c = problem.Q_u + problem.B.T @ design.Q_N @ problem.B
                cost += _norm(u_bar[k] - u_r[k] - design.K @ (x_bar[k] - x_r[k]), Q_c)
            if not design.stages:
                cost += _norm(cp.hstack([x_bar[k] - x_r[k], u_bar[k] - u_r[k]]), Q_stage)
            X, U = design.stage(k)
            following = problem.A @ x_bar[k] + problem.B @ u_bar[k]
            constraints += [(x_bar[k + 1] - following) / scale.x == 0]
            constraints += _inside(x_bar[k], X, scale.x, in_X) + _inside(u_bar[k], U, scale.u)
        for k, XU in enumerate(design.XU_stages):
            constraints += _inside(cp.hstack([x_bar[k], u_bar[k]]), XU, np.concatenate(scale))
        if qp.fixed_steady_state:
            constraints += [theta == wanted[: theta.size]]
        else:  # The output against r, and the steady state against x_des and u_des.
            share = PREVIEW_REST if qp.preview else 1.0
            for M, desired, Q in steady_terms(design):
                cost += _norm(M @ theta - desired[:, :-1] @ wanted - desired[:, -1], share * Q)

        # The state x, which is p[:n], lies in x_bar[0] + F.
        error = design.F.center if eta is None else design.F.center + qp.tube.T @ eta
        constraints += [(p[:n] - x_bar[0] - error) / scale.x == 0]
        if eta is not None:
            constraints += _inside(eta, qp.tube.facets)
            if qp.tube.boxed:
                constraints += [eta[: qp.tube.boxed] <= 1, eta[: qp.tube.boxed] >= -1]
        self.problem = cp.Problem(cp.Minimize(cost), constraints)
        self.problem.get_problem_data(self._options["solver"])  # Compile now, not in flight.

    def solve(self, p: Array, z: Array) -> bool:
        """Write the minimiser for the parameters p into z, and say whether one was found."""
        self.p.value = p[:-1]
        try:
            with warnings.catch_warnings():
                # The warning is not needed, because the controller checks every answer.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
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
        c = u_bar - design.M2 @ theta - (x_bar[:-1] - design.M1 @ theta) @ design.plan_gain.T
        c /= self._scale.u
        eta = np.zeros(0) if self._eta is None else np.asarray(self._eta.value)
        return np.concatenate([eta, theta[:0] if self._qp.fixed_steady_state else theta, c.ravel()])

    def reset(self) -> None:
        """Do nothing, because Clarabel keeps no warm start."""
