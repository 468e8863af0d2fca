"""Measures the wind during a take-off, so that the MPC leans against it from its first step."""

from __future__ import annotations

import cmath
from collections import deque
from typing import NamedTuple

from ...core.geometry import Quaternion, lean_of, yaw_of
from ...core.state import VX, VY, State
from ...settings.schema import Model, Triple

_WINDOW_SECONDS = 0.5
# A rigid body that was defined a little askew explains a weaker push, in m/s^2.
_LEAST_PUSH = 0.25


class _Sample(NamedTuple):
    """Horizontal vectors as x + iy. `askew` is the part of the lean that it had on the ground."""

    time: float
    velocity: complex
    lean: complex
    askew: complex


class TakeoffWind:
    """Takes for wind the acceleration that the drone's tilt does not explain.

    `standing` is the drone's orientation on the ground, before the take-off.
    """

    def __init__(self, model: Model, standing: Quaternion) -> None:
        self._gain = -(model.gain[0] + model.gain[1]) / 2
        self._askew = lean_of(standing) * cmath.rect(1, -yaw_of(standing))
        self._samples: deque[_Sample] = deque()

    def on_tick(self, now: float, state: State, q: Quaternion) -> None:
        """Take the drone's state and orientation."""
        askew = self._askew * cmath.rect(1, yaw_of(q))
        self._samples.append(_Sample(now, complex(state[VX], state[VY]), lean_of(q), askew))
        while abs(now - self._samples[0].time) > _WINDOW_SECONDS:
            self._samples.popleft()

    def push(self) -> Triple | None:
        """Return the push along x, y and z in m/s^2, or None if there is no clear one."""
        samples = self._samples
        seconds = samples[-1].time - samples[0].time if samples else 0.0
        if seconds < _WINDOW_SECONDS / 2:
            return None
        acceleration = (samples[-1].velocity - samples[0].velocity) / seconds
        lean = sum(sample.lean for sample in samples) / len(samples)
        askew = sum(sample.askew for sample in samples) / len(samples)
        # A lean on the ground may come from the rigid body or from the floor. In doubt, it is the
        # one that leaves less wind.
        push = min((acceleration - self._gain * (lean - part) for part in (0, askew)), key=abs)
        return (push.real, push.imag, 0.0) if abs(push) > _LEAST_PUSH else None
