"""The constraints X, U and XU as one group, and how the design scales and tightens them."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ..problem import Problem, scaled_model
from ..scaling import in_scale, stretched
from ..sets import Polytope, Zonotope

# A bound beyond this many scales, such as 1e17 for "none", is moved in to this distance. That is
# safe, and keeps the rounding errors of the linear programs below their tolerances.
_FARTHEST = 1e7
_NO_EFFECT = 1e-12


class Constraints(NamedTuple):
    """The constraints on the states, on the inputs, and on both together."""

    X: Polytope
    U: Polytope
    XU: Polytope

    @property
    def h(self) -> Array:
        """The right-hand sides of all rows, in the order X, U and XU."""
        return np.concatenate([S.h for S in self])

    def joined(self) -> Polytope:
        """Return all rows as one polytope over (x, u)."""
        return Polytope(np.vstack([block_diag(self.X.H, self.U.H), self.XU.H]), self.h)

    def lowered(self, by: float | Array) -> Constraints:
        """Return the constraints with `by` subtracted from the right-hand sides."""
        return self.with_limits(self.h - by)

    def shrunk(self, errors: Zonotope, K: Array) -> Constraints:
        """Leave room for these errors of the state, and for the feedback K on them."""
        XU = self.XU
        if len(XU.h):
            XU = XU.shrunk(errors.mapped(np.vstack([np.eye(errors.dim), K])))
        return Constraints(self.X.shrunk(errors), self.U.shrunk(errors.mapped(K)), XU)

    def in_scale(self, x: Array, u: Array) -> Constraints:
        """Return the constraints in coordinates that are divided by these scales."""
        scaled = Constraints(*map(in_scale, self, (x, u, np.append(x, u))))
        offset = -scaled.h.min(initial=0.0)
        return scaled.with_limits(np.minimum(scaled.h, _FARTHEST + 2 * offset))

    def with_limits(self, h: Array) -> Constraints:
        """Return the same rows with the right-hand sides h."""
        limits = np.split(h, np.cumsum([len(self.X.h), len(self.U.h)]))
        return Constraints(*(Polytope(S.H, part) for S, part in zip(self, limits, strict=True)))


def constraints_of(problem: Problem) -> Constraints:
    """Return the problem's X, U and XU. Without mixed constraints, XU has no rows."""
    no_rows = Polytope(np.zeros((0, sum(problem.B.shape))), np.zeros(0))
    return Constraints(problem.X, problem.U, problem.XU or no_rows)


def scaled_problem(problem: Problem) -> Problem:
    """Return a copy with each state and input divided by its scale.

    Only A, B, X, U, XU, W, Q_x, Q_u and K are converted.
    """
    x, u = problem.scales
    scaled = copy.copy(problem)
    scaled.A, scaled.B = scaled_model(problem)
    scaled.X, scaled.U, scaled.XU = constraints_of(problem).in_scale(x, u)
    scaled.W = stretched(problem.W, 1 / x)
    scaled.Q_x = problem.Q_x * np.outer(x, x)
    scaled.Q_u = problem.Q_u * np.outer(u, u)
    scaled.K = None if problem.K is None else problem.K * x / u[:, None]
    return scaled


def growing_stages(
    problem: Problem, given: Constraints, center: Array, K: Array
) -> tuple[list[Constraints], Array]:
    """Return the tightened constraints for the steps 0 to N, and the generators of (A + B K)^N W.

    Step k is tightened by the error that k disturbances can cause. The backoff grows with k too, so
    that the last plan, shifted by one step, is strictly feasible. A row that no input can affect by
    step k gets no backoff there, because a start on its edge could not gain that distance.
    """
    closed = problem.A + problem.B @ K
    G = problem.W.G
    tight = given.shrunk(Zonotope(G[:, :0], center), K)
    on_states, on_inputs = np.split(given.joined().H, [len(closed)], axis=1)
    affected = np.abs(on_inputs).max(axis=1) > _NO_EFFECT
    response = problem.B
    stages = []
    for k in range(problem.N):
        stages.append(tight.lowered(problem.backoff * (1 + k / problem.N) * affected))
        tight = tight.shrunk(Zonotope(G), K)
        affected = affected | (np.abs(on_states @ response).max(axis=1) > _NO_EFFECT)
        G = closed @ G
        response = closed @ response
    return [*stages, tight.lowered(2 * problem.backoff)], G
