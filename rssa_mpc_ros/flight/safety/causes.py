"""Names the likely cause of a bad flight, by comparing the causes that fit the last seconds."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.state import VELOCITY
from ...vehicles.base.interface import Advice
from ..control.drone_model import DroneModel
from .suspects import EXPLAINED, MEMORY, NOISE, STEPS, Suspect, Suspects

# A cause is named with the best one if its misfit is at most this multiple of the best, plus noise.
_ALIKE = 1.8
# A weak or late drone, or a lost link, is likelier than a wind below this share of its misfit.
_SLUGGISH_SHARE = 0.8
UNEXPLAINED = "a push, a gust, or poor mocap"


class Diagnosis(NamedTuple):
    """The likely cause of a bad flight.

    Attributes:
        text: The causes that fit, best first, as the user sees them.
        lasting: Whether the likeliest cause is a mistake in the set-up, which will not go away.
        gross: Whether the only cause that fits is a drone that accelerates over three times as much
            as the model predicts.
        bearable_wind: Whether the likeliest cause is a wind that the design can bear.
    """

    text: str
    lasting: bool
    gross: bool = False
    bearable_wind: bool = False


class History:
    """The recent velocities, inputs and yaws. Inputs before the first step count as zero.

    `tilt` is the drone's measured tilt before the first step, as `geometry.lean_of` gives it.
    """

    def __init__(self, model: DroneModel, advice: Advice, tilt: complex = 0j) -> None:
        self._model = model
        self._advice = advice
        self._tilt = tilt
        # A wind is bearable while the estimate and the disturbance bound W together cover it.
        covered = model.budget.velocity / model.timing.period
        self._bearable = model.budget.wind_allowance + covered
        self._velocities: deque[Sequence[float]] = deque(maxlen=STEPS + 1)
        given = model.dynamics
        self._symmetric = all(part[0] == part[1] for part in (given.gain, given.lag, given.delay))
        self._diagnoses: dict[int, Diagnosis] = {}
        self._yaws: deque[float] = deque(maxlen=STEPS)
        self._inputs: deque[Sequence[float]] = deque(
            [(0.0, 0.0, 0.0)] * (STEPS + MEMORY), maxlen=STEPS + MEMORY
        )

    def add(self, state: Sequence[float], applied: Sequence[float], yaw: float) -> None:
        """Take this step's state, and the input that was applied since the last step."""
        self._velocities.append(state[VELOCITY])
        self._inputs.append(applied)
        self._yaws.append(yaw)
        self._diagnoses.clear()

    def diagnose(self, axis: int) -> Diagnosis:
        """Return every cause that explains the motion on this axis about as well as the best."""
        # One fit covers both horizontal axes, and takes milliseconds.
        axis = 0 if axis == 1 and self._symmetric else axis
        if axis not in self._diagnoses:
            self._diagnoses[axis] = self._diagnosed(axis)
        return self._diagnoses[axis]

    def _diagnosed(self, axis: int) -> Diagnosis:
        if len(self._velocities) < 3:
            return Diagnosis(UNEXPLAINED, False)
        velocities = np.array(self._velocities)
        fit = Suspects(self._model, self._advice, axis, velocities, np.array(self._inputs))
        wind, bearable = fit.wind(self._bearable, self._tilt)
        suspects = [fit.delay(), fit.scale(), fit.link(wind.misfit), wind]
        suspects += fit.directions(np.array(self._yaws)[1 - len(self._velocities) :])
        best = min(suspects)
        if best.misfit + NOISE > EXPLAINED * fit.healthy():
            return Diagnosis(UNEXPLAINED, False)
        alike = sorted(s for s in suspects if s.misfit <= _ALIKE * best.misfit + NOISE)
        # A wind that is too strong excuses no fault, so it is not charged for rising quickly.
        rising = wind.misfit if bearable else min(wind.misfit, fit.rising_wind())
        if not any(_refutes(s, rising if s.sluggish else wind.misfit) for s in suspects):
            others = [suspect.text for suspect in alike if suspect is not wind]
            return Diagnosis(", or ".join([wind.text, *others]), False, bearable_wind=bearable)
        text = ", or ".join(suspect.text for suspect in alike)
        return Diagnosis(text, best.lasting, best.gross and len(alike) == 1)


def _refutes(suspect: Suspect, wind: float) -> bool:
    """Return whether this cause fits so much better than a wind that it is the likelier one.

    `wind` is the wind's misfit. A turned or stronger drone can be fitted to any short push,
    so it must fit far better.
    """
    if suspect.sluggish:
        return suspect.misfit < _SLUGGISH_SHARE * wind
    return suspect.misfit + NOISE <= EXPLAINED * wind
