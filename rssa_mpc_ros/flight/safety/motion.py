"""The checks that judge how the drone moves under the MPC."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.fault import Fault, Reaction
from ...core.state import POSITION
from ...settings.schema import Config
from ..control.controller import DroneController
from .guarantee import GuaranteeWatch
from .response import ResponseCheck
from .spin import HeadingCheck


class MotionWatch:
    """Runs the heading, response and guarantee checks from the moment the MPC takes over.

    Noise would hide a fault in one short step. So the response and the guarantee are judged once a
    stride, which is a group of steps that lasts about 0.2 s (`Timing.stride`).
    """

    def __init__(self, config: Config, controller: DroneController, yaw: float) -> None:
        self._stride = config.timing.stride
        self._response = ResponseCheck(config)
        self._heading = HeadingCheck(config, yaw)
        self._guarantee = GuaranteeWatch(config, controller, self._response.diagnose)
        self._inputs: list[Array] = []
        self._disturbances: list[Array] = []

    def faults(
        self, now: float, position: Sequence[float], yaw: float, asked: float
    ) -> list[Fault]:
        """Return the faults that the three checks have found. Call it every tick.

        `asked` is how far the heading to hold has turned since the last tick, in rad.
        """
        self._heading.step(yaw, asked)
        self._guarantee.on_position(now, position)
        faults = [
            Fault(Reaction.LAND, self._heading.verdict),  # It could keep spinning in a hover.
            Fault(Reaction.HOVER, self._response.verdict, symptom=self._response.symptom),
            Fault(Reaction.HOVER, self._guarantee.verdict, symptom=self._guarantee.symptom),
        ]
        return [fault for fault in faults if fault.reason]

    def on_step(
        self,
        now: float,
        state: Sequence[float],
        target: Sequence[float],
        yaw: float,
        applied: Array,
        w: Array | None,
        lean: Array | float = 0.0,
        tilt: complex = 0j,
    ) -> None:
        """Collect one MPC step, and run the checks if it completes a stride.

        `target` is the reference, and `applied` is the input that has acted since the last step.
        The disturbance `w` is None unless the last step was one period ago. `lean` is the part
        of `applied` that only cancels the estimated wind. `tilt` is the drone's measured tilt.
        """
        self._inputs.append(applied)
        if w is None:
            # The response check assumes evenly spaced steps, so it must start again.
            self._response.reset(tilt)
        else:
            self._disturbances.append(w)
            if len(self._inputs) < self._stride:
                return
            w = np.sum(self._disturbances, axis=0)
        applied = np.mean(self._inputs, axis=0)
        self._response.step(state, applied.tolist(), yaw, (applied - lean).tolist())
        self._guarantee.on_step(now, state[POSITION], target, w)
        self._inputs, self._disturbances = [], []
