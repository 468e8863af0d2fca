"""Preview for plants whose model cannot be inverted over a few steps.

A plant with a slow zero, or with spare inputs, has smooth motions that leave its output untouched.
The references then do not say which motion to follow, and the model's inverse may pick a large
one. For such a plant, the motion is instead the best one from the present state, as in linear
quadratic tracking. `motion_source` compares the two on sine waves, once, and chooses. Where the
inverse is better on the slowest waves only, `Blend` keeps it for references that are that slow.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigvals

from ...core.arrays import Array, unit_diagonal
from ...errors import DesignError
from ..offline.build import Design, stage_weight, tube_center
from ..offline.gain import lqr
from ..problem import Problem, dimensions, scaled_model
from .preview import Preview, rows_needed, weight_root
from .steady_cost import steady_terms, unconstrained_rest

# The sine waves of the comparison, in rad per step.
_FREQUENCIES = np.geomspace(0.01, 0.3, 24)
# The inverse is kept unless its error on some wave exceeds this share of the error without preview.
_GOOD_INVERSE = 0.8
# Where the inverse is unique, it smooths fast waves on purpose, so only these slow ones count.
_SLOW_WAVE = 0.03
# The weights on the output's error that are tried, as shares of Q_r. A lower one needs less input,
# and is preferred if its mean error is at most 10 % plus 0.01 above the least.
_SHARES = (0.01, 0.1, 1.0)
_AS_GOOD_FACTOR = 1.1
_AS_GOOD_MARGIN = 0.01


class Tracking:
    """Finds the motion from the present state that best follows the coming references.

    Its cost is the output's error, weighted by `share` times Q_r, plus the problem's own cost on
    the distance from each reference's steady state. It is used like `Preview`, and reads the
    present state from the array `state`.
    """

    def __init__(self, design: Design, share: float, state: Array) -> None:
        problem = design.model
        n, p, m = dimensions(problem)
        count = rows_needed(design)
        self._sources = np.ones(2 * n + count * m + p + 1)
        ends = [n, n + count * m, -1]
        self._x, flat, self._desired, _ = np.split(self._sources, ends)
        self._state = state
        self.rows = flat.reshape(count, m)
        # Each quantity below is the matrix that maps the sources to it.
        x, rows, desired, one = np.split(np.eye(len(self._sources)), ends)
        center = tube_center(design)[:, None]

        own = stage_weight(design)
        output = np.hstack([problem.C, problem.D])
        Q_y = share * problem.Q_r
        total = own + output.T @ Q_y @ output
        P, K = _scaled_lqr(design, total)
        to_rest = np.vstack([design.M1, design.M2]) @ unconstrained_rest(steady_terms(design))
        inverse = np.linalg.inv(total[n:, n:] + problem.B.T @ P @ problem.B)

        references = np.split(rows, count)
        pull = P @ to_rest[:n] @ np.vstack([references[-1], desired, one])
        pushes = []
        for r in reversed(references):
            rest = to_rest @ np.vstack([r, desired, one])
            linear = own @ rest + output.T @ Q_y @ (r - output @ center @ one)
            on_input = linear[n:] + problem.B.T @ pull
            pushes.append(inverse @ on_input)
            pull = linear[:n] + problem.A.T @ pull + K.T @ on_input

        x = x - center[:n] @ one
        aim = [x]
        for push in pushes[::-1][: problem.N]:
            u = K @ x + push
            aim.append(u - design.plan_gain @ x)
            x = problem.A @ x + problem.B @ u
        self._aim = np.vstack(aim)

    def aim(self, desired: Array, out: Array) -> None:
        """Write the motion into `out`, as `Preview.aim` does."""
        self._x[...] = self._state
        self._desired[...] = desired
        self._aim.dot(self._sources, out)

    def linear_map(self) -> Array:
        """Return the map from the state and the flattened rows to the aim."""
        return self._aim[:, : self._x.size + self.rows.size]


class Blend:
    """Uses the inverse for references slower than `frequency`, in rad per step, and else tracking.

    For a sine wave, the third difference is the first one times the squared frequency. Their ratio
    therefore measures how fast the references are. Noise or a corner makes it large.
    """

    def __init__(self, inverse: Preview, tracking: Tracking, frequency: float, Q_r: Array) -> None:
        self._inverse = inverse
        self._tracking = tracking
        self._limit = frequency**2
        self._root = weight_root(Q_r).T
        self.rows = tracking.rows
        identity = np.eye(len(self.rows))
        self._differences = np.array([np.diff(identity, 1, 0)[1:-1], np.diff(identity, 3, 0)])

    def aim(self, desired: Array, out: Array) -> None:
        """Write the motion into `out`, as `Preview.aim` does."""
        first, third = np.square(self._differences @ (self.rows @ self._root)).sum(axis=(1, 2))
        # The inverse's share falls from 1 to 0 over the last factor of two below the limit.
        share = min(2 - 2 * (third / max(first, 1e-300)) ** 0.5 / self._limit, 1.0)
        if share < 1:
            self._tracking.aim(desired, out)
        if share > 0:
            kept = (1 - share) * out if share < 1 else 0.0
            self._inverse.rows[...] = self.rows
            self._inverse.aim(desired, out)
            out[...] = share * out + kept


def motion_source(design: Design, state: Array) -> Preview | Tracking | Blend:
    """Return what finds this design's motion. `state` is the array that will hold each state."""
    inverse = Preview(design)
    errors = _relative_errors(design, inverse.linear_map())
    judged = errors if _may_be_ambiguous(design.model) else errors[_FREQUENCIES < _SLOW_WAVE]
    if judged.max() <= _GOOD_INVERSE:
        return inverse
    try:
        options = [Tracking(design, share, state) for share in _SHARES]
    except DesignError:
        return inverse
    found = np.array([_relative_errors(design, option.linear_map()) for option in options])
    means = found.mean(axis=1)
    chosen = int(np.argmax(means <= _AS_GOOD_FACTOR * means.min() + _AS_GOOD_MARGIN))
    if found[chosen].max() >= errors.max():
        return inverse
    better = int(np.argmin(errors < found[chosen]))  # The waves before the first that is worse.
    if not better:
        return options[chosen]
    return Blend(inverse, options[chosen], _FREQUENCIES[better - 1], design.model.Q_r)


def _may_be_ambiguous(problem: Problem) -> bool:
    """Say whether the plant has a slow zero, or another number of outputs than of inputs."""
    n, p, m = dimensions(problem)
    if m != p or np.linalg.eigvalsh(unit_diagonal(problem.Q_r))[0] <= 1e-12:
        return True
    x, u = problem.scales
    system = np.block([[problem.A, problem.B], [problem.C, problem.D]]) * np.append(x, u)
    system /= np.append(x, np.maximum(np.abs(system[n:]).max(axis=1), 1e-300))[:, None]
    zeros = eigvals(system, np.diag(np.arange(n + p) < n).astype(float))
    # A zero is slow if its motion turns by less than one radian in a step, and grows or shrinks by
    # less than the factor e.
    return bool((np.abs(np.log(zeros[np.isfinite(zeros) & (zeros != 0)])) < 1).any())


def _scaled_lqr(design: Design, weight: Array) -> tuple[Array, Array]:
    """Return the Riccati solution and the gain for this weight on (x, u), in any units."""
    x, u = design.model.scales
    n = len(x)
    scale = np.append(x, u)
    Q = (weight + weight.T) / 2 * np.outer(scale, scale)
    P, K = lqr(*scaled_model(design.model), Q_x=Q[:n, :n], Q_u=Q[n:, n:], Q_xu=Q[:n, n:])
    return P / np.outer(x, x), u[:, None] * K / x


def _relative_errors(design: Design, aim: Array) -> Array:
    """Return the error on each sine wave, as a share of the error that single references leave.

    The waves are outputs that the plant itself can draw, and no constraint is active.
    """
    problem = design.model
    n, p, m = dimensions(problem)
    # The applied input is u_r + K (x - x_r), for the motion's first state and input.
    law = aim[n : n + p] + (design.plan_gain - design.K) @ aim[:n]
    on_rows = law[:, n:].reshape(p, -1, m)
    on_point = (design.M2 - design.K @ design.M1) @ unconstrained_rest(steady_terms(design))[:, :m]
    root = weight_root(problem.Q_r)

    def response(gain: Array, z: complex) -> Array:
        closed = z * np.eye(n) - problem.A - problem.B @ gain
        return (problem.C + problem.D @ gain) @ np.linalg.solve(closed, problem.B) + problem.D

    ratios = []
    for z in np.exp(1j * _FREQUENCIES):
        plain = response(design.K, z)
        wave = plain * problem.scales.u
        ahead = np.einsum("pkm,k->pm", on_rows, z ** np.arange(on_rows.shape[1]))
        followed = response(design.K + law[:, :n], z) @ ahead @ wave
        error = np.linalg.norm(root @ (followed - wave))
        without = np.linalg.norm(root @ (plain @ on_point @ wave - wave))
        ratios.append(error / max(without, 1e-6 * np.linalg.norm(root @ wave), 1e-300))
    return np.array(ratios)
