"""The error of a simulated drone's own position estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence

# Once poses come again, the error fades with this time constant, in s.
_RECOVERY_SECONDS = 0.1


class Drift:
    """How far an estimator without poses strays, because it integrates its accelerometer twice.

    Attributes:
        position: The estimated position minus the true one, in m.
        velocity: The estimated velocity minus the true one, in m/s.
    """

    def __init__(self, bias: Sequence[float]) -> None:
        self._bias = bias
        self.position = [0.0, 0.0, 0.0]
        self.velocity = [0.0, 0.0, 0.0]

    def advance(self, dt: float, *, fed: bool) -> None:
        """Let `dt` s pass. `fed` says whether the drone gets mocap's poses."""
        if fed:
            keep = math.exp(-dt / _RECOVERY_SECONDS)
            self.position = [keep * error for error in self.position]
            self.velocity = [keep * error for error in self.velocity]
            return
        for axis, bias in enumerate(self._bias):
            self.position[axis] += (self.velocity[axis] + bias * dt / 2) * dt
            self.velocity[axis] += bias * dt
