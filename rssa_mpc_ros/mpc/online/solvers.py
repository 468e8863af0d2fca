"""The QP back ends. Each is set up once; a solve only updates vectors."""

from __future__ import annotations

from typing import Protocol

import daqp
import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, Indices
from ...errors import DesignError, SetupError, suggest
from .preview_source import motion_source
from .qp import QP, build_qp

SOLVERS = ("daqp", "osqp", "cvxpy")
# Below this many variables, one call for all decoupled parts costs less than a call for each.
SPLIT_ABOVE = 60
_TIME_LIMIT_STATUS = -7  # DAQP's status at its time limit.


class Solver(Protocol):
    """What the controller needs from a QP solver."""

    def solve(self, p: Array, z: Array) -> bool:
        """Write the minimiser for the parameters p into z, and say whether there is one."""

    def reset(self) -> None:
        """Forget the warm start."""


def make_solver(name: str, qp: QP, time_limit: float | None = None) -> Solver:
    """Return the named solver for this QP. Its solves fail after `time_limit` seconds."""
    if name not in SOLVERS:
        raise DesignError(f"unknown solver '{name}'; did you mean '{suggest(name, SOLVERS)}'?")
    try:
        if name == "cvxpy":
            from .cvxpy_solver import CLARABEL, CvxpySolver

            limit = {"time_limit": time_limit} if time_limit else {}
            return CvxpySolver(qp, **CLARABEL, **limit)
        if name == "osqp":
            return _SplitSolver(_OsqpPart, qp, time_limit, split=True)
        return DaqpSolver(qp, time_limit)
    except ImportError as error:
        raise SetupError(f"the solver '{name}' is not installed: pip install {name}") from error


def part_labels(qp: QP) -> Indices:
    """Number each variable by its decoupled part, which shares no row and no cost with another."""
    ties = (qp.A != 0).astype(np.float32)
    return np.asarray(connected_components((ties.T @ ties > 0) | (qp.H != 0))[1])


class _DaqpPart:
    """Solves one decoupled part of a QP with DAQP.

    DAQP's variable is the offset from the unconstrained minimiser. The cost then has no linear
    term, so only the bounds change from step to step.
    """

    def __init__(self, qp: QP, variables: Indices, rows: Indices, time_limit: float) -> None:
        self._time_limit = time_limit
        self._variables = slice(None) if len(variables) == len(qp.H) else variables
        # DAQP treats an H with very unequal diagonal entries as singular, and is then slow or
        # fails. The variables are therefore scaled to give H a unit diagonal.
        self._unit = unit = 1 / np.sqrt(np.diag(qp.H)[variables])
        self._H = qp.H[np.ix_(variables, variables)] * np.outer(unit, unit)
        free = -unit[:, None] * cho_solve(cho_factor(self._H), unit[:, None] * qp.f[variables])
        A = qp.A[np.ix_(rows, variables)]
        boxed = np.count_nonzero(rows < qp.tube.boxed)
        self._A = A[boxed:] * unit
        per_row = np.append(unit[:boxed], np.ones(len(self._A)))[:, None]
        bounds = ((side[rows] - A @ free) / per_row for side in (qp.upper, qp.lower))
        self._map = np.asfortranarray(np.vstack([free, *bounds]))
        self._vectors = np.zeros(len(self._map))
        ends = [len(variables), len(variables) + len(rows)]
        self._free, self._upper, self._lower = np.split(self._vectors, ends)
        self._used = True
        self.reset()

    def reset(self) -> None:
        # An unused model needs no new set-up, which would delay a flight's first step by
        # milliseconds.
        if not self._used:
            return
        self._vectors[:] = self._map[:, -1]
        self._model = daqp.Model()
        self._model.setup(self._H, None, self._A, self._upper, self._lower)
        # The default of 1e-6 lets nearly parallel tube facets move the answer by 1e-3.
        self._model.settings = {"primal_tol": 1e-10, "iter_limit": 5000, "cycle_tol": 50}
        self._model.settings = {"time_limit": self._time_limit}
        self._warm = self._used = False

    def solve(self, p: Array, z: Array) -> bool:
        self._used = True
        self._map.dot(p, self._vectors)
        status = self._model.update(None, None, None, self._upper, self._lower)
        if status >= 0:
            answer, _, status, _ = self._model.solve()
            if status > 0:
                answer = answer * self._unit
                answer += self._free
                z[self._variables] = answer
                self._warm = True
                return True
            # After a time-out the working set is kept, so that the next solve continues from it.
            if status == _TIME_LIMIT_STATUS:
                return False
        # A stale working set can fail on a solvable problem, and a failure spoils the next start.
        retry = self._warm
        self.reset()
        return retry and self.solve(p, z)


class _OsqpPart:
    """Solves one decoupled part of a QP with OSQP.

    ADMM converges slowly if the Hessian is badly conditioned. OSQP's variable is therefore the
    offset from the unconstrained minimiser, in coordinates in which the Hessian is the identity.
    The tolerance is tight enough to keep the constraints, so a step can take a tenth of a second.
    """

    def __init__(self, qp: QP, variables: Indices, rows: Indices, time_limit: float) -> None:
        self._variables = variables
        self._limit = {"time_limit": time_limit} if time_limit else {}
        root = cholesky(qp.H[np.ix_(variables, variables)])
        self._to_z = solve_triangular(root, np.eye(len(root)))
        self._free = -cho_solve((root, False), qp.f[variables])
        A = qp.A[np.ix_(rows, variables)]
        self._A = sparse.csc_matrix(A @ self._to_z)
        self._lower, self._upper = (side[rows] - A @ self._free for side in (qp.lower, qp.upper))
        self.reset()

    def reset(self) -> None:
        import osqp

        self._model = osqp.OSQP()
        self._model.setup(
            sparse.identity(len(self._free), format="csc"),
            np.zeros(len(self._free)),
            self._A,
            self._lower[:, -1],
            self._upper[:, -1],
            eps_abs=1e-7,
            eps_rel=1e-12,
            check_dualgap=False,
            max_iter=100_000,
            polishing=False,  # Polishing prints to the terminal, and saves little here.
            adaptive_rho_interval=50,  # A fixed interval makes a replay repeat exactly.
            verbose=False,
            **self._limit,
        )

    def solve(self, p: Array, z: Array) -> bool:
        self._model.update(l=self._lower @ p, u=self._upper @ p)
        result = self._model.solve(raise_error=False)
        if not result.info.status.startswith("solved"):
            if "time limit" not in result.info.status:
                self.reset()
            return False
        z[self._variables] = self._to_z @ result.x + self._free @ p
        return True


class _SplitSolver:
    """Solves the decoupled parts of a QP one after the other, and shares the time among them."""

    def __init__(
        self, kind: type[_DaqpPart | _OsqpPart], qp: QP, time_limit: float | None, split: bool
    ) -> None:
        used = qp.A != 0
        label = part_labels(qp) if split else np.zeros(len(qp.H), dtype=int)
        # A solver needs a row in each part, so the unconstrained ones join a constrained one.
        constrained = label[used.any(axis=0)]
        label[~np.isin(label, constrained)] = constrained[0]
        parts = [np.flatnonzero(label == k) for k in np.unique(label)]
        share = (time_limit or 0.0) / len(parts)
        self._parts = [kind(qp, z, np.flatnonzero(used[:, z].any(1)), share) for z in parts]

    def solve(self, p: Array, z: Array) -> bool:
        """Solve each decoupled part into z, and say whether all of them were solved."""
        for part in self._parts:  # noqa: SIM110 (a generator would cost 3 % of a small step)
            if not part.solve(p, z):
                return False
        return True

    def reset(self) -> None:
        """Forget the warm start of each part."""
        for part in self._parts:
            part.reset()


class DaqpSolver(_SplitSolver):
    """A dual active-set method, warm-started from the last working set."""

    def __init__(self, qp: QP, time_limit: float | None = None) -> None:
        super().__init__(_DaqpPart, qp, time_limit, len(qp.H) > SPLIT_ABOVE)


class PreviewSolver:
    """Solves the preview QP, but takes the same parameters as the QP for a single reference.

    Write the coming references into the array `rows` before each solve. `last_planned` is a view of
    the row at the end of the horizon.

    Args:
        point: The QP for a single reference.
        name: Name of the solver to use.
        time_limit: Time in s after which a solve fails, or None for no limit.
    """

    def __init__(self, point: QP, name: str, time_limit: float | None = None) -> None:
        qp = build_qp(point.design, fixed_steady_state=point.fixed_steady_state, preview=True)
        self._p = np.ones(qp.f.shape[1])
        self._solver = make_solver(name, qp, time_limit)
        self._preview = motion_source(qp.design, self._p[: qp.design.F.dim])
        self.rows = self._preview.rows
        self.last_planned = self.rows[qp.design.model.N + qp.design.problem.delay]
        self._count = point.f.shape[1] - 1 - point.shifts
        self._given, self._aim, self._last = np.split(self._p, [self._count, -1 - point.shifts])
        self._desired = self._given[-sum(qp.design.model.B.shape) :]

    def solve(self, p: Array, z: Array) -> bool:
        """Fit a motion to `rows`, write the plan that follows it into z, and report success."""
        self._given[...] = p[: self._count]
        self._last[...] = p[self._count :]
        self._preview.aim(self._desired, self._aim)
        return self._solver.solve(self._p, z)

    def reset(self) -> None:
        """Forget the warm start."""
        self._solver.reset()
