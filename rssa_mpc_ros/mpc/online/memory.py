"""What a controller remembers for a problem with a delay, a rate or noise."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ..offline.build import Design
from .recovery import resting_input
from .references import Vector, require_vector

# The estimate starts again after a surprise this many times as large as W and V can explain.
RESTART_RATIO = 2.0


class Memory:
    """Turns each measurement into the model's state: an estimate of x, and the past inputs."""

    def __init__(self, design: Design) -> None:
        self._model = design.model
        self._n = len(design.problem.A)
        self._filter = None if design.extension is None else design.extension.filter
        self._resting = resting_input(design.model)
        self.reset(None)

    def reset(self, held: Array | None) -> None:
        """Start again, from an input that has been held, or else from the one nearest to zero."""
        held = self._resting if held is None else held
        count = (len(self._model.A) - self._n) // len(held)
        self._predicted = np.concatenate([np.zeros(self._n), np.tile(held, count)])
        self._started = False

    def model_state(self, measured: Vector, limit: float) -> Array:
        """Return the model's state for this measurement, and remember nothing yet."""
        x = require_vector("state", measured, self._n, limit)
        if self._filter is not None:
            x = x - self._filter.bias
            gain = self._filter.gain
            surprise = x - self._predicted[: self._n]
            explained = (np.abs(surprise) <= RESTART_RATIO * self._filter.most) | (gain == 1)
            if self._started and explained.all():
                x = x - (1 - gain) * surprise
        return np.concatenate([x, self._predicted[self._n :]])

    def record(self, state: Array, u: Array) -> None:
        """Remember that the input u was applied at this state of the model."""
        self._predicted = self._model.A @ state + self._model.B @ u + self._model.W.center
        self._started = True
