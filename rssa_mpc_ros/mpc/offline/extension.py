"""Builds a delay, the rate of the input and measurement noise into a plain problem.

The state z of that problem is x, followed by the past inputs u(t-1), u(t-2) and so on. With noise,
x is an estimate. The guarantee for the plain problem is then the guarantee for the user's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ...errors import DesignError, TubeTooLargeError
from ..problem import Problem
from ..sets import Polytope, Zonotope
from .constraints import constraints_of
from .noise import NoiseFilter, best_filter


@dataclass(frozen=True)
class Extension:
    """The plain problem that stands for one with a delay, a rate or noise.

    Attributes:
        model: The plain problem. The first rows of its XU are the limits on the rate.
        Q_xu: The model's cost also has the term 2 z' Q_xu u, which a weight on the rate causes.
        rate_rows: Number of rows of the model's XU that limit the rate.
        unseen: For each row of the model's X, U and XU, how much more the true state may use of it
            than the estimate does.
        filter: How measurements become the estimate, or None if there is no noise.
    """

    model: Problem
    Q_xu: Array
    rate_rows: int
    unseen: Array
    filter: NoiseFilter | None = None

    def too_large(self, scale: float, constraint: str, index: int, subject: str) -> DesignError:
        """Return the error for one of the model's constraints, in the user's terms."""
        if constraint == "XU" and index < self.rate_rows:
            on_inputs = constraints_of(self.model).XU.H[index, len(self.model.A) :]
            constraint = "U_rate"
            index = int(np.abs(on_inputs * self.model.scales.u).argmax())
        elif constraint == "XU":
            index -= self.rate_rows
        if self.filter is not None:
            subject += " and V"
        return TubeTooLargeError(scale, constraint, index, subject)


def extend(problem: Problem) -> Extension:
    """Return the problem's extension. A problem that is plain already is its own model."""
    has_rate = problem.U_rate is not None or problem.Q_rate is not None
    if not (has_rate or problem.delay or problem.V is not None):
        unseen = np.zeros(len(constraints_of(problem).h))
        return Extension(problem, Q_xu=np.zeros(problem.B.shape), rate_rows=0, unseen=unseen)
    plain = _with_past_inputs(problem, max(problem.delay, has_rate))
    if problem.V is None:
        return plain
    found = best_filter(problem, problem.V, plain.model, plain.Q_xu)
    model = plain.model.replace(W=found.W)
    return replace(plain, model=model, unseen=found.unseen, filter=found.filter)


def _with_past_inputs(problem: Problem, count: int) -> Extension:
    n, p = problem.B.shape
    size = n + count * p
    # Each of these matrices picks one quantity from (z, u). inputs[k] is u(t - k).
    x, *past, now = np.split(np.eye(size + p), range(n, size + 1, p))
    inputs = [now, *past]
    acting = np.vstack([x, inputs[problem.delay]])
    change = now - inputs[min(count, 1)]
    following = np.vstack([np.hstack([problem.A, problem.B]) @ acting, *inputs[:count]])
    output = np.hstack([problem.C, problem.D]) @ acting
    rate = problem.U_rate or Polytope(np.zeros((0, p)), np.zeros(0))
    mixed = constraints_of(problem).XU
    cost = block_diag(problem.Q_x, np.zeros((size - n, size - n)), problem.Q_u)
    if problem.Q_rate is not None:
        cost = cost + change.T @ problem.Q_rate @ change
    own = x[:, :size]
    # This matrix predicts x for the time at which the next input acts.
    ahead = np.linalg.matrix_power(following[:, :size], problem.delay)[:n]
    model = problem.replace(
        A=following[:, :size],
        B=following[:, size:],
        C=output[:, :size],
        D=output[:, size:],
        X=Polytope(problem.X.H @ own, problem.X.h),
        XU=Polytope(np.vstack([rate.H @ change, mixed.H @ acting]), np.append(rate.h, mixed.h)),
        W=Zonotope(own.T @ problem.W.G, own.T @ problem.W.center),
        Q_x=cost[:size, :size],
        Q_u=cost[size:, size:],
        Q_sx=own.T @ problem.Q_sx @ own,
        x_des=own.T @ problem.x_des,
        K=None if problem.K is None else problem.K @ ahead,
        # Past inputs make the tube flat and some of its directions free of cost, which the rigid
        # QP solves badly.
        formulation="growing" if problem.formulation == "auto" else problem.formulation,
        U_rate=None,
        Q_rate=None,
        delay=0,
        V=None,
    )
    return Extension(model, cost[:size, size:], len(rate.h), np.zeros(len(constraints_of(model).h)))
