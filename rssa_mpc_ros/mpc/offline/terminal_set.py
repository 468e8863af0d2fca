"""The terminal set: all (x, theta) from which the terminal law keeps every constraint for ever."""

from __future__ import annotations

import daqp
import numpy as np

from ...core.arrays import Array, Mask
from ...errors import DesignError
from ..sets import Polytope

MAX_STEPS = 1_000_000
MAX_ENTRIES = 3_000_000
# Up to this many entries in the set, a test for redundancy is cheap enough to make often.
_FEW_ENTRIES = 10_000
_TOLERANCE = 1e-9
_FAR_DISTANCE = 1e5


def terminal_set(
    A: Array, B: Array, K: Array, M: Array, Z: Polytope, steady: Polytope, pushes: Array
) -> Polytope:
    """Return the terminal set Omega over (x, theta), by the iteration of Gilbert and Tan.

    The terminal law is u = M2 theta + K (x - M1 theta), where M = [M1; M2]. Z constrains (x, u).
    `steady` keeps the steady state strictly inside Z, which makes the iteration end even if Z is
    unbounded. `pushes` holds the generators of a zonotope of disturbances. The set stays invariant
    when any point of that zonotope is added to the state at each step.

    Z may have further columns. They multiply the last entries of theta, which shift moving bounds.
    """
    n = len(A)
    free = M.shape[1]
    law = np.hstack([K, M[n:] - K @ M[:n]])
    state = np.eye(n, n + free)
    step = np.vstack([A @ state + B @ law, np.eye(free, n + free, n)])
    shifts = np.eye(n + free)[n + free - (Z.dim - len(M)) :]
    rows = Z.H @ np.vstack([state, law, shifts])
    H = np.vstack([np.hstack([np.zeros((len(steady.H), n)), steady.H]), rows])
    h = np.concatenate([steady.h, Z.h])

    def one_step_later(rows: Array, limits: Array) -> tuple[Array, Array]:
        return rows @ step, limits - np.abs(rows[:, :n] @ pushes).sum(axis=1)

    rows, limits = one_step_later(rows, Z.h)
    steps = 0
    while steps < MAX_STEPS and H.size < MAX_ENTRIES:
        # Once an inequality is redundant, so are its versions for all later steps. The test may
        # therefore skip steps: that keeps some redundant rows, but gives the same set.
        cuts = np.array([not _implied(H, h, *row) for row in zip(rows, limits, strict=True)], bool)
        rows, limits = rows[cuts], limits[cuts]
        if not len(rows):
            return Polytope(H, h)
        count = min(steps // (16 if H.size < _FEW_ENTRIES else 3), MAX_ENTRIES // rows.size)
        run = np.zeros((max(count, 1), len(rows), n + free + 1))
        for layer in run:
            layer[...] = np.column_stack([rows, limits])
            rows, limits = one_step_later(rows, limits)
        needed = run[_rows_to_keep(run)]
        H, h = np.vstack([H, needed[:, :-1]]), np.append(h, needed[:, -1])
        steps += len(run)
    raise DesignError(
        f"the terminal set is not determined after {steps} steps: sample more slowly, raise "
        "epsilon, raise Q_x against Q_u, or bound the states and inputs on both sides"
    )


def _rows_to_keep(run: Array) -> Mask:
    """Mark which inequalities to keep from a run of consecutive steps.

    Once only one slow pole is left, the versions of an inequality lie on a line. The first and the
    last then imply those between them, which are dropped.
    """
    moved = run - run[0]
    chord = run[-1] - run[0]
    along = np.clip((moved * chord).sum(axis=2) / np.maximum((chord**2).sum(axis=1), 1e-300), 0, 1)
    keep = np.abs(moved - along[:, :, None] * chord).max(axis=2) > _TOLERANCE / 100
    keep[[0, -1]] = True
    return keep


def _implied(H: Array, h: Array, row: Array, limit: float) -> bool:
    """Say whether H z <= h provably implies row z <= limit.

    The proof is a set of non-negative multipliers that combine the rows of H into `row`, and h into
    at most `limit`.
    """
    if np.linalg.norm(row) < _TOLERANCE:
        return bool(limit >= 0)
    rows, limits = np.vstack([H, row]), np.append(h, limit + 1)  # The cap keeps the LP bounded.
    weights = np.zeros(len(rows))
    rest = row
    # The LP's multipliers can be off by 1e-6. A second pass corrects them: it projects a far point
    # in the direction of the remaining error onto the set, and adds that projection's multipliers.
    for H_cost, reach in ((None, 1.0), (np.eye(len(row)), _FAR_DISTANCE)):
        size = np.linalg.norm(rest) / reach
        *_, status, info = daqp.solve(H_cost, -rest / size, rows, limits, primal_tol=_TOLERANCE)
        weights += size * np.maximum(info["lam"], 0)
        if status <= 0 or weights @ limits > limit + _TOLERANCE / 10:
            return False
        rest = row - weights @ rows
        if np.abs(rest).max() < _TOLERANCE:
            return True
    return False
