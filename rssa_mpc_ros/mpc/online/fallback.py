"""The fallback: the last plan, shifted by one step.

While w stays in W, that plan is feasible, so it gives a safe input without any solver.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import lsq_linear

from ...core.arrays import Array
from .qp import QP


def plans_from(qp: QP, last: Array, p: Array) -> Iterator[Array]:
    """Yield candidates for the QP's variables z at the parameters p.

    `last` is the last solution, as its variables followed by its parameters.
    """
    size = len(qp.H)
    n, inputs = qp.design.model.B.shape
    # A search over references solves again at the same state, where the unshifted plan still fits.
    if (last[size : size + n] == p[:n]).all():
        yield last[:size]
    start = size - qp.design.model.N * inputs
    z = np.concatenate([last[:start], last[start + inputs : size], np.zeros(inputs)])
    # Without tube coordinates the plan starts at x, so its feedback already reacts to w.
    if qp.tube.T.size:
        error = p[:n] - qp.states[1] @ last - qp.design.F.center
        z[: qp.tube.T.shape[1]] = _tube_coordinates(qp, error)
    yield z


def _tube_coordinates(qp: QP, error: Array) -> Array:
    """Return the eta with T eta nearest to `error`, and generator weights within [-1, 1]."""
    T = qp.tube.T
    widths = np.abs(T).sum(axis=1)
    used = widths > 0
    bound = np.where(np.arange(T.shape[1]) < qp.tube.boxed, 1.0, np.inf)
    found = lsq_linear(
        T[used] / widths[used, None],
        error[used] / widths[used],
        (-bound, bound),
        method="bvls",
        tol=1e-14,
        max_iter=4 * T.shape[1],
    )
    return np.asarray(found.x)
