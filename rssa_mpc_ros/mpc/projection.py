"""Solves a small QP over a polytope, such as the projection of a point onto it."""

from __future__ import annotations

import daqp
import numpy as np

from ..core.arrays import Array
from ..errors import DesignError
from .sets import Polytope

NO_BOUND = 1e30  # The solvers take a bound of this size as infinite.


def minimise(H: Array, f: Array, over: Polytope) -> Array:
    """Return the z in `over` that minimises z' H z / 2 + f' z, without a warm start."""
    if not len(over.h):
        return np.linalg.solve(H, -f)  # type: ignore[return-value]
    free = np.full(len(over.h), -NO_BOUND)
    unit = 1 / np.sqrt(np.diag(H))
    z, _, status, _ = daqp.solve(
        H * np.outer(unit, unit), f * unit, over.H * unit, over.h.copy(), free, primal_tol=1e-10
    )
    if status <= 0:
        raise DesignError(f"a projection failed with DAQP status {status}")
    return np.asarray(z * unit)
