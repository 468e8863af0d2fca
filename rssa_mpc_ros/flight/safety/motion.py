"""Gathers the MPC's steps into strides, by which the checks judge how the drone moves."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.state import VELOCITY
from ...vehicles.base.interface import Advice
from ..control.drone_model import DroneModel
from .causes import Diagnosis, diagnosis
from .suspects import MEMORY, STEPS, Suspects


class Stride(NamedTuple):
    """One step, or a group of steps that lasts about 0.2 s (`Timing.stride`).

    Attributes:
        time: When its last step was taken, in s.
        state: The state at that step.
        target: The reference at that step.
        applied: The mean input that has acted since the last stride.
        lean: The part of that input that only cancels the estimated wind.
        w: The sum of the steps' disturbances. It is None if the step before was not one period ago.
    """

    time: float
    state: Sequence[float]
    target: Sequence[float]
    applied: Array
    lean: Array
    w: Array | None


class Motion:
    """The drone's recent motion under the MPC. Noise would hide a fault in one short step."""

    def __init__(self, model: DroneModel, advice: Advice) -> None:
        self._model = model
        self._advice = advice
        given = model.dynamics
        self._symmetric = all(part[0] == part[1] for part in (given.gain, given.lag, given.delay))
        self._steps: list[Stride] = []
        self._complete: Stride | None = None
        self._restart(0j)

    def _restart(self, tilt: complex) -> None:
        """Forget the strides. The inputs before the next one count as zero."""
        self._first_tilt = tilt
        self._velocities: deque[Sequence[float]] = deque(maxlen=STEPS + 1)
        self._yaws: deque[float] = deque(maxlen=STEPS)
        self._inputs = deque([np.zeros(3)] * (STEPS + MEMORY), maxlen=STEPS + MEMORY)
        self._diagnoses: dict[int, Diagnosis] = {}

    def add(self, step: Stride, yaw: float, tilt: complex) -> None:
        """Take one MPC step, with the drone's yaw and its tilt as `geometry.lean_of` gives it."""
        self._steps.append(step)
        if step.w is None:
            # The fits assume evenly spaced steps, so they must start again.
            self._restart(tilt)
        elif len(self._steps) < self._model.timing.stride:
            return
        else:
            step = step._replace(w=np.array([each.w for each in self._steps]).sum(axis=0))
        applied = np.mean([each.applied for each in self._steps], axis=0)
        self._velocities.append(step.state[VELOCITY])
        self._inputs.append(applied)
        self._yaws.append(yaw)
        self._diagnoses.clear()
        self._complete = step._replace(applied=applied)
        self._steps = []

    def take_stride(self) -> Stride | None:
        """Return the stride that was completed since the last call, or None."""
        stride = self._complete
        self._complete = None
        return stride

    def diagnose(self, axis: int) -> Diagnosis:
        """Return the likely cause of the last seconds' motion on this axis."""
        if len(self._velocities) < 3:
            return Diagnosis()
        # One fit covers both horizontal axes, and takes milliseconds.
        axis = 0 if axis == 1 and self._symmetric else axis
        if axis not in self._diagnoses:
            model = self._model
            velocities = np.array(self._velocities)
            fit = Suspects(model, self._advice, axis, velocities, np.array(self._inputs))
            yaws = np.array(self._yaws)[1 - len(velocities) :]
            # A wind is bearable while the estimate and the disturbance bound W together cover it.
            bearable = model.budget.wind_allowance + model.budget.velocity / model.timing.period
            self._diagnoses[axis] = diagnosis(fit, yaws, self._first_tilt, bearable)
        return self._diagnoses[axis]
