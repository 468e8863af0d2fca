"""Recovery: the input for a state at which no plan keeps every constraint."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...core.arrays import Array
from ...errors import DesignError
from ..offline.build import Design
from ..offline.constraints import constraints_of
from ..problem import Problem
from ..projection import minimise
from ..scaling import in_scale
from ..sets import Polytope
from .qp import build_qp
from .solvers import DaqpSolver
from .step import Step

_INSIDE = 1e-9


def resting_input(problem: Problem) -> Array:
    """Return the input in U that is nearest to zero."""
    scale = problem.scales.u
    if (problem.U.h >= 0).all():
        return np.zeros(len(scale))
    U = in_scale(problem.U, scale)
    return scale * minimise(np.eye(U.dim), np.zeros(U.dim), Polytope(U.H, U.h - _INSIDE))


class Recovery:
    """Steers toward the plan of the nearest feasible state, as hard as the input's limits allow."""

    def __init__(self, design: Design, fixed_steady_state: bool) -> None:
        self._qp = build_qp(design, fixed_steady_state=fixed_steady_state, soft=True)
        self._solver = DaqpSolver(self._qp)
        self._scales = x, u = design.model.scales
        self._U = in_scale(design.model.U, u)
        self._XU = in_scale(constraints_of(design.model).XU, np.append(x, u))
        self._rate_rows = 0 if design.extension is None else design.extension.rate_rows

    def reset(self) -> None:
        """Forget the warm start."""
        self._solver.reset()

    def step(self, p: Array, best_theta: Callable[[], Array]) -> Step:
        """Return the step for the QP's parameters p. `best_theta` gives the reference's theta."""
        qp = self._qp
        x_scale, u_scale = self._scales
        solution = np.concatenate([np.zeros(len(qp.H)), p])
        z = solution[: len(qp.H)]
        if not (self._solver.solve(p, z) and np.isfinite(z).all()):
            # Even the soft QP failed, so use the terminal law about the reference's steady state.
            z[:] = 0.0
            if not qp.fixed_steady_state:
                z += qp.theta[:, : len(z)].T @ best_theta()
        wanted = qp.u @ solution / u_scale
        wanted /= max(1.0, np.abs(wanted).max() / 1e4)  # Keeps the projection's rounding small.
        u = self._allowed(wanted, p[: len(x_scale)] / x_scale) * u_scale
        return Step(u, feasible=False, qp=qp, solution=solution)

    def _allowed(self, wanted: Array, x: Array) -> Array:
        """Project a scaled input onto U. If possible, keep the rate's limits, and then XU too."""
        on_states, on_inputs = np.split(self._XU.H, [len(x)], axis=1)
        H = np.vstack([self._U.H, on_inputs])
        h = np.append(self._U.h, self._XU.h - on_states @ x) - _INSIDE
        h[~H.any(axis=1)] = 1.0  # No input can mend such a row.
        counts = {len(h), len(self._U.h) + self._rate_rows} - {len(self._U.h)}
        for count in sorted(counts, reverse=True):
            with suppress(DesignError):
                return minimise(np.eye(len(wanted)), -wanted, Polytope(H[:count], h[:count]))
        return minimise(np.eye(len(wanted)), -wanted, Polytope(self._U.H, self._U.h - _INSIDE))
