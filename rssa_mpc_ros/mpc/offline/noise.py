"""Bounded measurement noise: the filter that estimates x, and the bounds that it leads to.

The estimate moves from the model's prediction toward the measurement by a share, its gain. The MPC
controls the estimate, and each such move is its disturbance. The constraints leave room for the
estimate's error, so the true state keeps them too. A high gain makes the disturbance large, and a
low gain makes the error large, so the design tries several.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, spectral_radius
from ..problem import Problem
from ..scaling import row_sizes
from ..sets import Zonotope
from .constraints import constraints_of, scaled_problem
from .gain import lqr
from .steady_states import largest_step, steady_basis
from .tube import minimal_widths

_GAINS = 0.5 ** np.arange(7)
# A slower filter would need too many terms in the bound on its error.
_SLOWEST_POLE = 0.995
_NEGLIGIBLE = 1e-12
# Once the tube fits this many times into the constraints, the narrowest tube is the best.
_AMPLE_ROOM = 10.0


@dataclass(frozen=True)
class NoiseFilter:
    """The estimate is prediction + gain (measurement - bias - prediction), entry by entry.

    Attributes:
        gain: The share of each state's surprise, the term in brackets, that the estimate takes.
        bias: The centre of V.
        most: The largest surprise that W and V can cause. After a larger one, the estimate starts
            again from the measurement.
        error: The largest distance of each true state from its estimate.
    """

    gain: Array
    bias: Array
    most: Array
    error: Array


class Filtered(NamedTuple):
    """A filter, the disturbance of the model's state under it, and `Extension.unseen`."""

    filter: NoiseFilter
    W: Zonotope
    unseen: Array


def best_filter(problem: Problem, V: Zonotope, model: Problem, Q_xu: Array) -> Filtered:
    """Return the filter that leaves the most room inside the constraints of `model`.

    `model` is the problem with its past inputs built in, and `Q_xu` is as in `Extension`.
    """
    x, u = model.scales
    scaled = scaled_problem(model)
    K = scaled.K
    if K is None:
        _, K = lqr(scaled.A, scaled.B, scaled.Q_x, scaled.Q_u, Q_xu * np.outer(x, u))
    Z = constraints_of(scaled).joined()
    sizes = row_sizes(constraints_of(model).joined(), np.append(x, u))
    steady = Z.H @ steady_basis(scaled.A, scaled.B)
    rows = Z.H @ np.vstack([np.eye(len(x)), K])

    def room(option: Filtered) -> tuple[float, float]:
        tube = minimal_widths(scaled.A + scaled.B @ K, option.W.G / x[:, None], rows)
        used = option.unseen / sizes + tube
        return round(largest_step(steady, Z.h, used, _AMPLE_ROOM)[0], 6), -used.sum()

    gains = [np.where(V.half_widths > 0, gain, 1.0) for gain in _GAINS]
    stable = [g for g in gains if spectral_radius((1 - g)[:, None] * problem.A) < _SLOWEST_POLE]
    options = [_filtered(problem, V, model, gain) for gain in stable]
    return max(options, key=room) if V.G.size and len(Z.h) else options[0]


def _filtered(problem: Problem, V: Zonotope, model: Problem, gain: Array) -> Filtered:
    n = len(problem.A)
    on_states = constraints_of(model).joined().H[:, :n]
    bounds = _error_bounds(problem, V, gain, np.vstack([np.eye(n), problem.A, on_states]))
    error, carried, unseen = np.split(bounds, [n, 2 * n])
    # A surprise is w + v, plus the last error after one step of the model. With the gain 1, that
    # error is the last v. Otherwise it is enclosed in a box.
    last = problem.A @ V.G if (gain == 1).all() else np.diag(carried)
    surprise = Zonotope(_merged(np.hstack([problem.W.G, V.G, last])))
    own = np.eye(len(model.A), n)
    moves = Zonotope(own @ (gain[:, None] * surprise.G), own @ problem.W.center)
    return Filtered(NoiseFilter(gain, V.center, surprise.half_widths, error), moves, unseen)


def _error_bounds(problem: Problem, V: Zonotope, gain: Array, rows: Array) -> Array:
    """Return the largest value that each row takes on the estimate's error, at any time.

    The first estimate is the measurement, so its error lies in V. After that, the error obeys
    e(t+1) = (1 - gain) (A e(t) + w) - gain v.
    """
    decay = (1 - gain)[:, None] * problem.A
    added = np.hstack([(1 - gain)[:, None] * problem.W.G, gain[:, None] * V.G])
    first = V.G
    total = np.zeros(len(rows))
    largest = np.abs(rows @ first).sum(axis=1)
    start = np.abs(added).sum(axis=1)
    while (np.abs(added).sum(axis=1) > _NEGLIGIBLE * np.maximum(start, 1e-300)).any():
        total = total + np.abs(rows @ added).sum(axis=1)
        first, added = decay @ first, decay @ added
        start = np.maximum(start, np.abs(added).sum(axis=1))
        largest = np.maximum(largest, total + np.abs(rows @ first).sum(axis=1))
    return largest


def _merged(G: Array) -> Array:
    """Return generators of the same zonotope, in which those along one axis are joined."""
    along_axis = np.count_nonzero(G, axis=0) == 1
    return np.hstack([np.diag(np.abs(G[:, along_axis]).sum(axis=1)), G[:, ~along_axis]])
