"""The drone as a discrete linear model, one axis at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ...core.arrays import Array
from ...mpc.offline.tube import series
from ...settings.profiles import PAPER_MODEL, spec_of
from ...settings.schema import Config
from ...settings.timing import PAPER_PERIOD
from .command_mapping import PAPER_B_VELOCITY

# The paper's matrices as printed: they sample PAPER_MODEL, up to rounding.
_PAPER_A = ((0.19895, 0.98952), (0.19963, 0.99627), (0.16816, 0.69946))
_PAPER_B_POSITION = (0.10917348, 0.141040918, 0.030967224)


@dataclass(frozen=True)
class AxisModel:
    """One axis's model x+ = A x + B u, sampled every `period` seconds.

    The state is the position, the velocity, the lagged input if the axis has a lag, and the past
    inputs (newest first) if it has a delay.
    """

    A: Array
    B: Array
    period: float = PAPER_PERIOD

    def reach(self) -> tuple[float, float]:
        """Return the largest errors that an unknown input of size 1 causes in a step's prediction.

        The unknown input also enters the lag and delay states, which mocap does not see, so its
        effect arrives over several steps. The first result bounds the velocity error w_v. The
        second bounds w_p - w_v period / 2, the part of the position error that w_v does not
        explain.
        """
        errors = self.B[:2]
        if len(self.A) > 2:
            doublings = 7 + math.ceil(math.log2(PAPER_PERIOD / self.period))
            hidden = series(self.A[2:, 2:], self.B[2:], doublings)
            errors = np.hstack([errors, self.A[:2, 2:] @ hidden])
        position, velocity = errors
        beyond = position - self.period / 2 * velocity
        return float(np.abs(velocity).sum()), float(np.abs(beyond).sum())


def axis_models(config: Config) -> list[AxisModel]:
    """Return the discrete models of x, y and z at the config's period."""
    model = spec_of(config).model
    if model is PAPER_MODEL and config.period == PAPER_PERIOD:
        printed = zip(_PAPER_A, _PAPER_B_POSITION, PAPER_B_VELOCITY, strict=True)
        return [
            AxisModel(np.array([[1.0, a_p], [0.0, a_v]]), -np.array([[b_p], [b_v]]))
            for (a_p, a_v), b_p, b_v in printed
        ]
    values = zip(model.gain, model.lag, model.delay, model.drag, strict=True)
    return [sampled(*axis, config.period) for axis in values]


def sampled(
    gain: float, lag: float, delay: float, drag: float, period: float = PAPER_PERIOD
) -> AxisModel:
    """Sample p'' = -drag p' + gain a, lag a' = u(t - delay) - a, exactly."""
    if lag > 0:
        flow = np.array([[0, 1, 0, 0], [0, -drag, gain, 0], [0, 0, -1 / lag, 1 / lag], [0] * 4])
    else:
        flow = np.array([[0, 1, 0], [0, -drag, gain], [0] * 3])
    n = len(flow) - 1
    past = math.ceil(delay / period - 1e-9)
    # A delay splits the period in two. The input from `past` steps ago acts for `first` seconds,
    # and the next newer input acts for the rest.
    first = delay - (past - 1) * period if past else period
    early = expm(flow * first)[:n]
    late = expm(flow * (period - first))[:n]
    on_inputs = np.zeros((n + past, past + 1))
    on_inputs[n:, :past] = np.eye(past)
    on_inputs[:n, past] = late[:, :n] @ early[:, n]
    if past:
        on_inputs[:n, past - 1] = late[:, n]
    on_states = np.vstack([late[:, :n] @ early[:, :n], np.zeros((past, n))])
    return AxisModel(np.hstack([on_states, on_inputs[:, 1:]]), on_inputs[:, :1], period)
