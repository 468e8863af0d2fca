"""The terminal set: all (x, theta) from which the terminal law keeps every constraint for ever."""

from __future__ import annotations

import numpy as np

from ..errors import DesignError
from .arrays import Array
from .sets import Polytope

MAX_STEPS = 500


def terminal_set(A: Array, B: Array, K: Array, M: Array, Z: Polytope, steady: Polytope) -> Polytope:
    """Return Omega over (x, theta), by the iteration of Gilbert and Tan.

    The law is u = M2 theta + K (x - M1 theta). Z constrains (x, u). `steady` holds theta strictly
    inside Z, which is what makes the iteration end, whether or not Z is bounded.
    """
    n, free = len(A), M.shape[1]
    law = np.hstack([K, M[n:] - K @ M[:n]])
    state = np.eye(n, n + free)
    step = np.vstack([A @ state + B @ law, np.eye(free, n + free, n)])
    rows, limits = Z.H @ np.vstack([state, law]), Z.h
    H = np.vstack([np.hstack([np.zeros((len(steady.H), n)), steady.H]), rows])
    h = np.concatenate([steady.h, limits])
    for _ in range(MAX_STEPS):
        if not len(rows):
            return Polytope(H, h)
        rows = rows @ step
        reach = (Polytope(H, h).maximisers(rows, limits + 1) * rows).sum(axis=1)
        # Once a row is redundant, so are all its successors.
        cuts = reach > limits + 1e-10
        rows, limits = rows[cuts], limits[cuts]
        H, h = np.vstack([H, rows]), np.concatenate([h, limits])
    raise DesignError(
        f"the terminal set is not determined after {MAX_STEPS} steps: raise epsilon, raise Q_x "
        "against Q_u, or bound the states and inputs on both sides"
    )
