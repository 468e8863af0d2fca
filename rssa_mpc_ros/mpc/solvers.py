"""The QP back ends. Each is set up once; a solve only updates vectors."""

from __future__ import annotations

from typing import Protocol

import daqp
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import DesignError, SetupError, suggest
from .arrays import Array, Indices
from .qp import NO_BOUND, QP
from .sets import Polytope

SOLVERS = ("daqp", "osqp", "cvxpy")
# Below this many variables, one call for all decoupled parts costs less than a call for each.
SPLIT_ABOVE = 60


class Solver(Protocol):
    def solve(self, p: Array, z: Array) -> bool:
        """Write the minimiser for the parameters p into z, and say whether there is one."""

    def reset(self) -> None:
        """Forget the warm start."""


def make_solver(name: str, qp: QP) -> Solver:
    if name not in SOLVERS:
        raise DesignError(f"unknown solver '{name}'; did you mean '{suggest(name, SOLVERS)}'?")
    try:
        if name == "cvxpy":
            from .printed import CvxpySolver

            return CvxpySolver(qp)
        return DaqpSolver(qp) if name == "daqp" else OsqpSolver(qp)
    except ImportError as error:
        raise SetupError(f"the solver '{name}' is not installed: pip install {name}") from error


class _DaqpPart:
    def __init__(self, qp: QP, variables: Indices, rows: Indices) -> None:
        self.variables = slice(None) if len(variables) == len(qp.H) else variables
        self._H = qp.H[np.ix_(variables, variables)]
        self._A = qp.A[np.ix_(rows[rows >= qp.boxed], variables)]
        self._map = np.asfortranarray(np.vstack([qp.f[variables], qp.upper[rows], qp.lower[rows]]))
        self._vectors = np.zeros(len(self._map))
        ends = [len(variables), len(variables) + len(rows)]
        self._f, self._upper, self._lower = np.split(self._vectors, ends)
        self.reset()

    def reset(self) -> None:
        self._vectors[:] = self._map[:, -1]
        self._model = daqp.Model()
        self._model.setup(self._H, self._f, self._A, self._upper, self._lower)
        # The default of 1e-6 lets nearly parallel tube facets move the answer by 1e-3.
        self._model.settings = {"primal_tol": 1e-10, "iter_limit": 5000, "cycle_tol": 50}
        self._warm = False

    def solve(self, p: Array) -> Array | None:
        self._map.dot(p, self._vectors)
        status = self._model.update(None, self._f, None, self._upper, self._lower)
        if status >= 0:
            z, _, status, _ = self._model.solve()
            if status > 0:
                self._warm = True
                return z
        # A stale working set can fail on a solvable problem, and a failure spoils the next start.
        retry = self._warm
        self.reset()
        return self.solve(p) if retry else None


class DaqpSolver:
    """A dual active-set method, warm-started from the last working set."""

    def __init__(self, qp: QP) -> None:
        used = qp.A != 0
        label = np.zeros(len(qp.H), dtype=int)
        if len(qp.H) > SPLIT_ABOVE:
            ties = sparse.csr_matrix(used, dtype=float)
            label = connected_components(ties.T @ ties + sparse.csr_matrix(np.abs(qp.H)))[1]
        # DAQP needs a row in each part, so the unconstrained ones join a constrained one.
        constrained = label[used.any(axis=0)]
        label[~np.isin(label, constrained)] = constrained[0]
        self._parts = [
            _DaqpPart(qp, np.flatnonzero(label == k), np.flatnonzero(used[:, label == k].any(1)))
            for k in np.unique(label)
        ]

    def solve(self, p: Array, z: Array) -> bool:
        for part in self._parts:
            answer = part.solve(p)
            if answer is None:
                return False
            z[part.variables] = answer
        return True

    def reset(self) -> None:
        for part in self._parts:
            part.reset()


class OsqpSolver:
    """ADMM, at a tolerance that keeps the constraints. A step can then take tenths of a second."""

    def __init__(self, qp: QP) -> None:
        self._qp = qp
        self.reset()

    def reset(self) -> None:
        import osqp

        qp = self._qp
        self._model = osqp.OSQP()
        self._model.setup(
            sparse.csc_matrix(np.triu(qp.H)),
            qp.f[:, -1],
            sparse.csc_matrix(qp.A),
            qp.lower[:, -1],
            qp.upper[:, -1],
            eps_abs=1e-7,
            eps_rel=1e-9,
            max_iter=100_000,
            polishing=False,  # It prints to the terminal, and saves little here.
            adaptive_rho_interval=50,  # A fixed interval makes a replay repeat exactly.
            verbose=False,
        )

    def solve(self, p: Array, z: Array) -> bool:
        qp = self._qp
        self._model.update(q=qp.f @ p, l=qp.lower @ p, u=qp.upper @ p)
        result = self._model.solve(raise_error=False)
        if not result.info.status.startswith("solved"):
            self.reset()
            return False
        z[:] = result.x
        return True


def minimise(H: Array, f: Array, over: Polytope) -> Array:
    """Solve one small QP from cold."""
    if not len(over.h):
        return np.linalg.solve(H, -f)  # type: ignore[return-value]
    free = np.full(len(over.h), -NO_BOUND)
    z, _, status, _ = daqp.solve(
        H.copy(), f.copy(), over.H.copy(), over.h.copy(), free, primal_tol=1e-10
    )
    if status <= 0:
        raise DesignError(f"a projection failed with DAQP status {status}")
    return np.asarray(z)
